#include "core/likelihood/log_sums.hpp"

#include <cmath>
#include <utility>

#include "core/likelihood/batch_sums.hpp"
#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// Adds up tiles of scores (g_i, then dz_i/dbeta) for one point at a time. One for each thread.
class Accumulator {
 public:
  Accumulator(Index q, Index size, bool curvature)
      : q_(q),
        size_(size),
        scores_(size + 1),
        staged_(curvature ? (size + 1) * kDepth : 0),
        gradient_(size, Packet::Zero()),
        gram_(curvature ? size + 1 : 0) {}

  Lanes* scores() { return scores_.data(); }
  // count / z_i of the last tile.
  [[nodiscard]] const Lanes& weight() const { return weight_; }

  ELREP_KERNEL void add(const Point& point, const Lanes* counts, Prefetcher ahead) {
    Lanes* scores = scores_.data();
    Lanes z = Lanes::Zero();
    for (Index j = 0; j < q_; ++j) z += point.lambda[j] * scores[j];
    if (counts != nullptr) z *= counts->min(1.0);
    z += 1;
    lowest_ = lowest_.min(z);
    highest_ = highest_.max(z);
    Lanes scale = z.inverse();
    if (counts == nullptr) {
      product_ *= z;
      if (++factors_ == kFactorsPerLogarithm) take_logarithm();
      weight_ = scale;
      scores[size_].setOnes();
    } else {
      logarithms_ += *counts * z.log();
      weight_ = *counts * scale;
      scores[size_] = counts->sqrt();
      scale = point.curvature ? Lanes(scale * scores[size_]) : weight_;
    }
    if (point.curvature) {
      // The last column of the Gram matrix is then the gradient.
      Lanes* staged = &staged_[filled_];
      for (Index j = 0; j < size_; ++j) {
        staged[j * kDepth] = scores[j] * scale;
        ahead.advance(kWidth);
      }
      staged[size_ * kDepth] = scores[size_];
      if (++filled_ == kDepth) add_staged(&ahead);
    } else {
      for (Index j = 0; j < size_; ++j) {
        gradient_[j] += fold(scores[j] * scale);
        ahead.advance(kWidth);
      }
    }
    ahead.finish();
  }

  void drain(const Point& point, Sums& sums) {
    if (factors_ > 0) take_logarithm();
    if (filled_ > 0) add_staged(nullptr);
    sums.value += logarithms_.sum();
    sums.lowest = std::min(sums.lowest, lowest_.minCoeff());
    sums.highest = std::max(sums.highest, highest_.maxCoeff());
    logarithms_.setZero();
    lowest_.setOnes();
    highest_.setOnes();
    if (sums.gradient.size() == 0) {
      sums.gradient.setZero(size_);
      if (point.curvature) sums.curvature.setZero(size_, size_);
    }
    if (point.curvature) {
      gram_.drain([&](Index i, Index j, double sum) {
        if (j < size_) (i == size_ ? sums.gradient[j] : sums.curvature(i, j)) += sum;
      });
      return;
    }
    for (Index j = 0; j < size_; ++j) {
      sums.gradient[j] += gradient_[j].sum();
      gradient_[j].setZero();
    }
  }

 private:
  // The Gram sums are loaded and stored once for this many tiles.
  static constexpr Index kDepth = 4;

  void add_staged(Prefetcher* ahead) {
    gram_.add(staged_.data(), staged_.data(), filled_, kDepth, ahead);
    filled_ = 0;
  }

  void take_logarithm() {
    logarithms_ += product_.log();
    product_.setOnes();
    factors_ = 0;
  }

  Lanes lowest_ = Lanes::Ones(), highest_ = Lanes::Ones(), product_ = Lanes::Ones();
  Lanes logarithms_ = Lanes::Zero(), weight_ = Lanes::Zero();
  Index q_, size_, filled_ = 0;
  int factors_ = 0;
  Buffer scores_, staged_;
  std::vector<Packet> gradient_;
  Gram gram_;
};

void mirror_lower_triangle(Matrix& matrix) {
  for (Index j = 1; j < matrix.cols(); ++j) {
    matrix.col(j).head(j) = matrix.row(j).head(j).transpose();
  }
}

// Adds the segments' sums in order. Only lower triangles have been filled so far.
Sums combine_segments(Sums* segments, Index count) {
  Sums total = std::move(segments[0]);
  for (Index index = 1; index < count; ++index) {
    const Sums& part = segments[index];
    total.value += part.value;
    total.lowest = std::min(total.lowest, part.lowest);
    total.highest = std::max(total.highest, part.highest);
    total.gradient += part.gradient;
    total.curvature += part.curvature;
  }
  mirror_lower_triangle(total.curvature);
  return total;
}

