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
        mu_(mu),
        size_(moments.layout_.size),
        p0_(moments.layout_.factored ? panel_.n_exact : 0),
        theta_(moments.p() + 1, Lanes::Ones()),
        coefficients_(size_, Lanes::Zero()),
        sums_(size_ + (2 * p0_), Lanes::Zero()) {
    for (Index l = 0; l < moments.p(); ++l) theta_[l] = -beta[l];
    for (Index j = 0; j < moments.q(); ++j) {
      for (const Term& term : moments.by_moment_[j]) {
        coefficients_[term.feature] += mu[j] * theta_[term.multiplier];
      }
    }
    if (p0_ == 0) return;
    precision_.emplace(*moments.correlation_, most_rows);
    weighted_.resize(p0_ * most_rows);
    fitted_.resize(most_rows * kLanes);
    aimed_.resize(most_rows * kLanes);
  }

  ELREP_KERNEL void project(Index tile, Lanes* out) override {
    features_ = cells_of(moments_.features_of(tile), 1, size_);
    set_product(features_, coefficients_.data(), out);
    if (!precision_) return;
    const Index rows = panel_.rows(tile);
    precision_->prepare(tile);
    for (Index j = 0; j < p0_; ++j) precision_->apply(panel_.exact(tile, j), &weighted_[j * rows]);
    exact_ = cells_of(panel_.exact(tile, 0), rows, p0_);
    weighted_exact_ = cells_of(weighted_.data(), rows, p0_);
    set_product(exact_, theta_.data(), fitted_.data());
    set_product(weighted_exact_, mu_, aimed_.data());
    for (Index cell = 0; cell < exact_.rows; ++cell) {
      out[cell % kLanes] += fitted_[cell] * aimed_[cell];
    }
  }

  ELREP_KERNEL void add(const Lanes* weights) override {
    add_product(transposed(features_), weights, sums_.data());
    if (!precision_) return;
    for (Index cell = 0; cell < exact_.rows; ++cell) {
      fitted_[cell] *= weights[cell % kLanes];
      aimed_[cell] *= weights[cell % kLanes];
    }
    add_product(transposed(weighted_exact_), fitted_.data(), &sums_[size_]);
    add_product(transposed(exact_), aimed_.data(), &sums_[size_ + p0_]);
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    combine(moments_.by_moment_, theta_.data(), size_, moments);
    combine(moments_.by_parameter_, mu_, size_ + p0_, pulls);
  }

 private:
  // `exact` is where the sums of the rows' part begin.
  void combine(const Terms& rows, const Lanes* vector, Index exact, Lanes* out) const {
    for (Index j = 0; j < static_cast<Index>(rows.size()); ++j) {
      out[j] = j < p0_ ? sums_[exact + j] : Lanes(Lanes::Zero());
      for (const Term& term : rows[j]) out[j] += vector[term.multiplier] * sums_[term.feature];
    }
  }

  const LinearMoments& moments_;
  const Panel& panel_;
  const Lanes* mu_;
  Index size_, p0_;  // of the features, and of the exact columns that are read from the rows
  Buffer theta_, coefficients_;
  Buffer sums_;  // of the features, X'S X theta and X'S X mu
  std::optional<Precision> precision_;
  Buffer weighted_;        // S X
  Buffer fitted_, aimed_;  // X theta and S X mu, for each cell
  Strided features_, exact_, weighted_exact_;
};

std::unique_ptr<EquationBatch> LinearMoments::make_batch(const Lanes* beta, const Lanes* mu,
                                                         Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
