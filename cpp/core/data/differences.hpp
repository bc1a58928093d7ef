// Sums over the differences between a visit's readings, which show their shifts and their errors.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

struct RepeatedReadings {
  Strided values;                    // rows x replicates x covariates; NaN marks a missing one
  Eigen::Ref<const Indices> starts;  // subject i owns rows starts[i] to starts[i + 1] - 1
};

struct PairTotals {
  // A row for each (a, b, covariate), filled where a < b. Over the visits that have both
  // replicates: their total weight, and the weighted sums of W_a and of W_b.
  RowMatrix pairs;
  Vector alone;  // how often each replicate is a covariate's only reading
};

// `weights` has one for each row, or none.
PairTotals pair_totals(const RepeatedReadings& readings, const Eigen::Ref<const Vector>& weights,
                       int threads);

// For one covariate, with h a row's shares of its mean reading: 1 / count where present, or else 0.
// The replicates' shifts d solve system d = the total of the deviations.
struct ShiftSums {
  Matrix system;         // of diag(present) - present h'
  RowMatrix deviations;  // for each subject, of the readings from their row's mean
};

// `weights` is as above.
ShiftSums shift_sums(const RepeatedReadings& readings, const Eigen::Ref<const Vector>& weights,
                     int threads);

// For one covariate, a row for each replicate. It has the sums of the powers 0 to 2 of its readings
// less `level`; then, over the rows with at least `fewest` readings, those of the powers 0 to 3 of
// its readings less their row's mean and its shift.
RowMatrix reading_powers(const Strided& values, double level, const Vector& shifts, Index fewest,
                         int threads);

// For a pair a < b, let D = W_a - W_b and E = share W_a - (1 - share) W_b, each less its `centres`,
// which have the rows of PairTotals::pairs. D_c E_d has the mean share Sigma_a + (1 - share)
// Sigma_b.
struct PairRule {
  RowMatrix centres;       // of W_a and W_b
  Matrix shares, weights;  // K x K
};

// For each subject and pair of covariates (c, d), weighted sums over the pairs of replicates: of
// D_c E_d at one visit and of its weight, then of D_c E_d at two visits and of its weight. Two
// visits have the later one's entry of `weights`.
RowMatrix difference_products(const RepeatedReadings& readings, const PairRule& rule,
                              const Eigen::Ref<const Vector>& weights, int threads);

}  // namespace elrep
