#include "core/data/replicate_products.hpp"

#include <stdexcept>

#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {

Matrix replicate_products(const Panel& panel, const Matrix& regression, const Vector& direction,
                          int threads) {
  if (regression.rows() != panel.n_exact || regression.cols() != panel.n_prone ||
      direction.size() != panel.n_prone) {
    throw std::invalid_argument("the regression or the direction does not match the panel");
  }
  const Index replicates = panel.n_replicates, side = 3 * replicates;
  const Vector fitted = regression.lazyProduct(direction);
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    Gram gram(side);
    Buffer columns(side * panel.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = panel.rows(tile);
      for (Index row = 0; row < rows; ++row) {
        Lanes explained = Lanes::Zero();
        for (Index j = 0; j < panel.n_exact; ++j)
          explained += fitted[j] * panel.exact(tile, j)[row];
        for (Index k = 0; k < replicates; ++k) {
          const Lanes mask = panel.incomplete ? panel.present(tile, k)[row] : panel.real(tile, row);
          Lanes value = -explained;
          for (Index l = 0; l < panel.n_prone; ++l) {
            value += direction[l] * panel.reading(tile, k, l)[row];
          }
          value *= mask;
          columns[(k * rows) + row] = mask;
          columns[((replicates + k) * rows) + row] = value;
          columns[(((2 * replicates) + k) * rows) + row] = value.square();
        }
      }
      gram.add(columns.data(), columns.data(), rows);
    }
    gram.drain_into(sums, side);
  };
  return sum_over_tiles(panel.tiles(), side * side, panel.work(side), threads, add)
      .reshaped(side, side);
}

}  // namespace elrep
