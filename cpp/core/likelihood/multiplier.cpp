#include "core/likelihood/multiplier.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <optional>
#include <utility>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// The curvature in lambda, factored, and what eliminating lambda leaves for beta.
class Elimination {
 public:
  Elimination(Matrix curvature, Index q)
      : q_(q), p_(curvature.rows() - q), curvature_(std::move(curvature)) {
    factor_.compute(curvature_.topLeftCorner(q, q));
    pivot_ = factor_.info() != Eigen::Success ? 0
                                              : (factor_.matrixLLT().diagonal().array().square() /
                                                 curvature_.diagonal().head(q).array())
                                                    .minCoeff<Eigen::PropagateNaN>();
  }

  // Whether no moment is, to rounding, a combination of those before it.
  [[nodiscard]] bool regular() const { return pivot_ > 1e-14; }
  [[nodiscard]] Vector step(const Vector& gradient) const {
    return factor_.solve(gradient.head(q_));
  }

  void eliminate() {
    if (p_ == 0) return;
    const auto cross = curvature_.topRightCorner(q_, p_);
    slope_ = -factor_.solve(cross);
    hessian_ = -2 * (cross.transpose() * slope_ + curvature_.bottomRightCorner(p_, p_));
    const Eigen::LLT<Matrix> root(hessian_);
    inverse_.setZero(p_, p_);
    if (root.info() == Eigen::Success) inverse_ = root.solve(Matrix::Identity(p_, p_));
  }

  void write(const Vector& gradient, const NewtonResult& result) const {
    if (p_ == 0) return;
    Eigen::Map<Vector>(result.gradient, p_) =
        2 * (gradient.tail(p_) + slope_.transpose() * gradient.head(q_));
    Eigen::Map<RowMatrix>(result.hessian, p_, p_) = hessian_;
    Eigen::Map<RowMatrix>(result.inverse_hessian, p_, p_) = inverse_;
    Eigen::Map<RowMatrix>(result.lambda_slope, q_, p_) = slope_;
  }

 private:
  Index q_, p_;
  Matrix curvature_, slope_, hessian_, inverse_;
  Eigen::LLT<Matrix> factor_;
  double pivot_;
};

// The state of one point's solve. It asks for a pass at point(), and is told the sums.
class Search {
 public:
  Search(const Source& source, const NewtonStart& start, const NewtonResult& result,
         double tolerance)
      : q_(source.q),
        p_(source.p),
        start_(start),
        result_(result),
        tolerance_(tolerance),
        trial_(Eigen::Map<const Vector>(start.point.lambda, source.q)) {
    if (!trial_.allFinite()) trial_.setZero();
  }

  [[nodiscard]] bool done() const { return done_; }
  [[nodiscard]] Point point() const {
    return {start_.point.beta, trial_.data(), start_.point.counts, !kept_};
  }

  void advance(Sums& sums) {
    constexpr int kMostPasses = 400;
    const bool feasible = sums.lowest > 0 && std::isfinite(sums.value) && sums.gradient.allFinite();
    if (++passes_ > kMostPasses) {
      fail(kStalled);
    } else if (!started_ && (!feasible || sums.value < kHopelessStart)) {
      restart(sums);
    } else if (started_ && (!feasible || !improves(sums.value))) {
      backtrack();
    } else {
      accept(sums);
    }
  }

 private:
  static constexpr double kHopelessStart = -10;  // lambda = 0 has the value 0

  // A warm start outside the domain is drawn towards 0, which is always inside.
  void restart(const Sums& sums) {
    if ((trial_.array() == 0).all()) {
      fail(kSingular);
    } else if (passes_ == 1 && sums.lowest <= 0 && std::isfinite(sums.lowest)) {
      trial_ *= 0.7 / (1 - sums.lowest);
    } else {
      trial_.setZero();
    }
  }

  // Self-concordance guarantees that a short Newton step improves, even where rounding hides it.
  [[nodiscard]] bool improves(double value) const {
    return (exact_step_ && length_ * decrement_ < 0.25) ||
           value >= value_ + (1e-4 * length_ * decrement_ * decrement_) - 1e-9;
  }

