// Results with a row for each subject, in the caller's order of subjects. S is held fixed.
#pragma once

#include "core/model/equations.hpp"

namespace elrep {

// Row i is g_i(beta).
Matrix subject_moments(const Equations& equations, const Vector& beta, int threads);

// 1 / z_i, with z_i = 1 + lambda'g_i(beta): n times the weights of the paper's equation (5).
Vector subject_weights(const Equations& equations, const Vector& beta, const Vector& lambda,
                       int threads);

struct Influences {
  Matrix changes;    // beta's part of C^-1 psi_i, corrected for the subject's share of C
  Vector leverages;  // psi_i'C^-1 psi_i, which sum to about q - p
};

// The estimate solves sum(psi_i) = 0, where psi_i is the gradient of log z_i in (lambda, beta), and
// `inverse` inverts the curvature C there.
Influences influences(const Equations& equations, const Vector& beta, const Vector& lambda,
                      const RowMatrix& inverse, int threads);

// For q = p: (B - B_i)^-1 g_i, with B = sum(B_i). That is the estimate less the solution without
// the subject: exactly for linear moments, and otherwise after one Newton step.
Matrix deletions(const Equations& equations, const Vector& beta, int threads);

}  // namespace elrep
