// Solves the paper's equation (6), sum(g_i / (1 + lambda'g_i)) = 0, by damped Newton steps. With
// lambda come -2 log R(beta) and its derivatives in beta.
#pragma once

#include "core/likelihood/log_sums.hpp"

namespace elrep {

enum Status : std::int8_t {
  kSolved = 0,
  kOutsideHull = 1,   // the statistic is +inf
  kAboveCeiling = 2,  // the statistic is known only to exceed the caller's ceiling
  kSingular = 3,      // the moments are linearly dependent, or not finite
  kStalled = 4,
};

struct NewtonStart {
  Point point;
  double ceiling = std::numeric_limits<double>::infinity();
};

// Where one solution is written; matrices are row-major. Unless the status is kSolved, the
// statistic is +inf and the arrays are 0.
struct NewtonResult {
  double* statistic;
  double* decrement;
  double* lambda;           // q
  double* gradient;         // p
  double* hessian;          // p x p
  double* inverse_hessian;  // p x p; 0 unless the Hessian is positive definite
  double* lambda_slope;     // q x p: dlambda/dbeta
  std::int8_t* status;
};

// Solves at all the starts in step, so that they share passes. `tolerance` is on the Newton
// decrement. The results include the last step's correction, so the statistic's error is of the
// order of its cube.
void solve_multipliers(const Source& source, const std::vector<NewtonStart>& starts,
                       double tolerance, const std::vector<NewtonResult>& results);

}  // namespace elrep
