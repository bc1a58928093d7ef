#include "core/model/row_moments.hpp"

#include <stdexcept>
#include <utility>

#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {

RowMoments::RowMoments(std::shared_ptr<const Panel> panel, RowRecipe recipe,
                       const Eigen::Ref<const Vector>& offset,
                       const Eigen::Ref<const RowMatrix>& scales, int threads)
    : panel_(std::move(panel)),
      recipe_(std::move(recipe)),
      inputs_{
          RowValues(*panel_, as_column(offset), threads), RowValues(*panel_, scales, threads), {}},
      layout_(*panel_, recipe_, inputs_.scales.width()),
      deltas_(RowMatrix::Zero(layout_.n_terms, recipe_.corrected ? panel_->n_shifters : 0)) {}

void RowMoments::set_regressors(const Eigen::Ref<const RowMatrix>& regressors, int threads) {
  if (regressors.cols() != panel_->n_prone) throw std::invalid_argument("too many or few columns");
  inputs_.regressors = RowValues(*panel_, regressors, threads);
}

void RowMoments::set_deltas(RowMatrix deltas) {
  if (deltas.rows() != deltas_.rows() || deltas.cols() != deltas_.cols()) {
    throw std::invalid_argument("the deltas do not match the terms");
  }
  deltas_ = std::move(deltas);
}

Index RowMoments::reads() const {
  return (width() + panel_->n_exact + 1) * panel_->total_rows() / panel_->subjects();
}

const Lanes* RowMoments::columns_of(Index tile, Index b) const {
  if (columns_.empty()) throw std::invalid_argument("the instruments are not yet built");
  return &columns_[(panel_->first_row(tile) * width()) +
                   (b * layout_.columns() * panel_->rows(tile))];
}

void RowMoments::update(const Correlation& correlation, const Vector& frozen, int threads) {
  sparse_.clear();
  const Panel& data = *panel_;
  if (&correlation.panel() != &data || frozen.size() != p()) {
    throw std::invalid_argument("the correlation or the coefficients do not match the moments");
  }
  if (columns_.empty()) columns_ = large_buffer(data.first_row(data.tiles()) * width());
  for_tiles(data.tiles(), data.work(8 * layout_.n_terms), threads, [&](Index first, Index last) {
    InstrumentBuilder builder(correlation, recipe_, layout_, inputs_, frozen, data.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      builder.build(tile, &columns_[data.first_row(tile) * width()]);
    }
  });
}

Vector RowMoments::residual_sums(const Correlation& correlation, const Vector& beta,
                                 int threads) const {
  const Panel& data = *panel_;
  if (&correlation.panel() != &data || beta.size() != p()) {
    throw std::invalid_argument("the correlation or beta does not match the moments");
  }
  const auto add = [&](Index first, Index last, double* sums) {
    const Index most = data.rows(first);
    Readings readings(data, recipe_.shifts, most);
    Buffer mean(data.n_prone * most), eta(most), value(most), fall(most), turn(most);
    ResidualSums products(correlation, sums);
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = data.rows(tile);
      const Lanes* regressors = inputs_.regressors.at(tile);
      if (regressors == nullptr) {
        readings.prepare(tile);
        readings.average(recipe_.mean_weights.data(), mean.data());
        regressors = mean.data();
      }
      exact_predictor(data, inputs_.offset, beta.data(), tile, eta.data());
      for (Index l = 0; l < data.n_prone; ++l) {
        add_scaled(beta[data.n_exact + l], regressors + (l * rows), rows, eta.data());
      }
      const auto of_family =
          recipe_.family == Family::kGaussian ? raw_residuals : pearson_residuals;
      of_family(recipe_.family, data.response(tile), eta.data(), rows,
                {value.data(), fall.data(), turn.data()});
      for (Index row = 0; row < rows; ++row) value[row] *= data.real(tile, row);
      products.add(tile, value.data());
    }
    products.finish();
  };
  return sum_over_tiles(data.tiles(), correlation.n_sums(), data.work(12), threads, add);
}

// With d = [X, W_b] the derivative of eta, an instrument Z has B = Z'(fall d), and a trace T, whose
// moment is -T'fall, has B = T'(turn d). Traces go with Pearson residuals, whose turn has the slope
// fall / 4, or 0 in a linear model.
class RowMoments::Tile final : public EquationTile {
 public:
  // `directions` is p, or with the shifters after those, p + h.
  Tile(const RowMoments& moments, Index most_rows, Index directions)
      : moments_(moments),
        layout_(moments.layout_),
        panel_(moments.panel()),
        p0_(panel_.n_exact),
        p_(moments.p()),
        directions_(directions),
        most_rows_(most_rows),
        pearson_(moments.pearson()),
        shared_(most_rows),
        eta_(most_rows),
        value_(most_rows),
        fall_(layout_.n_terms * most_rows),
        turn_(fall_.size()),
        on_instruments_(fall_.size()),
        on_traces_(fall_.size(), Lanes::Zero()),
        bend_(0) {}