  void backtrack() {
    kept_.reset();
    const double safe = 1 / (1 + decrement_);
    length_ = length_ > safe ? std::max(safe, length_ * 0.4) : length_ * 0.4;
    trial_ = lambda_ + length_ * step_;
  }

  void accept(Sums& sums) {
    // If lambda'g_i >= 0 for all i, a plane separates 0 from the inside of the hull. Where 0 is on
    // its surface, that shows only in the limit.
    const double rise = sums.highest - 1, fall = 1 - sums.lowest;
    if (rise > 1 && fall <= 1e-13 * rise) {
      fail(kOutsideHull);
      return;
    }
    if (2 * sums.value > start_.ceiling) {
      fail(kAboveCeiling);
      return;
    }

    std::optional<Elimination> own;
    if (!kept_) {
      own.emplace(std::move(sums.curvature), q_);
      // Weights a million times apart flatten the curvature only at the hull's surface.
      if (!own->regular()) {
        fail(rise > 1e5 ? kOutsideHull : kSingular);
        return;
      }
    }
    const Elimination& elimination = own ? *own : *kept_;
    step_ = elimination.step(sums.gradient);
    const double decrement = std::sqrt(std::max(0.0, step_.dot(sums.gradient.head(q_))));
    // Once the decrement is tiny and stops shrinking fast, only rounding is left.
    const bool at_rounding =
        started_ && exact_step_ && decrement < 1e-4 && decrement > decrement_ / 2;
    if (decrement <= tolerance_ || at_rounding) {
      if (own) own->eliminate();
      elimination.write(sums.gradient, result_);
      Eigen::Map<Vector>(result_.lambda, q_) = trial_ + step_;
      finish(kSolved, std::max(0.0, (2 * sums.value) + (decrement * decrement)), decrement);
      return;
    }
    if (started_ && decrement > 0.3 * decrement_) kept_.reset();
    started_ = true;
    exact_step_ = own.has_value();
    // With no Hessian in beta to report, the curvature from so near the solution serves to the end.
    if (own && p_ == 0 && decrement < 0.05) kept_ = std::move(own);
    value_ = sums.value;
    decrement_ = decrement;
    length_ = std::min(1.0, length_ * 4);
    if (decrement < 1) length_ = 1;
    lambda_ = trial_;
    trial_ += length_ * step_;
  }

  void fail(Status status) {
    std::fill_n(result_.lambda, q_, 0.0);
    std::fill_n(result_.gradient, p_, 0.0);
    std::fill_n(result_.hessian, p_ * p_, 0.0);
    std::fill_n(result_.inverse_hessian, p_ * p_, 0.0);
    std::fill_n(result_.lambda_slope, q_ * p_, 0.0);
    finish(status, std::numeric_limits<double>::infinity(), 0);
  }

  void finish(Status status, double statistic, double decrement) {
    *result_.status = status;
    *result_.statistic = statistic;
    *result_.decrement = decrement;
    done_ = true;
  }

  Index q_, p_;
  NewtonStart start_;
  NewtonResult result_;
  double tolerance_;
  std::optional<Elimination> kept_;  // from an earlier pass, if that still serves
  Vector trial_, lambda_, step_;
  double value_ = 0, decrement_ = 0, length_ = 1;
  int passes_ = 0;
  bool started_ = false, exact_step_ = false, done_ = false;
};

}  // namespace

void solve_multipliers(const Source& source, const std::vector<NewtonStart>& starts,
                       double tolerance, const std::vector<NewtonResult>& results) {
  std::vector<Search> searches;
  searches.reserve(starts.size());
  for (std::size_t index = 0; index < starts.size(); ++index) {
    searches.emplace_back(source, starts[index], results[index], tolerance);
  }
  const auto side = static_cast<double>(source.q + source.p);
  while (true) {
    std::vector<Search*> active;
    std::vector<Point> points;
    for (Search& search : searches) {
      if (search.done()) continue;
      active.push_back(&search);
      points.push_back(search.point());
    }
    const auto count = static_cast<Index>(active.size());
    if (count == 0) return;
    std::vector<Sums> sums = source.evaluate(points);
    parallel_for(count, static_cast<double>(count) * side * side * side, source.threads,
                 [&](Index index) { active[index]->advance(sums[index]); });
  }
}

}  // namespace elrep
