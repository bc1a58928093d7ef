// Moments from the rows at many points. Each term adds (Z mu)'r - (T mu)'fall to mu'g_i, and
// row_moments.cpp has the derivatives.
#include "core/model/row_moments.hpp"
#include "core/simd/product.hpp"

namespace elrep {

class RowMoments::Batch final : public EquationBatch {
 public:
  Batch(const RowMoments& moments, const Lanes* beta, const Lanes* mu, Index most_rows)
      : moments_(moments),
        layout_(moments.layout_),
        panel_(moments.panel()),
        beta_(beta),
        mu_(mu),
        deltas_(moments.deltas_.size()),
        totals_(moments.q(), Lanes::Zero()),
        pulls_(moments.p(), Lanes::Zero()),
        response_(most_rows * kLanes),
        shared_(response_.size()),
        eta_(response_.size()),
        turn_(response_.size()),
        value_(layout_.n_terms * response_.size()),
        fall_(value_.size()),
        pull_(value_.size()) {
    const double* delta = moments.deltas_.data();
    for (Lanes& each : deltas_) each.setConstant(*delta++);
  }

  ELREP_KERNEL void project(Index tile, Lanes* out) override {
    tile_ = tile;
    rows_ = panel_.rows(tile);
    cells_ = rows_ * kLanes;
    const Strided response = cells_of(panel_.response(tile), rows_, 1);
    const Strided offset = cells_of(moments_.inputs_.offset.at(tile), rows_, 1);
    for (Index cell = 0; cell < cells_; ++cell) {
      response_[cell].setConstant(response(cell));
      shared_[cell].setConstant(offset.data == nullptr ? 0 : offset(cell));
    }
    add_product(exact(), beta_, shared_.data());
    set_zero(out, kLanes);
    for (Index b = 0; b < layout_.n_terms; ++b) project_term(b, out);
  }

  ELREP_KERNEL void add(const Lanes* weights) override {
    const auto weigh = [&](const Lanes* values, double sign) {
      for (Index cell = 0; cell < cells_; ++cell) {
        eta_[cell] = sign * weights[cell % kLanes] * values[cell];
      }
      return eta_.data();
    };
    set_zero(shared_.data(), cells_);
    for (Index b = 0; b < layout_.n_terms; ++b) {
      Lanes* totals = &totals_[b * layout_.moments()];
      add_product(transposed(instruments(b)), weigh(&value_[b * cells_], 1), totals);
      if (layout_.n_traces > 0) {
        add_product(transposed(traces(b)), weigh(&fall_[b * cells_], -1),
                    totals + layout_.n_instruments);
      }
      add_product(transposed(regressors(b)), weigh(&pull_[b * cells_], 1), &pulls_[panel_.n_exact]);
      add_scaled(1.0, eta_.data(), cells_, shared_.data());
    }
    add_product(transposed(exact()), shared_.data(), pulls_.data());
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    std::copy(totals_.begin(), totals_.end(), moments);
    std::copy(pulls_.begin(), pulls_.end(), pulls);
  }

 private:
  [[nodiscard]] Strided exact() const {
    return cells_of(panel_.exact(tile_, 0), rows_, panel_.n_exact);
  }
  [[nodiscard]] Strided columns(Index b, Index first, Index count) const {
    return cells_of(moments_.columns_of(tile_, b) + (first * rows_), rows_, count);
  }
  [[nodiscard]] Strided regressors(Index b) const { return columns(b, 0, layout_.n_regressors); }
  [[nodiscard]] Strided instruments(Index b) const {
    return columns(b, layout_.n_regressors, layout_.n_instruments);
  }
  [[nodiscard]] Strided traces(Index b) const {
    return columns(b, layout_.n_regressors + layout_.n_instruments, layout_.n_traces);
  }

  void project_term(Index b, Lanes* out) {
    const Index h = moments_.deltas_.cols();
    const Lanes* mu = mu_ + (b * layout_.moments());
    Lanes *value = &value_[b * cells_], *fall = &fall_[b * cells_], *pull = &pull_[b * cells_];
    std::copy_n(shared_.data(), cells_, eta_.data());
    add_product(regressors(b), beta_ + panel_.n_exact, eta_.data());
    add_product(cells_of(panel_.shifter(tile_, 0), rows_, h), deltas_.data() + (b * h),
                eta_.data());
    moments_.residuals(response_.data(), eta_.data(), cells_, {value, fall, turn_.data()});
    set_product(instruments(b), mu, pull);
    for (Index cell = 0; cell < cells_; ++cell) {
      out[cell % kLanes] += pull[cell] * value[cell];
      pull[cell] *= fall[cell];
    }
    if (layout_.n_traces == 0) return;
    set_product(traces(b), mu + layout_.n_instruments, eta_.data());
    for (Index cell = 0; cell < cells_; ++cell) {
      out[cell % kLanes] -= eta_[cell] * fall[cell];
      pull[cell] += eta_[cell] * turn_[cell];
    }
  }

  const RowMoments& moments_;
  const TermLayout& layout_;
  const Panel& panel_;
  const Lanes *beta_, *mu_;
  Buffer deltas_, totals_, pulls_;
  // The rest have an entry for each cell.
  Buffer response_, shared_, eta_, turn_;  // scratch within one call
  Buffer value_, fall_, pull_;             // of each term; pull is the fall of its part in mu'g
  Index tile_ = 0, rows_ = 0, cells_ = 0;
};

std::unique_ptr<EquationBatch> RowMoments::make_batch(const Lanes* beta, const Lanes* mu,
                                                      Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
