// Moments from the rows at many points. Each term adds (Z mu)'r - (T mu)'fall to mu'g_i, and
// row_moments.cpp has the derivatives.
#include "core/model/row_moments.hpp"
#include "core/model/sparse_instruments.hpp"

namespace elrep {

class RowMoments::Batch final : public EquationBatch {
 public:
  Batch(const RowMoments& moments, const Lanes* beta, const Lanes* mu, Index most_rows)
      : moments_(moments),
        layout_(moments.layout_),
        panel_(moments.panel()),
        given_(moments.sparse_.empty() ? nullptr : panel_.given.get()),
        beta_(beta, beta + moments.p()),
        mu_(mu, mu + moments.q()),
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
    convert(&GivenColumns::coefficients, mu_.data(), beta_.data());
  }

  ELREP_KERNEL void project(Index tile, Lanes* out) override {
    tile_ = tile;
    rows_ = panel_.rows(tile);
    cells_ = rows_ * kLanes;
    const Strided response = cells_of(panel_.response(tile), rows_, 1);
    const Strided offset = cells_of(moments_.inputs_.offset.at(tile), rows_, 1);
    exact().times(beta_.data(), shared_.data());
    for (Index cell = 0; cell < cells_; ++cell) {
      response_[cell].setConstant(response(cell));
      if (offset.data != nullptr) shared_[cell] += offset(cell);
    }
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
      instruments(b).add_transposed_times(weigh(&value_[b * cells_], 1), totals);
      if (layout_.n_traces > 0) {
        add_product(transposed(traces(b)), weigh(&fall_[b * cells_], -1),
                    totals + layout_.n_instruments);
      }
      add_product(transposed(regressors(b)), weigh(&pull_[b * cells_], 1), &pulls_[panel_.n_exact]);
      add_scaled(1.0, eta_.data(), cells_, shared_.data());
    }
    exact().add_transposed_times(shared_.data(), pulls_.data());
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    std::copy(totals_.begin(), totals_.end(), moments);
    std::copy(pulls_.begin(), pulls_.end(), pulls);
    convert(&GivenColumns::working_sums, moments, pulls);
  }

 private:
  // Between working and given coordinates: the exact columns' entries of q-vectors and p-vectors.
  void convert(Buffer (GivenColumns::*map)(const Lanes*) const, Lanes* of_moments,
               Lanes* of_parameters) const {
    for (Index b = 0; given_ != nullptr && b <= layout_.n_terms; ++b) {
      Lanes* entries = b < layout_.n_terms ? of_moments + (b * layout_.moments()) : of_parameters;
      std::copy_n((given_->*map)(entries).begin(), panel_.n_exact, entries);
    }
  }

  [[nodiscard]] Operand exact() const {
    if (given_ != nullptr) return {{}, &given_->tiles[tile_]};
    return {cells_of(panel_.exact(tile_, 0), rows_, panel_.n_exact)};
  }
  [[nodiscard]] Strided columns(Index b, Index first, Index count) const {
    return cells_of(moments_.columns_of(tile_, b) + (first * rows_), rows_, count);
  }
  [[nodiscard]] Strided regressors(Index b) const { return columns(b, 0, layout_.n_regressors); }
  [[nodiscard]] Operand instruments(Index b) const {
    if (given_ != nullptr) return {{}, &moments_.sparse_[(tile_ * layout_.n_terms) + b]};
    return {columns(b, layout_.n_regressors, layout_.n_instruments)};
  }
  [[nodiscard]] Strided traces(Index b) const {
    return columns(b, layout_.n_regressors + layout_.n_instruments, layout_.n_traces);
  }

  void project_term(Index b, Lanes* out) {
    const Index h = moments_.deltas_.cols();
    const Lanes* mu = &mu_[b * layout_.moments()];
    Lanes *value = &value_[b * cells_], *fall = &fall_[b * cells_], *pull = &pull_[b * cells_];
    std::copy_n(shared_.data(), cells_, eta_.data());
    add_product(regressors(b), &beta_[panel_.n_exact], eta_.data());
    add_product(cells_of(panel_.shifter(tile_, 0), rows_, h), deltas_.data() + (b * h),
                eta_.data());
    moments_.residuals(response_.data(), eta_.data(), cells_, {value, fall, turn_.data()});
    instruments(b).times(mu, pull);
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
  const GivenColumns* given_;  // if the pass is in their coordinates
  Buffer beta_, mu_, deltas_, totals_, pulls_;
  // The rest have an entry for each cell.
  Buffer response_, shared_, eta_, turn_;  // scratch within one call
  Buffer value_, fall_, pull_;             // of each term; pull is the fall of its part in mu'g
  Index tile_ = 0, rows_ = 0, cells_ = 0;
};

void RowMoments::prepare_batches(int threads) const {
  const std::scoped_lock lock(sparse_lock_);
  if (!sparse_.empty() || !panel_->given) return;
  sparse_ = sparse_instruments(*panel_, layout_, columns_of(0, 0), threads);
}

std::unique_ptr<EquationBatch> RowMoments::make_batch(const Lanes* beta, const Lanes* mu,
                                                      Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
