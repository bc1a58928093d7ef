// Linear moments at many points. mu'g_i is a combination of the subject's features, plus
// (S X mu)'(X theta) where X'SX is not among those.
#include <optional>

#include "core/model/linear_moments.hpp"
#include "core/simd/product.hpp"

namespace elrep {

class LinearMoments::Batch final : public EquationBatch {
 public:
  Batch(const LinearMoments& moments, const Lanes* beta, const Lanes* mu, Index most_rows)
      : moments_(moments),
        panel_(moments.panel()),
        sparse_(moments.sparse_.get()),
        mu_(mu),
        p0_(moments.layout_.factored ? panel_.n_exact : 0),
        theta_(moments.p() + 1, Lanes::Ones()),
        on_features_(moments.layout_.size, Lanes::Zero()),
        of_fitted_(p0_, Lanes::Zero()),
        of_aimed_(of_fitted_) {
    for (Index l = 0; l < moments.p(); ++l) theta_[l] = -beta[l];
    for (Index j = 0; j < moments.q(); ++j) {
      for (const Term& term : moments.by_moment_[j]) {
        on_features_[term.feature] += mu[j] * theta_[term.multiplier];
      }
    }
    if (sparse_ != nullptr) {
      on_features_ = sparse_->on_features(on_features_);
      on_exact_ = panel_.given->coefficients(theta_.data());
      on_weighted_ = panel_.given->coefficients(mu);
    } else if (p0_ > 0) {
      on_exact_ = theta_;
      on_weighted_.assign(mu, mu + p0_);
      precision_.emplace(*moments.correlation_, most_rows);
      weighted_.resize(p0_ * most_rows);
    }
    of_features_.assign(on_features_.size(), Lanes::Zero());
    fitted_.resize(p0_ > 0 ? most_rows * kLanes : 0);
    aimed_.resize(fitted_.size());
  }

  ELREP_KERNEL void project(Index tile, Lanes* out) override {
    load(tile);
    features_.times(on_features_.data(), out);
    if (p0_ == 0) return;
    exact_.times(on_exact_.data(), fitted_.data());
    weighted_exact_.times(on_weighted_.data(), aimed_.data());
    for (Index cell = 0; cell < cells_; ++cell) out[cell % kLanes] += fitted_[cell] * aimed_[cell];
  }

  ELREP_KERNEL void add(const Lanes* weights) override {
    features_.add_transposed_times(weights, of_features_.data());
    if (p0_ == 0) return;
    for (Index cell = 0; cell < cells_; ++cell) {
      fitted_[cell] *= weights[cell % kLanes];
      aimed_[cell] *= weights[cell % kLanes];
    }
    weighted_exact_.add_transposed_times(fitted_.data(), of_fitted_.data());
    exact_.add_transposed_times(aimed_.data(), of_aimed_.data());
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    const Buffer sums = sparse_ != nullptr ? sparse_->feature_sums(of_features_) : of_features_;
    const auto combine = [&](const Terms& rows, const Lanes* vector, Buffer exact, Lanes* out) {
      if (sparse_ != nullptr) exact = panel_.given->working_sums(exact.data());
      for (Index j = 0; j < static_cast<Index>(rows.size()); ++j) {
        out[j] = j < p0_ ? exact[j] : Lanes(Lanes::Zero());
        for (const Term& term : rows[j]) out[j] += vector[term.multiplier] * sums[term.feature];
      }
    };
    combine(moments_.by_moment_, theta_.data(), of_fitted_, moments);
    combine(moments_.by_parameter_, mu_, of_aimed_, pulls);
  }

 private:
  void load(Index tile) {
    const Index rows = panel_.rows(tile);
    cells_ = rows * kLanes;
    if (sparse_ != nullptr) {
      features_.sparse = &sparse_->tile(tile).features;
      exact_.sparse = &panel_.given->tiles[tile];
      weighted_exact_.sparse = &sparse_->tile(tile).weighted;
      return;
    }
    features_.dense = cells_of(moments_.features_of(tile), 1, moments_.layout_.size);
    if (!precision_) return;
    precision_->prepare(tile);
    for (Index j = 0; j < p0_; ++j) precision_->apply(panel_.exact(tile, j), &weighted_[j * rows]);
    exact_.dense = cells_of(panel_.exact(tile, 0), rows, p0_);
    weighted_exact_.dense = cells_of(weighted_.data(), rows, p0_);
  }

  const LinearMoments& moments_;
  const Panel& panel_;
  const SparseFeatures* sparse_;
  const Lanes* mu_;
  Index p0_, cells_ = 0;  // the exact columns that are read from the rows; the tile's cells
  Buffer theta_;
  Operand features_, exact_, weighted_exact_;
  Buffer on_features_, on_exact_, on_weighted_;  // what those are multiplied by
  Buffer fitted_, aimed_;                        // X theta and S X mu, for each cell
  Buffer of_features_, of_fitted_, of_aimed_;    // sums: of the features, X'S X theta and X'S X mu
  std::optional<Precision> precision_;
  Buffer weighted_;  // S X
};

void LinearMoments::prepare_batches(int threads) const {
  const std::scoped_lock lock(sparse_lock_);
  if (sparse_ || !panel().given) return;
  sparse_ = std::make_unique<SparseFeatures>(*correlation_, recipe_, layout_, centring_, scales_,
                                             threads);
}

std::unique_ptr<EquationBatch> LinearMoments::make_batch(const Lanes* beta, const Lanes* mu,
                                                         Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
