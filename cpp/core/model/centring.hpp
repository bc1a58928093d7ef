// The replicates' mean shifts and the levels taken off the instruments, given S.
#pragma once

#include "core/model/correlation.hpp"

namespace elrep {

// All are coefficients on the shifter columns H, from least squares weighted by S. All are empty
// where the replicates are not centred.
struct Centring {
  Matrix shifts;  // (replicates x shifters) x error-prone; they sum to 0 over replicates
  Matrix level;   // shifters x error-prone: of the mean replicate
  // shifters x (exact, then error-prone), from complete rows: what the contrasts take off
  Matrix contrast_level;
  // Turns sums of H'S(replicate - row mean) into shifts.
  Matrix shift_solver;
};

Centring estimate_centring(const Correlation& correlation, int threads);

}  // namespace elrep
