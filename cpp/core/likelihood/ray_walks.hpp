// Follows the profile out along many rays together, from one factorisation of the fit's curvature.
// profile_step.hpp says what a ray is.
//
// A point on a profile is a stationary point of f = sum(log z_i) in lambda and the free
// coefficients. Newton's method would need a curvature for each ray at each step, at n q^2 apiece.
// Here a pass gives gradients alone, at n q, and each ray corrects the fit's curvature by what its
// own steps show: symmetric updates of rank one. Along a ray only a few directions change much.
#pragma once

#include "core/likelihood/log_sums.hpp"

namespace elrep {

// The minimum of -2 log R.
struct Origin {
  Vector point;  // lambda, then beta
  double statistic;
  Matrix curvature;
};

// A walk ends at whichever comes first.
struct Goal {
  Matrix ray;
  double cutoff;    // of the profile statistic
  double farthest;  // for the last row's value to move
  double enough;    // past this statistic, a point roughly on the profile will do
  Vector start;     // a point near the end, if one is known
};

struct Arrival {
  static constexpr double kNever = std::numeric_limits<double>::quiet_NaN();
  double distance = kNever;  // by which the last row's value has moved
  double excess = kNever;    // the profile statistic there
  double slope = kNever;     // its derivative in the distance
  double error = kNever;     // the last row's standard error, with the others held
  Vector point;              // lambda, then beta; empty if it did not arrive
};

// `stride` is the most that a step advances, in standard errors. `report` is told how many walks
// have arrived in a pass.
std::vector<Arrival> walk_rays(const Source& source, const Origin& origin,
                               const std::vector<Goal>& goals, double stride,
                               const std::function<void(Index)>& report);

}  // namespace elrep
