#include "core/data/screen.hpp"

#include <stdexcept>

#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

constexpr Index place(Feature feature) { return static_cast<Index>(feature); }

// X'y / rows, which are the coefficients, since X is orthonormal.
Vector response_regression(const Panel& panel, int threads) {
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    Gram gram(panel.n_exact, 1);
    for (Index tile = first; tile < last; ++tile) {
      gram.add(panel.exact(tile, 0), panel.response(tile), panel.rows(tile));
    }
    gram.drain_into(sums, panel.n_exact);
  };
  return sum_over_tiles(panel.tiles(), panel.n_exact, panel.work(1), threads, add) /
         static_cast<double>(panel.total_rows());
}

// `fitted` has the coefficients on X of u_k, and of y.
ELREP_KERNEL void write_features(const Panel& panel, const Matrix& fitted, const Vector& direction,
                                 Index tile, Index row, Lanes* out) {
  Lanes explained = Lanes::Zero(), residual = panel.response(tile)[row];
  for (Index j = 0; j < panel.n_exact; ++j) {
    explained += fitted(j, 0) * panel.exact(tile, j)[row];
    residual -= fitted(j, 1) * panel.exact(tile, j)[row];
  }
  Lanes count = Lanes::Zero(), total = count, first = count, second = count;
  for (Index k = 0; k < panel.n_replicates; ++k) {
    const Lanes present = panel.incomplete ? panel.present(tile, k)[row] : panel.real(tile, row);
    Lanes value = -explained;
    for (Index l = 0; l < panel.n_prone; ++l)
      value += direction[l] * panel.reading(tile, k, l)[row];
    value *= present;
    first += (1 - count).max(0.0) * value;
    second += count * (2 - count).max(0.0) * value;
    total += value;
    count += present;
    out[place(Feature::kPresent) + k] = present;
  }
  const Lanes y = panel.response(tile)[row], mean = total / count.max(1.0);
  const Lanes paired = (count - 1).max(0.0).min(1.0);
  out[place(Feature::kResponse)] = y;
  out[place(Feature::kResponseSquared)] = y.square();
  out[place(Feature::kFirst)] = first;
  out[place(Feature::kFirstSquared)] = first.square();
  out[place(Feature::kMean)] = mean;
  out[place(Feature::kMeanSquared)] = mean.square();
  out[place(Feature::kGapSquared)] = paired * (first - second).square();
  out[place(Feature::kPaired)] = paired;
  out[place(Feature::kReturns)] = panel.real(tile, row + 1);
  out[place(Feature::kLastResidual)] = (1 - panel.real(tile, row + 1)) * residual;
}

}  // namespace

std::pair<Matrix, Matrix> screen_sums(const Panel& panel, const Matrix& regression,
                                      const Vector& direction, const Indices& chosen, int threads) {
  const Index p0 = panel.n_exact, side = p0 + chosen.size();
  const Index n_features = place(Feature::kPresent) + panel.n_replicates;
  if (regression.rows() != p0 || regression.cols() != panel.n_prone ||
      direction.size() != panel.n_prone || (chosen.array() < 0).any() ||
      (chosen.array() >= n_features).any()) {
    throw std::invalid_argument("the regression, direction or features do not match the panel");
  }
  Matrix fitted = Matrix::Zero(p0, 2);
  fitted.col(0) = regression.lazyProduct(direction);
  if ((chosen.array() == place(Feature::kLastResidual)).any()) {
    fitted.col(1) = response_regression(panel, threads);
  }
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    Gram of_rows(side), of_subjects(side);
    Buffer features(n_features), columns(side * panel.rows(first)), totals(side);
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = panel.rows(tile);
      set_zero(totals.data(), side);
      for (Index row = 0; row < rows; ++row) {
        write_features(panel, fitted, direction, tile, row, features.data());
        for (Index j = 0; j < side; ++j) {
          const Lanes& value = j < p0 ? panel.exact(tile, j)[row] : features[chosen[j - p0]];
          columns[(j * rows) + row] = value;
          totals[j] += value;
        }
      }
      of_rows.add(columns.data(), columns.data(), rows);
      of_subjects.add(totals.data(), totals.data(), 1);
    }
    of_rows.drain_into(sums, side);
    of_subjects.drain_into(sums + (side * side), side);
  };
  const Matrix sums = sum_over_tiles(panel.tiles(), 2 * side * side, panel.work(side), threads, add)
                          .reshaped(side, 2 * side);
  return {sums.leftCols(side), sums.rightCols(side)};
}

}  // namespace elrep
