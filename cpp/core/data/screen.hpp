// Sums that show, in one pass, whether an assumption deserves a closer look.
#pragma once

#include <utility>

#include "core/data/panel.hpp"

namespace elrep {

// With u_k = (W_k - X regression) direction, a row has these features.
enum class Feature : std::uint8_t {
  kResponse,
  kResponseSquared,
  kFirst,  // the first u_k that the row has
  kFirstSquared,
  kMean,  // of those that it has
  kMeanSquared,
  kGapSquared,    // between its first two; 0 if it has one
  kPaired,        // 1 if it has two or more
  kReturns,       // 1 if the subject has a later row
  kLastResidual,  // in a subject's last row, y less its regression on X; otherwise 0
  kPresent,       // plus k: 1 if it has replicate k
};

// The inner products of [X, the chosen features] over the rows, and then those of their totals over
// the subjects.
std::pair<Matrix, Matrix> screen_sums(const Panel& panel, const Matrix& regression,
                                      const Vector& direction, const Indices& chosen, int threads);

}  // namespace elrep
