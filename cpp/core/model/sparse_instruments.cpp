#include "core/model/sparse_instruments.hpp"

#include "core/simd/dense.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// Of entries that are `stride` apart.
ELREP_KERNEL Lanes combination(const Eigen::Ref<const Vector>& factors, const Lanes* entries,
                               Index stride) {
  Lanes sum = Lanes::Zero();
  for (Index k = 0; k < factors.size(); ++k) sum += factors[k] * entries[k * stride];
  return sum;
}

}  // namespace

std::vector<SparseMatrix> sparse_instruments(const Panel& panel, const TermLayout& layout,
                                             const Lanes* columns, int threads) {
  const GivenColumns& given = *panel.given;
  const Matrix to_given = inverse_of(given.to_working);
  const Index p0 = panel.n_exact;
  std::vector<SparseMatrix> all(panel.tiles() * layout.n_terms);
  for_tiles(panel.tiles(), panel.work(32), threads, [&](Index first, Index last) {
    Buffer has(p0), values;
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = panel.rows(tile);
      set_zero(has.data(), p0);
      given.tiles[tile].for_entries(
          [&](Index cell, Index j, double /*value*/) { has[j][cell % kLanes] = 1; });
      std::vector<Index> places = given.tiles[tile].columns();
      for (Index j = p0; j < layout.n_instruments; ++j) places.push_back(j);
      for (Index b = 0; b < layout.n_terms; ++b) {
        const Index term = (panel.first_row(tile) * layout.n_terms) + (b * rows);
        const Lanes* instruments =
            columns + (term * layout.columns()) + (layout.n_regressors * rows);
        values.clear();
        for (const Index j : places) {
          for (Index row = 0; row < rows; ++row) {
            values.push_back(
                j < p0 ? Lanes(has[j] * combination(to_given.col(j), instruments + row, rows))
                       : instruments[(j * rows) + row]);
          }
        }
        all[(tile * layout.n_terms) + b] = SparseMatrix(values, places, rows);
      }
    }
  });
  return all;
}

}  // namespace elrep
