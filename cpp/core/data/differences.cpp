#include "core/data/differences.hpp"

#include <cmath>
#include <stdexcept>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

Index count_subjects(const RepeatedReadings& readings) {
  const Index n = readings.starts.size() - 1;
  if (n < 1 || readings.starts[0] != 0 || readings.starts[n] != readings.values.rows) {
    throw std::invalid_argument("the rows do not match the readings");
  }
  return n;
}

void check_weights(const Eigen::Ref<const Vector>& weights, const Strided& values) {
  if (weights.size() != 0 && weights.size() != values.rows) {
    throw std::invalid_argument("the weights do not match the readings");
  }
}

double work_of(const Strided& values) {
  return 8.0 * static_cast<double>(values.rows * values.columns * values.columns * values.depth);
}

void add_shifts(const Strided& values, Index row, double weight, double* system,
                double* deviations) {
  double total = 0, count = 0;
  for (Index a = 0; a < values.columns; ++a) {
    if (std::isnan(values(row, a))) continue;
    total += values(row, a);
    count += 1;
  }
  if (count == 0 || !std::isfinite(total)) return;  // the scan for missing values refuses those
  const double mean = total / count, share = weight / count;
  for (Index a = 0; a < values.columns; ++a) {
    if (std::isnan(values(row, a))) continue;
    deviations[a] += weight * (values(row, a) - mean);
    for (Index b = 0; b < values.columns; ++b) {
      if (b == a || std::isnan(values(row, b))) continue;
      system[(a * values.columns) + a] += share;
      system[(a * values.columns) + b] -= share;
    }
  }
}

// Replicate a on kLanes rows: 1 and its value less `level`, or both 0 where there is none.
void load_readings(const Strided& values, Index first, Index a, double level, Lanes& known,
                   Lanes& read) {
  for (Index lane = 0; lane < kLanes; ++lane) {
    const double value = first + lane < values.rows ? values(first + lane, a) : std::nan("");
    known[lane] = std::isnan(value) ? 0 : 1;
    read[lane] = std::isnan(value) ? 0 : value - level;
  }
}

void add_pairs(const Strided& values, Index row, Index c, double weight, double* pairs,
               double* alone) {
  Index count = 0, last = 0;
  for (Index a = 0; a < values.columns; ++a) {
    if (std::isnan(values(row, a, c))) continue;
    ++count;
    last = a;
    for (Index b = a + 1; b < values.columns; ++b) {
      if (std::isnan(values(row, b, c))) continue;
      double* sums = pairs + (3 * ((((a * values.columns) + b) * values.depth) + c));
      sums[0] += weight;
      sums[1] += weight * values(row, a, c);
      sums[2] += weight * values(row, b, c);
    }
  }
  if (count == 1) alone[last] += weight;
}

// One subject's sums for one pair of replicates.
class PairSums {
 public:
  PairSums(const RepeatedReadings& readings, const PairRule& rule)
      : readings_(readings),
        rule_(rule),
        size_(readings.values.depth),
        at_(size_, 3),
        totals_(size_, 3) {}

  void add(Index subject, Index a, Index b, const Eigen::Ref<const Vector>& by_row, double* out) {
    totals_.setZero();
    const Index cells = size_ * size_;
    for (Index at = readings_.starts[subject]; at < readings_.starts[subject + 1]; ++at) {
      if (!load(at, a, b)) continue;
      const double weight = rule_.weights(a, b) * (by_row.size() == 0 ? 1 : by_row[at]);
      for (Index c = 0, cell = 0; c < size_; ++c) {
        for (Index d = 0; d < size_; ++d, ++cell) {
          out[cell] += weight * at_(c, kGap) * at_(d, kError);
          out[cells + cell] += weight * at_(c, kSeen) * at_(d, kSeen);
          out[(2 * cells) + cell] += weight * with_earlier(c, kGap, d, kError);
          out[(3 * cells) + cell] += weight * with_earlier(c, kSeen, d, kSeen);
        }
      }
      totals_ += at_;
    }
  }

 private:
  enum Column : std::uint8_t { kGap, kError, kSeen };

  // Says whether any covariate has both readings.
  bool load(Index row, Index a, Index b) {
    bool any = false;
    for (Index c = 0; c < size_; ++c) {
      const Index pair = (((a * readings_.values.columns) + b) * size_) + c;
      const double first = readings_.values(row, a, c) - rule_.centres(pair, 0);
      const double second = readings_.values(row, b, c) - rule_.centres(pair, 1);
      const bool seen = !std::isnan(first - second);
      at_(c, kGap) = seen ? first - second : 0;
      at_(c, kError) = seen ? (rule_.shares(a, b) * (first + second)) - second : 0;
      at_(c, kSeen) = seen ? 1 : 0;
      any = any || seen;
    }
    return any;
  }

