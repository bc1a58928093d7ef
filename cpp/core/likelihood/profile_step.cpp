#include "core/likelihood/profile_step.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "core/simd/dense.hpp"

namespace elrep {
namespace {

// For a Hessian that is indefinite only because the profile is concave: curvature added along the
// ray's rows leaves the constrained step unchanged. Empty if it stays indefinite.
Matrix stiffened_inverse(const Quadratic& here, const Quadratic& best, const Matrix& ray,
                         const Matrix& across) {
  constexpr double kStiffening = 100;  // times the fit's curvature along those rows
  const Matrix stiffness = inverse_of(product(ray, product(best.inverse, across)));
  const Matrix hessian = here.hessian + kStiffening * product(across, product(stiffness, ray));
  const Eigen::LLT<Matrix> root(hessian);
  if (root.info() != Eigen::Success) return {};
  return root.solve(Matrix::Identity(ray.cols(), ray.cols()));
}

}  // namespace

ProfileStep profile_step(const Quadratic& here, const Quadratic& best, const Matrix& ray,
                         double cutoff, double farthest) {
  ProfileStep step{Vector::Zero(ray.cols())};
  if (!std::isfinite(here.statistic)) return step;
  const Matrix across = ray.transpose();
  const Matrix inverse =
      here.inverse(0, 0) > 0 ? Matrix(here.inverse) : stiffened_inverse(here, best, ray, across);
  if (inverse.size() == 0) return step;

  // How the constrained minimum moves with each row's value.
  const Matrix reach = product(inverse, across);
  const Matrix tangents = product(reach, inverse_of(product(ray, reach)));
  const Matrix descent = product(inverse, here.gradient);
  const Vector nuisance = product(tangents, product(ray, descent)) - descent;
  const Vector tangent = tangents.col(ray.rows() - 1);

  const double fall = -here.gradient.dot(nuisance) / 2, slope = here.gradient.dot(tangent);
  const double excess = here.statistic - fall - best.statistic;
  const bool usable = slope > 0 && excess > 0 && fall < cutoff;
  if (!usable) return step;
  const double root = std::sqrt(excess);
  const double advance = std::min(2 * root * (std::sqrt(cutoff) - root) / slope, farthest);
  return {nuisance + advance * tangent, excess, fall, advance, true};
}

}  // namespace elrep
