#include "core/model/equations.hpp"

#include "core/simd/parallel.hpp"

namespace elrep {

Totals Equations::totals(const Vector& beta, const Vector& mu, const double* weights,
                         int threads) const {
  const auto make = [this](Index most_rows) { return make_tile(most_rows); };
  return sum_tiles(panel(), q(), p(), make, beta, mu, weights, threads);
}

Totals sum_tiles(const Panel& panel, Index q, Index p,
                 const std::function<std::unique_ptr<EquationTile>(Index)>& make_tile,
                 const Vector& beta, const Vector& mu, const double* weights, int threads) {
  const bool pulls = !mu.isZero(0);
  const auto add = [&](Index first, Index last, double* out) {
    const std::unique_ptr<EquationTile> equations = make_tile(panel.rows(first));
    Buffer moments(q), pulled(p), sums(q, Lanes::Zero());
    equations->move_to(beta.data(), mu.data());
    for (Index tile = first; tile < last; ++tile) {
      const Lanes weight = weights == nullptr ? Lanes(Lanes::Ones()) : panel.gather(tile, weights);
      equations->evaluate(tile, moments.data());
      if (pulls) equations->pull(pulled.data());
      equations->add_derivatives(weight);
      add_scaled(weight, moments.data(), q, sums.data());
    }
    Totals part(q, p);
    equations->drain(part);
    for (const Lanes& sum : sums) *out++ = sum.sum();
    out = std::copy_n(part.jacobian.data(), q * p, out);
    std::copy_n(part.bend.data(), p * p, out);
  };
  const auto work = panel.work(4 + q);
  const Vector sums = sum_over_tiles(panel.tiles(), q + (q * p) + (p * p), work, threads, add);
  Totals all(q, p);
  all.moments = sums.head(q);
  all.jacobian = Eigen::Map<const Matrix>(sums.data() + q, q, p);
  all.bend = Eigen::Map<const Matrix>(sums.data() + q + (q * p), p, p);
  return all;
}

}  // namespace elrep
