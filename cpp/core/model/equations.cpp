#include "core/model/equations.hpp"

#include "core/simd/parallel.hpp"

namespace elrep {

Totals Equations::totals(const Vector& beta, const Vector& mu, const double* weights,
                         int threads) const {
  const Panel& data = panel();
  const Index q = this->q(), p = this->p();
  const auto add = [&](Index first, Index last, double* out) {
    const std::unique_ptr<EquationTile> equations = make_tile(data.rows(first));
    Buffer moments(q), pulled(p), sums(q, Lanes::Zero());
    equations->move_to(beta.data(), mu.data());
    for (Index tile = first; tile < last; ++tile) {
      const Lanes weight = weights == nullptr ? Lanes(Lanes::Ones()) : data.gather(tile, weights);
      equations->evaluate(tile, moments.data());
      equations->pull(pulled.data());
      equations->add_derivatives(weight);
      add_scaled(weight, moments.data(), q, sums.data());
    }
    Totals part(q, p);
    equations->drain(part);
    for (const Lanes& sum : sums) *out++ = sum.sum();
    out = std::copy_n(part.jacobian.data(), q * p, out);
    std::copy_n(part.bend.data(), p * p, out);
  };
  const auto work = static_cast<double>(data.subjects() * reads() * (4 + p));
  const Vector sums = sum_over_tiles(data.tiles(), q + (q * p) + (p * p), work, threads, add);
  Totals all(q, p);
  all.moments = sums.head(q);
  all.jacobian = Eigen::Map<const Matrix>(sums.data() + q, q, p);
  all.bend = Eigen::Map<const Matrix>(sums.data() + q + (q * p), p, p);
  return all;
}

}  // namespace elrep
