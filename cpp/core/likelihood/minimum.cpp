#include "core/likelihood/minimum.hpp"

#include <cmath>
#include <utility>

#include "core/simd/dense.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// The inverse of a Hessian whose eigenvalues have lost their signs.
struct Metric {
  explicit Metric(const Matrix& hessian) {
    constexpr double kWellConditioned = 1e8;
    // Of the largest eigenvalue. It keeps a descent along a flat valley from running out to where
    // the moments are dependent to rounding.
    constexpr double kRidge = 1e-15;
    const Matrix root = inverse_root(hessian);
    if (root.size() > 0 && root.squaredNorm() * hessian.trace() < kWellConditioned) {
      inverse = product(root, root.transpose());
      return;
    }
    const auto [values, vectors] = eigen_pairs(hessian);
    const double largest = std::abs(values[values.size() - 1]);
    const Vector sizes = values.array().abs() + (kRidge * largest) + 1e-200;
    inverse = product(vectors * sizes.cwiseInverse().asDiagonal(), vectors.transpose());
    convex = values[0] > -1e-10 * largest;
    way_down = vectors.col(0) / std::sqrt(sizes[0]);
  }

  Matrix inverse;
  bool convex = true;
  Vector way_down;  // from a saddle
};

// Where the step met no upward curvature, the next one is lengthened instead.
Matrix bfgs_update(const Matrix& inverse, const Vector& step, const Vector& change) {
  const double curvature = step.dot(change);
  if (!(curvature > 1e-8 * step.norm() * change.norm())) return 2 * inverse;
  const Vector scaled = step / curvature;
  const Matrix shear =
      Matrix::Identity(step.size(), step.size()) - product(scaled, change.transpose());
  return product(product(shear, inverse), shear.transpose()) + product(scaled, step.transpose());
}

class Descender {
 public:
  Descender(const Source& source, const Descent& descent)
      : source_(source),
        descent_(descent),
        origin_(Eigen::Map<const Vector>(descent.start.beta, source.p)),
        across_(descent.free.transpose()),
        here_(solve(origin_, Eigen::Map<const Vector>(descent.start.lambda, source.q))) {}

  Minimum run() && {
    const bool converged = std::isfinite(here_.statistic) && (across_.rows() == 0 || descend());
    return {std::move(here_), converged};
  }

 private:
  bool descend() {
    constexpr int kMostSteps = 200;
    constexpr int kFreshSteps = 8;  // an approximation carried for longer goes stale
    Matrix inverse;
    Vector step, last_gradient;
    for (int count = 0; count < kMostSteps; ++count) {
      const Vector gradient = product(across_, here_.gradient);
      const Metric metric(product(across_, product(here_.hessian, descent_.free)));
      inverse = metric.convex || count % kFreshSteps == 0
                    ? metric.inverse
                    : bfgs_update(inverse, step, gradient - last_gradient);
      step = -product(inverse, gradient);
      const double promise = -gradient.dot(step), statistic = here_.statistic;
      // The statistic cannot fall below 0, so a step that promises more is too long.
      step *= std::min(1.0, ((2 * statistic) + 1) / (promise + 1e-300));
      if (promise < descent_.tolerance * (1 + (1e-3 * statistic))) {
        if (metric.convex) {
          move_unseen(product(descent_.free, step));
          return true;
        }
        step = metric.way_down;
      }
      const double length = search_line(product(descent_.free, step));
      // Rounding can stop a line search that has all but arrived.
      if (length == 0) return promise < 1e-6 * (1 + statistic);
      step *= length;
      last_gradient = gradient;
      if (descent_.crosses_infinity && (count + 1) % kFreshSteps == 0) cross_infinity();
    }
    return false;
  }

  // Backtracks until the statistic falls enough. The share of the move taken is 0 on failure.
  double search_line(const Vector& move) {
    constexpr int kMostTrials = 30;
    constexpr double kEnoughFall = 1e-4, kShrink = 0.35;
    const Vector turn = product(here_.lambda_slope, move);
    double length = 1;
    for (int count = 0; count < kMostTrials; ++count, length *= kShrink) {
      const double needed = here_.statistic + (kEnoughFall * length * here_.gradient.dot(move));
      Solution trial = solve(here_.beta + length * move, here_.lambda + length * turn, needed);
      if (trial.statistic < needed) {
        here_ = std::move(trial);
        return length;
      }
    }
    return 0;
  }

  // By a Newton step so short that it need not be evaluated.
  void move_unseen(const Vector& move) {
    here_.statistic = std::max(here_.statistic + (here_.gradient.dot(move) / 2), 0.0);
    here_.beta += move;
    here_.lambda += product(here_.lambda_slope, move);
    here_.gradient += product(here_.hessian, move);
  }

  void cross_infinity() {
    constexpr double kFar = 20;  // times the start's distance from 0, or one working unit
    const Vector travelled = here_.beta - origin_;
    if (travelled.squaredNorm() <= kFar * kFar * (1 + origin_.squaredNorm())) return;
    Solution opposite = solve(origin_ - travelled, Vector::Zero(source_.q));
    if (opposite.statistic < here_.statistic) here_ = std::move(opposite);
  }

  [[nodiscard]] Solution solve(Vector beta, const Vector& lambda, double ceiling = HUGE_VAL) const {
    constexpr double kTolerance = 1e-5;  // which leaves the statistic no error to speak of
    const Index q = source_.q, p = source_.p;
    Solution found{0,
                   0,
                   std::move(beta),
                   Vector(q),
                   Vector(p),
                   RowMatrix(p, p),
                   RowMatrix(p, p),
                   RowMatrix(q, p)};
    const Point point{found.beta.data(), lambda.data(), descent_.start.counts};
    solve_multipliers(source_, {{point, ceiling}}, kTolerance,
                      {{&found.statistic, &found.decrement, found.lambda.data(),
                        found.gradient.data(), found.hessian.data(), found.inverse_hessian.data(),
                        found.lambda_slope.data(), &found.status}});
    return found;
  }

  const Source& source_;
  const Descent& descent_;
  Vector origin_;
  Matrix across_;
  Solution here_;
};

}  // namespace

std::vector<Minimum> minimize(const ModelSource& source, const std::vector<Descent>& descents) {
  // Threads share out the descents, unless those are so long that one would hold up an interrupt.
  // Then they share each pass.
  constexpr double kLongPass = 2e8, kUsualPasses = 20;
  const auto count = static_cast<Index>(descents.size());
  const double pass_work = source.work(true);
  const double work =
      pass_work > kLongPass ? 0 : kUsualPasses * pass_work * static_cast<double>(count);
  std::vector<Minimum> minima(count);
  parallel_for(count, work, source.threads,
               [&](Index index) { minima[index] = Descender(source, descents[index]).run(); });
  return minima;
}

}  // namespace elrep
