#include "core/centring.hpp"

#include <Eigen/LU>

#include "core/parallel.hpp"
#include "core/readings.hpp"

namespace elrep {
namespace {

// Sums of H'S times: [H, exact, mean replicate] over all rows, the same over complete rows, each
// replicate's deviations from its row's mean, and their derivatives in the shifts. Each is a column
// of one matrix with a row for each shifter.
struct CentringLayout {
  explicit CentringLayout(const Panel& panel)
      : width(panel.n_shifters + panel.n_exact + panel.n_prone),
        complete(panel.incomplete ? width : 0),
        deviations(complete + width),
        derivatives(deviations + (panel.n_replicates * panel.n_prone)),
        columns(derivatives + (panel.incomplete
                                   ? panel.n_replicates * panel.n_replicates * panel.n_shifters
                                   : 0)) {}
  Index width, complete, deviations, derivatives, columns;
};

void add_centring_sums(const Correlation& correlation, Index first, Index last, double* sums) {
  const Panel& panel = correlation.panel();
  const CentringLayout layout(panel);
  const Index h = panel.n_shifters, replicates = panel.n_replicates, most = panel.rows(first);
  const Matrix no_shifts;
  const Vector equal = Vector::Constant(replicates, 1.0 / static_cast<double>(replicates));
  Precision precision(correlation, most);
  Readings readings(panel, no_shifts, most);
  Buffer weighted(h * most), mean(panel.n_prone * most), column(most), mask(most);
  Buffer totals(h * layout.columns, Lanes::Zero());
  for (Index tile = first; tile < last; ++tile) {
    const Index rows = panel.rows(tile);
    precision.prepare(tile);
    readings.prepare(tile);
    readings.average(equal.data(), mean.data());
    const auto add = [&](Index target, const Lanes* values) {
      for (Index s = 0; s < h; ++s) {
        Lanes product;
        dot(&weighted[s * rows], values, rows, product);
        totals[(target * h) + s] += product;
      }
    };
    const auto add_levels = [&](Index target, const Lanes* kept) {
      for (Index s = 0; s < h; ++s) {
        std::copy_n(panel.shifter(tile, s), rows, column.data());
        precision.apply_masked(kept, column.data(), &weighted[s * rows]);
      }
      for (Index s = 0; s < h; ++s) add(target++, panel.shifter(tile, s));
      for (Index j = 0; j < panel.n_exact; ++j) add(target++, panel.exact(tile, j));
      for (Index l = 0; l < panel.n_prone; ++l) add(target++, &mean[l * rows]);
    };
    if (panel.incomplete) add_levels(layout.complete, readings.complete(mask.data()));
    add_levels(0, nullptr);
    Index derivative = layout.derivatives;
    for (Index k = 0; k < replicates; ++k) {
      for (Index l = 0; l < panel.n_prone; ++l) {
        readings.deviation(k, l, mean.data(), column.data());
        add(layout.deviations + (k * panel.n_prone) + l, column.data());
      }
      for (Index other = 0; panel.incomplete && other < replicates; ++other) {
        for (Index s = 0; s < h; ++s) {
          readings.share_of(other, panel.shifter(tile, s), column.data());
          if (other == k) add_scaled(-1.0, panel.shifter(tile, s), rows, column.data());
          multiply(column.data(), panel.present(tile, k), rows, column.data());
          add(derivative++, column.data());
        }
      }
    }
  }
  for (const Lanes& total : totals) *sums++ = total.sum();
}

}  // namespace

Centring estimate_centring(const Correlation& correlation, int threads) {
  const Panel& panel = correlation.panel();
  const CentringLayout layout(panel);
  const Index h = panel.n_shifters, r = panel.n_prone, replicates = panel.n_replicates;
  const Matrix sums = sum_over_tiles(panel.tiles(), h * layout.columns, panel.work(4 * h), threads,
                                     [&](Index first, Index last, double* out) {
                                       add_centring_sums(correlation, first, last, out);
                                     })
                          .reshaped(h, layout.columns);
  const Matrix base = sums.leftCols(h);
  // With missing readings, a stratum may lack the rows to estimate what it then does not need.
  const double ridge = panel.incomplete ? 1e-10 : 0;

  Matrix system = Matrix::Zero(replicates * h, replicates * h), deviations(replicates * h, r);
  for (Index k = 0; k < replicates; ++k) {
    deviations.middleRows(k * h, h) = sums.middleCols(layout.deviations + (k * r), r);
    if (panel.incomplete) {
      // Only differences of shifts are determined; the added blocks make them sum to 0.
      system.middleRows(k * h, h) =
          base.replicate(1, replicates) / static_cast<double>(replicates) -
          sums.middleCols(layout.derivatives + (k * replicates * h), replicates * h);
    }
    system.block(k * h, k * h, h, h) += (panel.incomplete ? ridge : 1) * base;
  }

  const auto invert = [](const Matrix& matrix) -> Matrix { return matrix.inverse(); };
  Centring centring;
  centring.shift_solver = invert(system);
  centring.shifts = centring.shift_solver.lazyProduct(deviations);
  centring.level = invert(base).lazyProduct(sums.middleCols(layout.width - r, r));
  centring.contrast_level =
      invert(sums.middleCols(layout.complete, h) + ridge * base)
          .lazyProduct(sums.middleCols(layout.complete + h, layout.width - h));
  return centring;
}

}  // namespace elrep