// Transposes a tile of rows into `out`, padding with zeros. Returns a prefetcher for the next.
Prefetcher load_rows(const Strided& matrix, Index first, Lanes* out) {
  const Index lanes = std::min(kLanes, matrix.rows - first), stride = matrix.row_stride;
  for (Index j = 0; j < matrix.columns; ++j) {
    const double* from = matrix.data + (first * stride) + (j * matrix.column_stride);
    double* to = out[j].data();
    if (lanes == kLanes) {  // a fixed length lets the compiler unroll
      for (Index lane = 0; lane < kLanes; ++lane) to[lane] = from[lane * stride];
      continue;
    }
    for (Index lane = 0; lane < kLanes; ++lane) to[lane] = lane < lanes ? from[lane * stride] : 0;
  }
  const bool packed = stride == matrix.columns && matrix.column_stride == 1;
  if (!packed || first + (2 * kLanes) > matrix.rows) return {};
  return {matrix.data + ((first + kLanes) * stride), kLanes * stride};
}

bool any_curvature(const std::vector<Point>& points) {
  return std::any_of(points.begin(), points.end(),
                     [](const Point& point) { return point.curvature; });
}

// How many of the first points are better taken in batches.
Index count_for_batches(const std::vector<Point>& points, Index batch_cost) {
  const auto plain = [](const Point& point) { return !point.curvature && point.counts == nullptr; };
  const Index count = std::find_if_not(points.begin(), points.end(), plain) - points.begin();
  return count % kLanes > batch_cost ? count : count - (count % kLanes);
}

// With weights w_i = 1 / z_i and mu = -lambda, the curvature is the sum of the scores' outer
// products, plus sum(w_i B_i) between lambda and beta, less the bend within beta.
void add_to_lower_curvature(const Totals& totals, double weight, Matrix& curvature) {
  const Index q = totals.jacobian.rows(), p = totals.jacobian.cols();
  curvature.bottomLeftCorner(p, q) += weight * totals.jacobian.transpose();
  curvature.bottomRightCorner(p, p) -= weight * totals.bend;
}

// The sums of a model over runs of tiles. One for each thread.
class ModelRun {
 public:
  ModelRun(const Equations& equations, Index most_rows, bool curvature)
      : panel_(equations.panel()),
        q_(equations.q()),
        p_(equations.p()),
        tile_(equations.make_tile(most_rows)),
        accumulator_(q_, q_ + p_, curvature),
        negated_(q_),
        derivatives_(q_, p_) {}

  void add(const Point& point, Index first, Index last, bool cached, Sums& sums) {
    negated_ = -Eigen::Map<const Vector>(point.lambda, q_);
    tile_->move_to(point.beta, negated_.data());
    for (Index tile = first; tile < last; ++tile) {
      tile_->evaluate(tile, accumulator_.scores());
      tile_->pull(accumulator_.scores() + q_);
      if (point.counts != nullptr) counts_ = panel_.gather(tile, point.counts);
      accumulator_.add(point, point.counts == nullptr ? nullptr : &counts_,
                       cached ? Prefetcher() : tile_->following());
      if (point.curvature) tile_->add_derivatives(accumulator_.weight());
    }
    accumulator_.drain(point, sums);
    if (!point.curvature) return;
    derivatives_.jacobian.setZero();
    derivatives_.bend.setZero();
    tile_->drain(derivatives_);
    add_to_lower_curvature(derivatives_, 1, sums.curvature);
  }

 private:
  Lanes counts_;
  const Panel& panel_;
  Index q_, p_;
  std::unique_ptr<EquationTile> tile_;
  Accumulator accumulator_;
  Vector negated_;
  Totals derivatives_;
};

}  // namespace

