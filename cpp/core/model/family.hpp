// A row's residual as a function of its linear predictor eta, for each family.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

enum class Family : std::uint8_t { kGaussian, kBinomial, kPoisson };

// Columns to be filled: the residual r, its fall -r', and the fall's own slope -r''.
struct Residuals {
  Lanes *value, *fall, *turn;
};

// r = y - mean(eta), whose fall is the variance function. Overwrites eta.
void raw_residuals(Family family, const Lanes* y, Lanes* eta, Index rows, const Residuals& out);

// Pearson's r = y exp(-eta / 2) - c exp(eta / 2), with c = 1 - y (logit link) or 1 (log link).
// An error in eta only multiplies the two terms, by its moment generating function at -1/2 and
// 1/2, so whatever its law it acts as a shift of the intercept. Note r'' = r / 4. Overwrites eta.
void pearson_residuals(Family family, const Lanes* y, Lanes* eta, Index rows, const Residuals& out);

// Replaces eta by the square root of the variance function there.
void to_deviations(Family family, Lanes* eta, Index rows);

}  // namespace elrep
