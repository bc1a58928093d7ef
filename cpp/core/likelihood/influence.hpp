// Results with a row for each subject, in the caller's order of subjects. S is held fixed.
#pragma once

#include <utility>

#include "core/model/linear_moments.hpp"

namespace elrep {

// Row i is [B_i, a_i] theta.
RowMatrix subject_products(const Moments& moments, const Vector& theta, int threads);

// 1 / z_i, with z_i = 1 + lambda'g_i(beta).
Vector subject_weights(const Moments& moments, const Vector& beta, const Vector& lambda,
                       int threads);

// The estimate solves sum(psi_i) = 0, where psi_i is the gradient of log z_i in (lambda, beta), and
// `inverse` inverts the curvature C there. Returns beta's part of C^-1 psi_i, corrected to first
// order for the subject's own share of the Jacobian; and the leverages psi_i'C^-1 psi_i, which sum
// to about q - p.
std::pair<RowMatrix, Vector> influences(const Moments& moments, const Vector& beta,
                                        const Vector& lambda, const RowMatrix& inverse,
                                        int threads);

// For q = p: the estimate less the exact solution without the subject. `inverse` inverts sum(B_i).
RowMatrix deletions(const Moments& moments, const Vector& beta, const RowMatrix& inverse,
                    int threads);

}  // namespace elrep
