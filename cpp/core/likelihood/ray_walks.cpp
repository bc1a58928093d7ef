#include "core/likelihood/ray_walks.hpp"

#include <cmath>
#include <utility>

#include "core/simd/dense.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// W, with W'CW = diag(I, -I) for the curvature C. In u = W^-1 ((lambda, beta) - origin), the
// statistic is near 2 f = |u_beta|^2 - |u_lambda|^2, and lengths are standard errors. Empty unless
// C is that of a minimum.
Matrix whitening(const Matrix& curvature, Index q) {
  const Index p = curvature.rows() - q;
  const Matrix of_lambda = inverse_root(curvature.topLeftCorner(q, q));
  if (of_lambda.size() == 0) return {};
  const Matrix cross = product(of_lambda.transpose(), curvature.topRightCorner(q, p));
  const Matrix of_beta =
      inverse_root(product(cross.transpose(), cross) - curvature.bottomRightCorner(p, p));
  if (of_beta.size() == 0) return {};
  Matrix all = Matrix::Zero(q + p, q + p);
  all.topLeftCorner(q, q) = of_lambda;
  all.topRightCorner(q, p) = -product(of_lambda, product(cross, of_beta));
  all.bottomRightCorner(p, p) = of_beta;
  return all;
}

// diag(I, -I), which is its own inverse, plus terms v v' / d.
class Updated {
 public:
  explicit Updated(Index p) : p_(p) {}
  void add(Vector v, double d) { terms_.emplace_back(std::move(v), d); }
  Vector operator*(const Vector& x) const {
    Vector out = x;
    out.tail(p_) *= -1;
    for (const auto& [v, d] : terms_) out += (v.dot(x) / d) * v;
    return out;
  }

 private:
  Index p_;
  std::vector<std::pair<Vector, double>> terms_;
};

// One ray's search, in the coordinates u. It asks for a pass at trial(), and is told the sums.
class Walk {
 public:
  Walk(const Goal& goal, const Matrix& whitened_ray, Index q, double stride)
      : goal_(goal),
        stride_(stride),
        curvature_(whitened_ray.cols()),
        inverse_(whitened_ray.cols()),
        point_(Vector::Zero(q + whitened_ray.cols())),
        gradient_(point_) {
    for (Index row = 0; row < whitened_ray.rows(); ++row) {
      Vector axis = point_;
      axis.tail(whitened_ray.cols()) = whitened_ray.row(row);
      for (const Vector& earlier : axes_) axis -= earlier.dot(axis) * earlier;
      error_ = axis.norm();
      axes_.emplace_back(axis / error_);
    }
    const double length = std::min(std::sqrt(goal.cutoff), goal.farthest / error_);
    beside_origin_ = length < kStationary;
    trial_ = std::min(length, stride) * axes_.back();
  }

  // Its least z_i may be far below the origin's, and yet be no step too long.
  void start_at(Vector start) {
    trial_ = std::move(start);
    lowest_ = 0;
  }

  [[nodiscard]] const Vector& trial() const { return trial_; }
  [[nodiscard]] const Arrival& arrival() const { return arrival_; }
  [[nodiscard]] bool arrived() const { return !std::isnan(arrival_.distance); }

  // `rise` is 2 f less the origin's statistic, and `lowest` the least z_i.
  void advance(double rise, double lowest, const Vector& gradient) {
    const bool usable =
        lowest > kSteepestFall * lowest_ && std::isfinite(rise) && gradient.allFinite();
    if (!usable) {
      retreat(lowest);
      return;
    }
    learn(trial_ - point_, gradient_ - gradient);
    point_ = trial_;
    gradient_ = gradient;
    lowest_ = lowest;
    step(rise);
  }

 private:
  // The logarithm bends too much over a step that takes the least z_i below this share of itself.
  static constexpr double kSteepestFall = 0.1, kAimedFall = 0.3;
  // A pass must find the distance within the first of these, in standard errors. The statistic is
  // stationary in all else, so the second, for those, adds only about its square.
  static constexpr double kArrived = 1e-4, kStationary = 1e-3;
  // What the nuisances could still change, as a share of a statistic that need only be rough.
  static constexpr double kRoughly = 0.03;
  // The cosine below which an update would divide by next to nothing.
  static constexpr double kLeastCosine = 0.05;

  // z_i is nearly linear along a step.
  void retreat(double lowest) {
    const double share = (1 - kAimedFall) * lowest_ / (lowest_ - lowest);
    trial_ = point_ + (share > 0 && share < 1 ? share : kAimedFall) * (trial_ - point_);
  }

  // Makes the curvature take `move` to `fall`, the gradient's. An update that would change the sign
  // of an eigenvalue is skipped, so that steps go downhill in beta, and never settle on a saddle.
  void learn(const Vector& move, const Vector& fall) {
    Vector missed_move = move - inverse_ * fall, missed_fall = fall - curvature_ * move;
    const double inverse_scale = missed_move.dot(fall), scale = missed_fall.dot(move);
    if (std::abs(inverse_scale) > kLeastCosine * missed_move.norm() * fall.norm() &&
        inverse_scale * scale < 0) {
      inverse_.add(std::move(missed_move), inverse_scale);
      curvature_.add(std::move(missed_fall), scale);
    }
  }

