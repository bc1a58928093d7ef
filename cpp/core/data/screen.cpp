#include "core/data/screen.hpp"

#include <stdexcept>

#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

constexpr Index kPerReplicate = 3;

constexpr Index place(Feature feature, Index replicate = 0) {
  return static_cast<Index>(feature) + (kPerReplicate * replicate);
}

struct Shifts {
  Index usual = 0;
  Vector values;
};

ELREP_KERNEL Lanes reading_along(const Panel& panel, const Vector& direction, Index tile, Index row,
                                 Index replicate) {
  Lanes value = Lanes::Zero();
  for (Index l = 0; l < panel.n_prone; ++l) {
    value += direction[l] * panel.reading(tile, replicate, l)[row];
  }
  return value;
}

// Each replicate's mean difference from the usual one, in the rows that have both.
Shifts shifts_of(const Panel& panel, const Vector& direction, int threads) {
  const Index k = panel.n_replicates;
  Shifts shifts{0, Vector::Zero(k)};
  if (!panel.incomplete) return shifts;
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    Gram counts(k, k), totals(k, k);
    Buffer values(k * panel.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = panel.rows(tile);
      const Lanes* present = panel.present(tile, 0);
      for (Index at = 0; at < k * rows; ++at) {
        values[at] = present[at] * reading_along(panel, direction, tile, at % rows, at / rows);
      }
      counts.add(present, present, rows);
      totals.add(values.data(), present, rows);
    }
    counts.drain_into(sums, k);
    totals.drain_into(sums + (k * k), k);
  };
  const Matrix sums =
      sum_over_tiles(panel.tiles(), 2 * k * k, panel.work(1), threads, add).reshaped(k, 2 * k);
  sums.diagonal().maxCoeff(&shifts.usual);
  for (Index b = 0, a = shifts.usual; b < k; ++b) {
    shifts.values[b] = (sums(b, k + a) - sums(a, k + b)) / std::max(sums(a, b), 1.0);
  }
  return shifts;
}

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
                                 const Shifts& shifts, Index tile, Index row, Lanes* out) {
  Lanes explained = Lanes::Zero(), residual = panel.response(tile)[row];
  for (Index j = 0; j < panel.n_exact; ++j) {
    explained += fitted(j, 0) * panel.exact(tile, j)[row];
    residual -= fitted(j, 1) * panel.exact(tile, j)[row];
  }
  Lanes count = Lanes::Zero(), total = count, first = count, second = count;
  for (Index k = 0; k < panel.n_replicates; ++k) {
    const Lanes present = panel.incomplete ? panel.present(tile, k)[row] : panel.real(tile, row);
    const Lanes value =
        present * (reading_along(panel, direction, tile, row, k) - explained - shifts.values[k]);
    first += (1 - count).max(0.0) * value;
    second += count * (2 - count).max(0.0) * value;
    total += value;
    count += present;
    out[place(Feature::kPresent, k)] = present;
    out[place(Feature::kReading, k)] = value;
  }
  const Lanes usual = out[place(Feature::kReading, shifts.usual)];
  for (Index k = 0; k < panel.n_replicates; ++k) {
    out[place(Feature::kGap, k)] = (out[place(Feature::kReading, k)] - usual) *
                                   out[place(Feature::kPresent, k)] *
                                   out[place(Feature::kPresent, shifts.usual)];
  }
  const Lanes y = panel.response(tile)[row], mean = total / count.max(1.0);
  const Lanes paired = (count - 1).max(0.0).min(1.0);
  out[place(Feature::kConstant)] = panel.real(tile, row);
  out[place(Feature::kResponse)] = y;
  out[place(Feature::kResponseSquared)] = y.square();
  out[place(Feature::kUsualSquared)] = usual.square();
  out[place(Feature::kMean)] = mean;
  out[place(Feature::kMeanSquared)] = mean.square();
  out[place(Feature::kGapSquared)] = paired * (first - second).square();
  out[place(Feature::kPaired)] = paired;
  out[place(Feature::kVisit)] = static_cast<double>(row) * panel.real(tile, row);
  out[place(Feature::kReturns)] = panel.real(tile, row + 1);
  out[place(Feature::kLastResidual)] = (1 - panel.real(tile, row + 1)) * residual;
}

}  // namespace

std::pair<Matrix, Matrix> screen_sums(const Panel& panel, const Matrix& regression,
                                      const Vector& direction, bool center, const Indices& chosen,
                                      int threads) {
  const Index p0 = panel.n_exact, side = p0 + chosen.size();
  const Index n_features = place(Feature::kPresent, panel.n_replicates);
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
  Shifts shifts = shifts_of(panel, direction, threads);
  if (!center) shifts.values.setZero();
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    Gram of_rows(side), of_subjects(side);
    Buffer features(n_features), columns(side * panel.rows(first)), totals(side);
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = panel.rows(tile);
      set_zero(totals.data(), side);
      for (Index row = 0; row < rows; ++row) {
        write_features(panel, fitted, direction, shifts, tile, row, features.data());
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
