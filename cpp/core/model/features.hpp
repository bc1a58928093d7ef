// Every moment is linear in beta. A subject's features are the inner products that make up its
// constants and coefficients, so that passes over beta need not look at the rows again.
#pragma once

#include "core/data/readings.hpp"
#include "core/model/centring.hpp"
#include "core/simd/gram.hpp"

namespace elrep {

// What stands as the instrument of the error-prone columns.
enum class Instruments : std::uint8_t {
  kMean,    // the mean replicate, against its own residual: the naive methods
  kPooled,  // each replicate against the others' residuals, summed: Lin's and the weighted method
  kEach,    // the same, kept apart: empirical likelihood
};

struct Recipe {
  Instruments instruments = Instruments::kEach;
  bool center = false;
  Vector mean_weights;  // of each replicate in the residual that the exact columns meet
  Matrix pair_weights;  // (residual, instrument), 0 on the diagonal
  // error-prone x 1: the contrasts' fixed direction; the identity: they follow beta; empty: none.
  Matrix directions;
  Index first_contrast = 0;  // the exact columns before this one have no contrasts
};

// Where each feature is kept. Slope moments are the exact columns', then the instruments'.
// Contrasts are, for k > 0, each exact column against replicate k - replicate 0; then each reading
// against the differences of the other replicates.
struct FeatureLayout {
  FeatureLayout(const Panel& panel, const Recipe& recipe);

  // The coefficient of beta[parameter] in a slope moment; parameter p stands for the constant.
  [[nodiscard]] Index slope(Index moment, Index parameter) const {
    if (moment >= n_exact) return instrumented + ((moment - n_exact) * (p + 1)) + parameter;
    if (parameter >= n_exact) return (moment * (p + 1 - n_exact)) + parameter - n_exact;
    const Index high = std::max(moment, parameter);
    return symmetric + (high * (high + 1) / 2) + std::min(moment, parameter);
  }
  [[nodiscard]] Index contrast(Index index, Index direction) const {
    return contrasts + (direction * n_contrasts) + index;
  }

  Index n_exact, p, n_slopes, n_contrasts, n_directions;
  // X'SX is left out where the rows of X are the smaller thing to hold; passes then apply X and S.
  bool factored;
  // Whether the moments depend on the estimated shifts to first order, and need mending for it.
  bool shift_sensitive;
  Index n_shifts;
  Index symmetric, instrumented, contrasts, shift_scores, size;
};

// One for each thread.
class FeatureBuilder {
 public:
  FeatureBuilder(const Correlation& correlation, const Recipe& recipe, const FeatureLayout& layout,
                 const Centring& centring, Index most_rows);

  void build(Index tile, Lanes* features);
  // Sums over the tiles built, of X'SX if factored (exact x exact) and of each slope moment's
  // derivative in the shifts over beta (shifts x slope moments).
  void drain(double* exact_products, double* sensitivities);

 private:
  void build_exact();
  void build_instrumented();
  void add_instrument(Index moment, double weight, bool first, const Lanes* regressors);
  void build_contrasts(Index direction);
  Lanes& crossed(Index k, Index l, Index b);
  void write_reading_contrasts(Lanes* out);
  void build_shift_scores();
  void add_sensitivity(Index moment, Index shift, double weight, const Lanes* left,
                       const Lanes* right);

  const Panel& panel_;
  const Recipe& recipe_;
  const FeatureLayout& layout_;
  const Centring& centring_;
  Precision precision_;
  Readings readings_;
  Gram exact_gram_;
  Vector equal_, totals_;
  Matrix others_;
  Buffer mean_, column_, weighted_, mask_, wide_, products_, sensitivities_;
  Prefetcher ahead_;
  Index tile_ = 0, rows_ = 0;
  Lanes* features_ = nullptr;
};

}  // namespace elrep