  // Down to the profile, and along it to where the statistic's root meets the cut-off's.
  void step(double rise) {
    Updated held = inverse_;  // with the rows' values held, one after another
    Vector tangent, free_gradient = gradient_;
    for (const Vector& axis : axes_) {
      tangent = held * axis;
      held.add(tangent, -axis.dot(tangent));
      tangent /= axis.dot(tangent);
      free_gradient -= axis.dot(gradient_) * axis;
    }
    const Vector descent = held * gradient_;
    const double excess = rise + gradient_.dot(descent), slope = gradient_.dot(tangent);
    const double off = std::max(free_gradient.norm(), descent.norm());
    const double reach = axes_.back().dot(point_), left = (goal_.farthest / error_) - reach;
    const double root = std::sqrt(std::max(excess, 0.0));
    const bool rising = slope > 0 && excess > 0;
    const bool steered = rising || beside_origin_;
    const double advance =
        std::min({left, stride_, rising ? root * (std::sqrt(goal_.cutoff) - root) / slope : 0.0});
    if (rising && excess > goal_.enough && off * off < kRoughly * excess) {
      arrival_ = {reach * error_, excess, 2 * slope / error_, error_, {}};
    } else if (steered && off < kStationary && std::abs(advance) < kArrived) {
      arrival_ = {(reach + advance) * error_,
                  excess + (2 * slope * advance),
                  2 * slope / error_,
                  error_,
                  {}};
    }
    trial_ = point_ + descent + advance * tangent;
  }

  const Goal& goal_;
  double stride_, error_ = 1;
  // At a goal so near, the statistic is lost in rounding and needs no steering. A walk that has
  // slid back to the origin from a farther one has not arrived.
  bool beside_origin_ = false;
  std::vector<Vector> axes_;  // the ray's rows, made orthonormal
  Updated curvature_, inverse_;
  Vector point_, gradient_, trial_;  // the first two are those of the last pass that was usable
  double lowest_ = 1;
  Arrival arrival_;
};

// Calls visit(first, count) for runs of so many walks that products with W are efficient.
void for_runs(Index walks, Index side, int threads,
              const std::function<void(Index, Index)>& visit) {
  constexpr Index kRun = 32;
  parallel_for((walks + kRun - 1) / kRun, static_cast<double>(walks * side * side), threads,
               [&](Index run) { visit(run * kRun, std::min(kRun, walks - (run * kRun))); });
}

// One pass for all the walks. `back` is the transpose of W.
void advance_walks(const Source& source, const Origin& origin, const Matrix& whiten,
                   const Matrix& back, const std::vector<Walk*>& walks) {
  const Index side = whiten.rows(), count = static_cast<Index>(walks.size());
  Matrix at(side, count);
  std::vector<Point> points(count);
  for (Index i = 0; i < count; ++i) {
    at.col(i) = walks[i]->trial();
    points[i] = {&at(source.q, i), &at(0, i), nullptr, false};
  }
  for_runs(count, side, source.threads, [&](Index first, Index run) {
    at.middleCols(first, run) = product(whiten, at.middleCols(first, run)).colwise() + origin.point;
  });
  const std::vector<Sums> sums = source.evaluate(points);
  for_runs(count, side, source.threads, [&](Index first, Index run) {
    Matrix gradients(side, run);
    for (Index i = 0; i < run; ++i) gradients.col(i) = sums[first + i].gradient;
    gradients = product(back, gradients);
    for (Index i = 0; i < run; ++i) {
      const Sums& own = sums[first + i];
      walks[first + i]->advance((2 * own.value) - origin.statistic, own.lowest, gradients.col(i));
    }
  });
}

}  // namespace

std::vector<Arrival> walk_rays(const Source& source, const Origin& origin,
                               const std::vector<Goal>& goals, double stride,
                               const std::function<void(Index)>& report) {
  // Most walks take two to six passes, and those to the edge of the convex hull twenty or more.
  constexpr int kMostPasses = 40;
  const Matrix whiten = whitening(origin.curvature, source.q), back = whiten.transpose();
  std::vector<Arrival> arrivals(goals.size());
  if (whiten.size() == 0) return arrivals;
  const Matrix of_beta = whiten.bottomRightCorner(source.p, source.p);
  std::vector<Walk> walks;
  walks.reserve(goals.size());
  for (const Goal& goal : goals) {
    walks.emplace_back(goal, product(goal.ray, of_beta), source.q, stride);
    if (goal.start.size() == 0) continue;
    // The inverse of W is diag(I, -I) W'C.
    Vector start = product(back, product(origin.curvature, goal.start - origin.point));
    start.tail(source.p) *= -1;
    walks.back().start_at(std::move(start));
  }
  std::vector<Walk*> going;
  going.reserve(walks.size());
  for (Walk& walk : walks) going.push_back(&walk);
  for (int pass = 0; pass < kMostPasses && !going.empty(); ++pass) {
    advance_walks(source, origin, whiten, back, going);
    const auto end = std::remove_if(going.begin(), going.end(), std::mem_fn(&Walk::arrived));
    report(going.end() - end);
    going.erase(end, going.end());
  }
  const Index side = whiten.rows();
  for_runs(static_cast<Index>(walks.size()), side, source.threads, [&](Index first, Index run) {
    Matrix ends(side, run);
    for (Index i = 0; i < run; ++i) ends.col(i) = walks[first + i].trial();
    ends = product(whiten, ends);
    for (Index i = 0; i < run; ++i) {
      arrivals[first + i] = walks[first + i].arrival();
      if (walks[first + i].arrived()) arrivals[first + i].point = origin.point + ends.col(i);
    }
  });
  return arrivals;
}

}  // namespace elrep