  [[nodiscard]] double with_earlier(Index c, Column left, Index d, Column right) const {
    return (at_(c, left) * totals_(d, right)) + (totals_(c, left) * at_(d, right));
  }

  const RepeatedReadings& readings_;
  const PairRule& rule_;
  Index size_;
  RowMatrix at_, totals_;  // at the present visit, and summed over the earlier ones
};

}  // namespace

PairTotals pair_totals(const RepeatedReadings& readings, const Eigen::Ref<const Vector>& weights,
                       int threads) {
  const Strided& values = readings.values;
  check_weights(weights, values);
  const Index n = count_subjects(readings), pairs = values.columns * values.columns * values.depth;
  const auto add = [&](Index first, Index last, double* sums) {
    const Index end = readings.starts[std::min(last * kLanes, n)];
    for (Index at = readings.starts[first * kLanes]; at < end; ++at) {
      for (Index c = 0; c < values.depth; ++c) {
        add_pairs(values, at, c, weights.size() == 0 ? 1 : weights[at], sums, sums + (3 * pairs));
      }
    }
  };
  const Vector sums =
      sum_over_tiles(tiles_for(n), (3 * pairs) + values.columns, work_of(values), threads, add);
  return {Eigen::Map<const RowMatrix>(sums.data(), pairs, 3), sums.tail(values.columns)};
}

RowMatrix reading_powers(const Strided& values, double level, const Vector& shifts, Index fewest,
                         int threads) {
  if (shifts.size() != values.columns) throw std::invalid_argument("the shifts do not match");
  constexpr Index kSums = 7;
  const auto add = [&](Index first, Index last, double* out) {
    Buffer known(values.columns), read(values.columns), sums(kSums * values.columns, Lanes::Zero());
    for (Index row = first * kLanes; row < last * kLanes; row += kLanes) {
      Lanes total = Lanes::Zero(), count = Lanes::Zero();
      for (Index a = 0; a < values.columns; ++a) {
        load_readings(values, row, a, level, known[a], read[a]);
        total += read[a];
        count += known[a];
      }
      const Lanes mean = total / count.max(1.0);
      const Lanes enough = (count - static_cast<double>(fewest - 1)).max(0.0).min(1.0);
      Lanes* sum = sums.data();
      for (Index a = 0; a < values.columns; ++a) {
        *sum++ += known[a];
        *sum++ += read[a];
        *sum++ += read[a].square();
        const Lanes deviation = read[a] - mean - shifts[a];
        Lanes power = known[a] * enough;
        for (int exponent = 0; exponent <= 3; ++exponent, power *= deviation) *sum++ += power;
      }
    }
    for (const Lanes& each : sums) *out++ = each.sum();
  };
  return sum_over_tiles(tiles_for(values.rows), kSums * values.columns, work_of(values), threads,
                        add)
      .reshaped<Eigen::RowMajor>(values.columns, kSums);
}

ShiftSums shift_sums(const RepeatedReadings& readings, const Eigen::Ref<const Vector>& weights,
                     int threads) {
  const Strided& values = readings.values;
  check_weights(weights, values);
  const Index n = count_subjects(readings), replicates = values.columns;
  ShiftSums out{{}, RowMatrix::Zero(n, replicates)};
  const auto add = [&](Index first, Index last, double* system) {
    for (Index subject = first * kLanes; subject < std::min(last * kLanes, n); ++subject) {
      for (Index at = readings.starts[subject]; at < readings.starts[subject + 1]; ++at) {
        add_shifts(values, at, weights.size() == 0 ? 1 : weights[at], system,
                   &out.deviations(subject, 0));
      }
    }
  };
  const Vector system =
      sum_over_tiles(tiles_for(n), replicates * replicates, work_of(values), threads, add);
  out.system = Eigen::Map<const Matrix>(system.data(), replicates, replicates);
  return out;
}

RowMatrix difference_products(const RepeatedReadings& readings, const PairRule& rule,
                              const Eigen::Ref<const Vector>& weights, int threads) {
  check_weights(weights, readings.values);
  const Index n = count_subjects(readings), replicates = readings.values.columns;
  const Index size = readings.values.depth;
  if (rule.centres.rows() != replicates * replicates * size || rule.centres.cols() != 2 ||
      rule.shares.size() != replicates * replicates || rule.weights.size() != rule.shares.size()) {
    throw std::invalid_argument("the rule does not match the readings");
  }
  RowMatrix out = RowMatrix::Zero(n, 4 * size * size);
  for_tiles(tiles_for(n), work_of(readings.values), threads, [&](Index first, Index last) {
    PairSums sums(readings, rule);
    for (Index subject = first * kLanes; subject < std::min(last * kLanes, n); ++subject) {
      for (Index a = 0; a < replicates; ++a) {
        for (Index b = a + 1; b < replicates; ++b) {
          sums.add(subject, a, b, weights, out.row(subject).data());
        }
      }
    }
  });
  return out;
}

}  // namespace elrep
