// One pass over the subjects: the sum of log z_i, z_i = 1 + lambda'g_i(beta), and its derivatives.
// Where lambda maximises it, twice that sum is -2 log R(beta), the paper's equation (7).
#pragma once

#include <limits>

#include "core/model/equations.hpp"

namespace elrep {

// One logarithm serves a product of so many z_i; no usable ones overflow in it.
constexpr Index kFactorsPerLogarithm = 8;

struct Point {
  const double* beta = nullptr;
  const double* lambda = nullptr;
  const double* counts = nullptr;  // how often each subject is drawn; null: once each
  bool curvature = true;
};

// Derivatives are in (lambda, beta). They mean nothing unless lowest > 0.
struct Sums {
  double value = 0;
  double lowest = std::numeric_limits<double>::infinity();  // of z_i
  double highest = -std::numeric_limits<double>::infinity();
  Vector gradient;
  Matrix curvature;  // minus the Hessian; empty unless asked for
};

// Anything that has moments g_i(beta).
class Source {
 public:
  Source(Index n_moments, Index n_parameters, int n_threads)
      : q(n_moments), p(n_parameters), threads(n_threads) {}
  virtual ~Source() = default;
  // All the points share one sweep through memory.
  [[nodiscard]] virtual std::vector<Sums> evaluate(const std::vector<Point>& points) const = 0;

  const Index q, p;
  const int threads;
};

class ModelSource final : public Source {
 public:
  // A positive `adjustment` a adds the pseudo-subject -a mean(g_i) of adjusted EL.
  ModelSource(const Equations& equations, double adjustment, int n_threads)
      : Source(equations.q(), equations.p(), n_threads),
        equations_(equations),
        adjustment_(adjustment) {}
  [[nodiscard]] std::vector<Sums> evaluate(const std::vector<Point>& points) const override;
  // The rough number of multiply-adds for one point.
  [[nodiscard]] double work(bool curvature) const {
    const Index each = (4 * equations_.reads()) + (curvature ? (q + p) * (q + p) / 2 : 0);
    return static_cast<double>(equations_.panel().subjects()) * static_cast<double>(each);
  }

 private:
  [[nodiscard]] std::vector<Sums> sweep(const std::vector<Point>& points) const;
  void add_pseudo_subject(const Point& point, Sums& sums) const;

  const Equations& equations_;
  double adjustment_;
};

// The rows of a caller's matrix, read in place.
class MatrixSource final : public Source {
 public:
  // If `weights` is not null, each pass writes 1 / (n z_i) there.
  MatrixSource(const Strided& moments, double* weights, int n_threads)
      : Source(moments.columns, 0, n_threads), moments_(moments), weights_(weights) {}
  [[nodiscard]] std::vector<Sums> evaluate(const std::vector<Point>& points) const override;

 private:
  Strided moments_;
  double* weights_;
};

}  // namespace elrep