std::vector<Sums> ModelSource::evaluate(const std::vector<Point>& points) const {
  // Points are taken in groups, to bound the memory of their sums for each segment, and the time
  // between checks for an interrupt.
  constexpr Index kMostSums = Index{1} << 21, kMostReads = Index{1} << 26;
  const Index segments = Segments(equations_.panel().tiles()).count();
  const Index each = segments * (q + p) * (any_curvature(points) ? q + p : 1);
  const Index reads = equations_.panel().subjects() / segments * equations_.reads();
  const Index group = std::max<Index>(1, std::min(kMostSums / each, kMostReads / reads));
  const auto count = static_cast<Index>(points.size());
  const Index batched = count_for_batches(points, equations_.batch_cost());
  std::vector<Sums> all;
  if (batched > 0)
    all = batch_sums(equations_, {points.begin(), points.begin() + batched}, adjustment_, threads);
  for (Index first = batched; first < count; first += group) {
    for (Sums& sums :
         sweep({points.begin() + first, points.begin() + std::min(first + group, count)})) {
      all.push_back(std::move(sums));
    }
  }
  for (Index index = batched; adjustment_ > 0 && index < count; ++index) {
    add_pseudo_subject(points[index], all[index]);
  }
  return all;
}

std::vector<Sums> ModelSource::sweep(const std::vector<Point>& points) const {
  const Panel& panel = equations_.panel();
  const Segments segments(panel.tiles());
  const Index count = static_cast<Index>(points.size()), n_segments = segments.count();
  const bool curvature = any_curvature(points);
  // A block of tiles stays in the level-2 cache while every point visits it.
  constexpr Index kBlockBytes = Index{256} << 10;
  const Index block = count == 1
                          ? panel.tiles()
                          : std::max<Index>(4, kBlockBytes / (equations_.reads() * kLanes * 8));
  // With few segments, the threads share out the points as well.
  constexpr Index kEnoughTasks = 16;
  const Index shares = std::clamp<Index>(kEnoughTasks / n_segments, 1, (count + 7) / 8);
  const double all = static_cast<double>(count) * work(curvature);
  std::vector<Sums> partial(count * n_segments);
  parallel_for(n_segments * shares, all, threads, [&](Index task) {
    const Index segment = task / shares, share = task % shares, last = segments.first(segment + 1);
    ModelRun run(equations_, panel.rows(segments.first(segment)), curvature);
    for (Index first = segments.first(segment); first < last; first += block) {
      const Index leader = count * share / shares;
      for (Index index = leader; index < count * (share + 1) / shares; ++index) {
        run.add(points[index], first, std::min(first + block, last), index > leader,
                partial[(index * n_segments) + segment]);
      }
    }
  });
  std::vector<Sums> totals(count);
  for (Index index = 0; index < count; ++index) {
    totals[index] = combine_segments(&partial[index * n_segments], n_segments);
  }
  return totals;
}

void ModelSource::add_pseudo_subject(const Point& point, Sums& sums) const {
  const Eigen::Map<const Vector> beta(point.beta, p), lambda(point.lambda, q);
  const Totals totals = equations_.totals(beta, -lambda, point.counts, threads);
  const double factor = -adjustment_ / static_cast<double>(equations_.panel().subjects());
  const double z = 1 + (factor * lambda.dot(totals.moments));
  Vector score(q + p);
  score << totals.moments, -totals.jacobian.transpose().lazyProduct(lambda);
  score *= factor / z;
  sums.value += std::log(z);
  sums.lowest = std::min(sums.lowest, z);
  sums.highest = std::max(sums.highest, z);
  sums.gradient += score;
  if (!point.curvature) return;
  sums.curvature += score.lazyProduct(score.transpose());
  add_to_lower_curvature(totals, factor / z, sums.curvature);
  mirror_lower_triangle(sums.curvature);
}

std::vector<Sums> MatrixSource::evaluate(const std::vector<Point>& points) const {
  const Index n = moments_.rows;
  const Segments segments(tiles_for(n));
  std::vector<Sums> totals;
  for (const Point& point : points) {
    std::vector<Sums> partial(segments.count());
    const auto work = static_cast<double>(n * q * (8 + (point.curvature ? q / 2 : 0)));
    parallel_for(segments.count(), work, threads, [&](Index segment) {
      Accumulator accumulator(q, q, point.curvature);
      for (Index tile = segments.first(segment); tile < segments.first(segment + 1); ++tile) {
        const Index first = tile * kLanes, lanes = std::min(kLanes, n - first);
        const Prefetcher ahead = load_rows(moments_, first, accumulator.scores());
        accumulator.add(point, nullptr, ahead);
        if (weights_ == nullptr) continue;
        Eigen::Map<Eigen::ArrayXd>(weights_ + first, lanes) =
            accumulator.weight().head(lanes) * (1 / static_cast<double>(n));
      }
      accumulator.drain(point, partial[segment]);
    });
    totals.push_back(combine_segments(partial.data(), segments.count()));
  }
  return totals;
}

}  // namespace elrep
