#include "core/likelihood/batch_sums.hpp"

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// As Sums, with a point in each lane.
struct LaneSums {
  explicit LaneSums(Index size) : gradient(size, Lanes::Zero()) {}

  void add(const LaneSums& other) {
    value += other.value;
    lowest = lowest.min(other.lowest);
    highest = highest.max(other.highest);
    add_scaled(1.0, other.gradient.data(), static_cast<Index>(gradient.size()), gradient.data());
  }

  // Replaces each lambda'g_i by 1 / z_i.
  ELREP_KERNEL void add_subjects(Lanes* values, Index count) {
    for (Index first = 0; first < count; first += kFactorsPerLogarithm) {
      Lanes product = Lanes::Ones();
      for (Index i = first; i < std::min(first + kFactorsPerLogarithm, count); ++i) {
        const Lanes z = 1 + values[i];
        lowest = lowest.min(z);
        highest = highest.max(z);
        product *= z;
        values[i] = z.inverse();
      }
      value += product.log();
    }
  }

  [[nodiscard]] Sums of(Index lane) const {
    Sums sums{value[lane], lowest[lane], highest[lane], Vector(gradient.size()), {}};
    for (Index j = 0; j < sums.gradient.size(); ++j) sums.gradient[j] = gradient[j][lane];
    return sums;
  }

  Lanes value = Lanes::Zero(), lowest = Lanes::Ones(), highest = Lanes::Ones();
  Buffer gradient;
};

// Up to kLanes points. Spare lanes repeat the last.
class LanePoints {
 public:
  LanePoints(const Equations& equations, const Point* points, Index count)
      : equations_(equations), q_(equations.q()), p_(equations.p()), lambda_(q_), beta_(p_) {
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Point& point = points[std::min(lane, count - 1)];
      for (Index j = 0; j < q_; ++j) lambda_[j][lane] = point.lambda[j];
      for (Index l = 0; l < p_; ++l) beta_[l][lane] = point.beta[l];
    }
  }

  // Over a run of tiles. Unless `weighted`, every z_i counts as 1.
  [[nodiscard]] LaneSums sum(Index first, Index last, bool weighted) const {
    const auto batch =
        equations_.make_batch(beta_.data(), lambda_.data(), equations_.panel().rows(first));
    LaneSums sums(q_ + p_);
    Buffer values(kLanes);
    for (Index tile = first; tile < last; ++tile) {
      batch->project(tile, values.data());
      if (weighted) {
        sums.add_subjects(values.data(), kLanes);
      } else {
        values.assign(kLanes, Lanes::Ones());
      }
      batch->add(values.data());
    }
    batch->write(sums.gradient.data(), &sums.gradient[q_]);
    for (Index l = q_; l < q_ + p_; ++l) sums.gradient[l] *= -1;
    return sums;
  }

  // The sums of one subject, whose moments are `factor` times the unweighted `totals`.
  [[nodiscard]] LaneSums pseudo_subject(const LaneSums& totals, double factor) const {
    LaneSums sums(q_ + p_);
    Lanes weight;
    dot(lambda_.data(), totals.gradient.data(), q_, weight);
    weight *= factor;
    sums.add_subjects(&weight, 1);
    add_scaled(Lanes(factor * weight), totals.gradient.data(), q_ + p_, sums.gradient.data());
    return sums;
  }

 private:
  const Equations& equations_;
  Index q_, p_;
  Buffer lambda_, beta_;
};

// Each batch's sums over all the subjects.
std::vector<LaneSums> sweep_batches(const Equations& equations,
                                    const std::vector<LanePoints>& batches, bool weighted,
                                    int threads) {
  const Panel& panel = equations.panel();
  const auto count = static_cast<Index>(batches.size());
  // Starting a batch costs up to as much as 10 p subjects do, so the runs of tiles are long.
  constexpr Index kEnoughTasks = 32, kSubjectsPerCoefficient = 100;
  const Index most =
      std::min(panel.subjects() / (kSubjectsPerCoefficient * equations.p()), panel.tiles());
  const Index runs = std::max<Index>(1, std::min(most, kEnoughTasks / count));
  const auto work = static_cast<double>(count * kLanes * panel.subjects() * 2 * equations.reads());
  std::vector<LaneSums> parts(runs * count, LaneSums(0));
  parallel_for(runs * count, work, threads, [&](Index task) {
    const Index run = task / count, tiles = panel.tiles();
    parts[task] = batches[task % count].sum(tiles * run / runs, tiles * (run + 1) / runs, weighted);
  });
  for (Index task = count; task < runs * count; ++task) parts[task % count].add(parts[task]);
  parts.erase(parts.begin() + count, parts.end());
  return parts;
}

}  // namespace

std::vector<Sums> batch_sums(const Equations& equations, const std::vector<Point>& points,
                             double adjustment, int threads) {
  const auto count = static_cast<Index>(points.size());
  equations.prepare_batches(threads);
  std::vector<LanePoints> batches;
  for (Index first = 0; first < count; first += kLanes) {
    batches.emplace_back(equations, &points[first], std::min(kLanes, count - first));
  }
  std::vector<LaneSums> sums = sweep_batches(equations, batches, true, threads);
  if (adjustment > 0) {
    const std::vector<LaneSums> totals = sweep_batches(equations, batches, false, threads);
    const double factor = -adjustment / static_cast<double>(equations.panel().subjects());
    for (std::size_t index = 0; index < batches.size(); ++index) {
      sums[index].add(batches[index].pseudo_subject(totals[index], factor));
    }
  }
  std::vector<Sums> all;
  all.reserve(count);
  for (Index index = 0; index < count; ++index)
    all.push_back(sums[index / kLanes].of(index % kLanes));
  return all;
}

}  // namespace elrep
