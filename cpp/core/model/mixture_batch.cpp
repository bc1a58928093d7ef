// A mixture at many points. mu'g_i is the sources' own sum, with the multiplier (A_s + L_s
// beta)'mu, so only the totals are mixed, and never a subject's moments.
#include "core/model/mixture.hpp"
#include "core/simd/product.hpp"

namespace elrep {

class Mixture::Batch final : public EquationBatch {
 public:
  Batch(const Mixture& mixture, const Lanes* beta, const Lanes* mu, Index most_rows)
      : mixture_(mixture),
        mu_(mu),
        source_mu_(mixture.n_base_ + mixture.n_scores_, Lanes::Zero()),
        score_sums_(mixture.n_scores_, Lanes::Zero()) {
    values_.reserve(mixture.entries_.size());
    for (const Entry& entry : mixture.entries_)
      values_.emplace_back(Lanes::Constant(entry.constant));
    for (const Slope& slope : mixture.slopes_)
      values_[slope.entry] += slope.value * beta[slope.parameter];
    const Lanes* value = values_.data();
    for (const Entry& entry : mixture.entries_)
      source_mu_[entry.source] += *value++ * mu[entry.moment];
    base_ = mixture.base_->make_batch(beta, source_mu_.data(), most_rows);
  }

  void project(Index tile, Lanes* out) override {
    base_->project(tile, out);
    scores_ = cells_of(mixture_.scores_of(tile), 1, mixture_.n_scores_);
    add_product(scores_, source_mu_.data() + mixture_.n_base_, out);
  }

  void add(const Lanes* weights) override {
    base_->add(weights);
    add_product(transposed(scores_), weights, score_sums_.data());
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    Buffer sources(source_mu_.size());
    base_->write(sources.data(), pulls);
    std::copy(score_sums_.begin(), score_sums_.end(), sources.begin() + mixture_.n_base_);
    set_zero(moments, mixture_.q());
    const Lanes* value = values_.data();
    for (const Entry& entry : mixture_.entries_)
      moments[entry.moment] += *value++ * sources[entry.source];
    for (const Slope& slope : mixture_.slopes_) {
      const Entry& entry = mixture_.entries_[slope.entry];
      pulls[slope.parameter] -= slope.value * mu_[entry.moment] * sources[entry.source];
    }
  }

 private:
  const Mixture& mixture_;
  const Lanes* mu_;
  Buffer values_;  // A_s + L_s beta, for each entry
  Buffer source_mu_, score_sums_;
  std::unique_ptr<EquationBatch> base_;
  Strided scores_;
};

std::unique_ptr<EquationBatch> Mixture::make_batch(const Lanes* beta, const Lanes* mu,
                                                   Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
