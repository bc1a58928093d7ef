#include "core/model/dropout.hpp"

#include <stdexcept>

#include "core/model/family.hpp"
#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// One visit of a tile of subjects at a time. One for each thread.
struct Visit {
  Visit(const Attendance& all, const Vector& at)
      : attendance(all), coefficients(at), terms(at.size()) {}

  [[nodiscard]] Index lanes(Index tile) const {
    return std::min(kLanes, attendance.starts.size() - 1 - (tile * kLanes));
  }

  // The terms are 0 for those who did not attend it.
  ELREP_KERNEL void load(Index tile, Index visit) {
    const Index size = coefficients.size();
    set_zero(terms.data(), size);
    came_back.setZero();
    for (Index lane = 0; lane < lanes(tile); ++lane) {
      const std::int64_t* start = attendance.starts.data() + (tile * kLanes) + lane;
      if (start[0] + visit >= start[1]) continue;
      for (Index j = 0; j < size; ++j) terms[j][lane] = attendance.terms(start[0] + visit, j);
      came_back[lane] = start[0] + visit + 1 < start[1] ? 1 : 0;
    }
    Lanes eta = Lanes::Zero(), turn;
    for (Index j = 0; j < size; ++j) eta += coefficients[j] * terms[j];
    raw_residuals(Family::kBinomial, &came_back, &eta, 1, {&residual, &variance, &turn});
  }

  Lanes came_back, residual, variance;
  const Attendance& attendance;
  const Vector& coefficients;
  Buffer terms;
};

Index count_tiles(const Attendance& attendance, const Vector& coefficients) {
  const Index n = attendance.starts.size() - 1;
  bool valid = n >= 1 && attendance.starts[0] == 0 &&
               attendance.starts[n] == attendance.terms.rows() &&
               attendance.terms.cols() == coefficients.size() &&
               (attendance.sampling.size() == 0 || attendance.sampling.size() == n);
  for (Index i = 0; valid && i < n; ++i) {
    const Index visits = attendance.starts[i + 1] - attendance.starts[i];
    valid = visits >= 1 && visits <= attendance.scheduled;
  }
  if (!valid) throw std::invalid_argument("the attendance does not match its terms");
  return tiles_for(n);
}

double work_of(const Attendance& attendance) {
  return 20.0 * static_cast<double>(attendance.terms.size());
}

}  // namespace

LogisticSums attendance_sums(const Attendance& attendance, const Vector& coefficients,
                             int threads) {
  const Index size = coefficients.size();
  const auto add = [&](Index first, Index last, double* sums) {
    Visit at(attendance, coefficients);
    Gram gram(size);
    Buffer scaled(size), score(size, Lanes::Zero());
    for (Index tile = first; tile < last; ++tile) {
      Lanes weight = Lanes::Ones();
      for (Index lane = 0; attendance.sampling.size() > 0 && lane < at.lanes(tile); ++lane) {
        weight[lane] = attendance.sampling[(tile * kLanes) + lane];
      }
      for (Index visit = 0; visit + 1 < attendance.scheduled; ++visit) {
        at.load(tile, visit);
        add_scaled(Lanes(weight * at.residual), at.terms.data(), size, score.data());
        for (Index j = 0; j < size; ++j) scaled[j] = weight * at.variance * at.terms[j];
        gram.add(at.terms.data(), scaled.data(), 1);
      }
    }
    for (const Lanes& sum : score) *sums++ = sum.sum();
    gram.drain_into(sums, size);
  };
  const Vector sums = sum_over_tiles(count_tiles(attendance, coefficients), size * (size + 1),
                                     work_of(attendance), threads, add);
  return {sums.head(size), Eigen::Map<const Matrix>(sums.data() + size, size, size)};
}

DropoutWeights dropout_weights(const Attendance& attendance, const Vector& coefficients,
                               int threads) {
  const Index size = coefficients.size(), tiles = count_tiles(attendance, coefficients);
  DropoutWeights out{Vector::Ones(attendance.terms.rows()),
                     RowMatrix(attendance.starts.size() - 1, size)};
  for_tiles(tiles, work_of(attendance), threads, [&](Index first, Index last) {
    Visit at(attendance, coefficients);
    Buffer score(size);
    for (Index tile = first; tile < last; ++tile) {
      set_zero(score.data(), size);
      for (Index visit = 0; visit + 1 < attendance.scheduled; ++visit) {
        at.load(tile, visit);
        add_scaled(at.residual, at.terms.data(), size, score.data());
        for (Index lane = 0; lane < at.lanes(tile); ++lane) {
          if (at.came_back[lane] == 0) continue;
          const Index row = attendance.starts[(tile * kLanes) + lane] + visit;
          out.weights[row + 1] = out.weights[row] / (1 - at.residual[lane]);
        }
      }
      for (Index lane = 0; lane < at.lanes(tile); ++lane) {
        for (Index j = 0; j < size; ++j) out.scores((tile * kLanes) + lane, j) = score[j][lane];
      }
    }
  });
  return out;
}

}  // namespace elrep
