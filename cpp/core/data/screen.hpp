// Sums that show, in one pass, whether an assumption deserves a closer look.
#pragma once

#include <utility>

#include "core/data/panel.hpp"

namespace elrep {

// Let u_k = (W_k - X regression) direction, less replicate k's shift from the usual replicate,
// which is the one that most rows have. A row has these features, each 0 if it lacks a reading for
// it.
enum class Feature : std::uint8_t {
  kConstant,
  kResponse,
  kResponseSquared,
  kUsualSquared,
  kMean,  // of the u_k that it has
  kMeanSquared,
  kGapSquared,    // between its first two
  kPaired,        // 1 if it has two or more
  kVisit,         // its place among the subject's rows, from 0
  kReturns,       // 1 if the subject has a later row
  kLastResidual,  // in a subject's last row, y less its regression on X; otherwise 0
  // These three follow for each replicate in turn.
  kPresent,
  kReading,  // u_k
  kGap,      // u_k less the usual one
};

// The inner products of [X, the chosen features] over the rows, and then those of their totals over
// the subjects. Shifts are taken off only if readings are missing, and then only with `center`.
std::pair<Matrix, Matrix> screen_sums(const Panel& panel, const Matrix& regression,
                                      const Vector& direction, bool center, const Indices& chosen,
                                      int threads);

}  // namespace elrep
