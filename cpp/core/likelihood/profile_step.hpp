// One Newton step towards the point where a profile statistic meets a cut-off.
//
// A ray is a k x p matrix. Along it the last row's value moves, the other rows' values stay, and
// all else is profiled out. The step goes down to the profile, and then along it to where the root
// of the statistic, which is nearly a straight line, meets the cut-off's.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

// -2 log R at one point, with its derivatives in beta.
struct Quadratic {
  double statistic;
  Eigen::Map<const Vector> gradient;
  Eigen::Map<const Matrix> hessian;
  Eigen::Map<const Matrix> inverse;  // 0 unless the Hessian is positive definite
};

struct ProfileStep {
  Vector change;        // in beta
  double excess = 0;    // the profile statistic here, as the curvature predicts it
  double fall = 0;      // how far the statistic lies above that
  double advance = 0;   // in the last row's value
  bool usable = false;  // otherwise the rest is 0
};

// `best` is the fit. The advance is at most `farthest`.
ProfileStep profile_step(const Quadratic& here, const Quadratic& best, const Matrix& ray,
                         double cutoff, double farthest);

}  // namespace elrep