  void move_to(const double* beta, const double* mu) override {
    beta_ = beta;
    mu_ = mu;
    bends_ = !Eigen::Map<const Vector>(mu, moments_.q()).isZero(0);
  }

  ELREP_KERNEL void evaluate(Index tile, Lanes* out) override {
    tile_ = tile;
    const Index rows = rows_ = panel_.rows(tile);
    exact_predictor(panel_, moments_.inputs_.offset, beta_, tile, shared_.data());
    for (Index b = 0; b < layout_.n_terms; ++b) {
      predict(b);
      Lanes* fall = &fall_[b * rows];
      moments_.residuals(panel_.response(tile), eta_.data(), rows,
                         {value_.data(), fall, &turn_[b * rows]});
      const Lanes* column = instruments(b);
      for (Index j = 0; j < layout_.n_instruments; ++j, column += rows) {
        dot(column, value_.data(), rows, *out++);
      }
      for (Index j = 0; j < layout_.n_traces; ++j, column += rows, ++out) {
        dot(column, fall, rows, *out);
        *out = -*out;
      }
    }
  }

  void pull(Lanes* out) override { pull_by(mu_, out); }
  void pull_each(const Lanes* vector, Lanes* out) override { pull_by(vector, out); }

  ELREP_KERNEL void push_each(const Lanes* step, Lanes* out) override {
    const Index rows = rows_;
    set_zero(shared_.data(), rows);
    for (Index j = 0; j < p0_; ++j)
      add_scaled(step[j], panel_.exact(tile_, j), rows, shared_.data());
    for (Index b = 0; b < layout_.n_terms; ++b) {
      std::copy_n(shared_.data(), rows, eta_.data());
      for (Index l = p0_; l < p_; ++l) add_scaled(step[l], direction(b, l), rows, eta_.data());
      for (Index j = 0; j < layout_.moments(); ++j) {
        if (j == 0) multiply(eta_.data(), &fall_[b * rows], rows, value_.data());
        if (j == layout_.n_instruments)
          multiply(eta_.data(), &turn_[b * rows], rows, value_.data());
        dot(instruments(b) + (j * rows), value_.data(), rows, *out++);
      }
    }
  }

  ELREP_KERNEL void add_derivatives(const Lanes& weight) override {
    if (jacobians_.empty()) allocate_derivatives();  // passes without curvature never pay for them
    const Index rows = rows_;
    if (bends_) std::copy_n(panel_.exact(tile_, 0), p0_ * rows, design_.data());
    for (Index b = 0; b < layout_.n_terms; ++b) {
      const Index at = b * rows;
      scale_directions(b, weight, &fall_[at]);
      jacobians_[2 * b].add(instruments(b), scaled_.data(), rows);
      if (layout_.n_traces > 0) {
        scale_directions(b, weight, &turn_[at]);
        jacobians_[(2 * b) + 1].add(instruments(b) + (layout_.n_instruments * rows), scaled_.data(),
                                    rows);
      }
      if (!bends_) continue;
      for (Index row = 0; row < rows; ++row) {
        value_[row] = on_instruments_[at + row] * turn_[at + row] +
                      (pearson_ ? 0.25 : 0.0) * on_traces_[at + row] * fall_[at + row];
      }
      scale_directions(b, weight, value_.data());
      std::copy_n(regressors(b), (p_ - p0_) * rows, &design_[p0_ * rows]);
      bend_.add(design_.data(), scaled_.data(), rows);
    }
  }

  void drain(Totals& totals) override {
    double* corner = totals.jacobian.data();
    for (std::size_t index = 0; index < jacobians_.size(); ++index) {
      jacobians_[index].drain_into(corner, totals.jacobian.rows());
      corner += index % 2 == 0 ? layout_.n_instruments : layout_.n_traces;
    }
    bend_.drain_into(totals.bend.data(), totals.bend.rows());
  }

  // Those of the tile last evaluated.
  void write_row_falls(RowMatrix& out) const {
    for (Index b = 0, moment = 0; b < layout_.n_terms; ++b) {
      for (Index j = 0; j < layout_.moments(); ++j, ++moment) {
        const Lanes* column = instruments(b) + (j * rows_);
        const Lanes* fall = &(j < layout_.n_instruments ? fall_ : turn_)[b * rows_];
        panel_.for_cells(tile_, [&](Index at, Index row, Index lane) {
          out(at, moment) = column[row][lane] * fall[row][lane];
        });
      }
    }
  }

  // A tile's columns follow the last one's, which the processor foresees.
  [[nodiscard]] Prefetcher following() const override { return {}; }

 private:
  [[nodiscard]] const Lanes* regressors(Index b) const { return moments_.columns_of(tile_, b); }
  [[nodiscard]] const Lanes* instruments(Index b) const {
    return regressors(b) + (layout_.n_regressors * rows_);
  }
  // Column l of [X, W_b, H].
  [[nodiscard]] const Lanes* direction(Index b, Index l) const {
    if (l < p0_) return panel_.exact(tile_, l);
    return l < p_ ? regressors(b) + ((l - p0_) * rows_) : panel_.shifter(tile_, l - p_);
  }

