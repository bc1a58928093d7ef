// Minimises -2 log R over an affine subspace of beta.
//
// This is BFGS on exact gradients. Each solve for lambda supplies the exact Hessian too, so the
// approximation restarts from that wherever it is positive definite, which makes the last steps
// Newton's.
#pragma once

#include "core/likelihood/multiplier.hpp"

namespace elrep {

// -2 log R at one beta, with the fields of NewtonResult.
struct Solution {
  double statistic = 0, decrement = 0;
  Vector beta, lambda, gradient;
  RowMatrix hessian, inverse_hessian, lambda_slope;
  std::int8_t status = kSolved;
};

struct Descent {
  Point start;
  Matrix free;       // its columns span the moves that are allowed
  double tolerance;  // on twice the fall that a Newton step promises
  // With linear moments -2 log R has one limit at both ends of a line, so a descent that runs off
  // towards one end can go on from the other.
  bool crosses_infinity;
};

struct Minimum {
  Solution point;  // the start, if that is outside the convex hull
  bool converged = false;
};

std::vector<Minimum> minimize(const ModelSource& source, const std::vector<Descent>& descents);

}  // namespace elrep