  void predict(Index b) {
    const Index rows = rows_, r = p_ - p0_, h = moments_.deltas_.cols();
    const Lanes *readings = regressors(b), *shifters = panel_.shifter(tile_, 0);
    const double* deltas = moments_.deltas_.data() + (b * h);
    for (Index row = 0; row < rows; ++row) {
      Lanes sum = shared_[row];
      for (Index l = 0; l < r; ++l) sum += beta_[p0_ + l] * readings[(l * rows) + row];
      for (Index s = 0; s < h; ++s) sum += deltas[s] * shifters[(s * rows) + row];
      eta_[row] = sum;
    }
  }

  // A vector's entries are shared by the subjects (double) or each one's own (Lanes).
  template <class Value>
  ELREP_KERNEL void pull_by(const Value* vector, Lanes* out) {
    const Index rows = rows_, n_instruments = layout_.n_instruments, n_moments = layout_.moments();
    set_zero(out + p0_, p_ - p0_);
    set_zero(shared_.data(), rows);
    for (Index b = 0; b < layout_.n_terms; ++b, vector += n_moments) {
      const Lanes *columns = instruments(b), *readings = regressors(b);
      for (Index row = 0, at = b * rows; row < rows; ++row, ++at) {
        Lanes sum = Lanes::Zero();
        for (Index j = 0; j < n_instruments; ++j) sum += vector[j] * columns[(j * rows) + row];
        on_instruments_[at] = sum;
        sum *= fall_[at];
        if (n_moments > n_instruments) {
          Lanes more = Lanes::Zero();
          for (Index j = n_instruments; j < n_moments; ++j)
            more += vector[j] * columns[(j * rows) + row];
          on_traces_[at] = more;
          sum += more * turn_[at];
        }
        shared_[row] += sum;
        for (Index l = 0; l < p_ - p0_; ++l) out[p0_ + l] += sum * readings[(l * rows) + row];
      }
    }
    for (Index j = 0; j < p0_; ++j) dot(panel_.exact(tile_, j), shared_.data(), rows, out[j]);
  }

  // scaled_ = each direction, times the subject's weight and the row's factor.
  ELREP_SHARED_KERNEL void scale_directions(Index b, const Lanes& weight, const Lanes* factor) {
    for (Index row = 0; row < rows_; ++row) eta_[row] = weight * factor[row];
    for (Index l = 0; l < directions_; ++l) {
      multiply(direction(b, l), eta_.data(), rows_, &scaled_[l * rows_]);
    }
  }

  ELREP_OUT_OF_LINE void allocate_derivatives() {
    for (Index b = 0; b < layout_.n_terms; ++b) {
      jacobians_.emplace_back(layout_.n_instruments, directions_);
      jacobians_.emplace_back(layout_.n_traces, directions_);
    }
    bend_ = Gram(p_);
    design_.resize(p_ * most_rows_);
    scaled_.resize(directions_ * most_rows_);
  }

  const RowMoments& moments_;
  const TermLayout& layout_;
  const Panel& panel_;
  Index p0_, p_, directions_, most_rows_, tile_ = 0, rows_ = 0;
  const double *beta_ = nullptr, *mu_ = nullptr;
  bool pearson_, bends_ = false;
  Buffer shared_, eta_, value_;        // scratch within one call
  Buffer fall_, turn_;                 // of each term, from evaluate()
  Buffer on_instruments_, on_traces_;  // Z mu and T mu of each term, from pull()
  Buffer design_, scaled_;
  std::vector<Gram> jacobians_;  // for each term, of its instruments and of its traces
  Gram bend_;
};

std::unique_ptr<EquationTile> RowMoments::make_tile(Index most_rows) const {
  return std::make_unique<Tile>(*this, most_rows, p());
}

RowMatrix RowMoments::row_falls(const Vector& beta, int threads) const {
  if (beta.size() != p()) throw std::invalid_argument("beta does not match the moments");
  const Panel& data = *panel_;
  const Vector no_multiplier = Vector::Zero(q());
  RowMatrix out(data.total_rows(), q());
  for_tiles(data.tiles(), data.work(q()), threads, [&](Index first, Index last) {
    Tile moments(*this, data.rows(first), p());
    Buffer values(q());
    moments.move_to(beta.data(), no_multiplier.data());
    for (Index tile = first; tile < last; ++tile) {
      moments.evaluate(tile, values.data());
      moments.write_row_falls(out);
    }
  });
  return out;
}

Totals RowMoments::totals_with_deltas(const Vector& beta, int threads) const {
  if (beta.size() != p()) throw std::invalid_argument("beta does not match the moments");
  const Index directions = p() + deltas_.cols();
  const auto make = [&](Index most_rows) -> std::unique_ptr<EquationTile> {
    return std::make_unique<Tile>(*this, most_rows, directions);
  };
  return sum_tiles(*panel_, q(), directions, make, beta, Vector::Zero(q()), nullptr, threads);
}

}  // namespace elrep
