// The auxiliary vector of a linear model. With e_b = y - X beta_x - W_b beta_u, the paper's
// equation (3) stacks, over all pairs a != b of replicates,
//
//     [X, W_a]' S e_b,
//
// and its equation (2), Lin's, is their sum. The features hold another basis of that stack, whose
// rank does not fall at beta_u = 0:
//
//     slope moments   X'S e,  W_a'S e_(-a)             e, e_(-a): means of all, or the other, e_b
//     contrasts       X'S (W_b - W_1) v,  W_a'S (W_b - W_c) v                    b, c != a
//
// where v is beta_u, or a fixed direction. Every moment is linear in beta. A subject's features are
// the inner products that make up its constants and coefficients, so that passes over beta need
// not look at the rows again.
#pragma once

#include "core/data/readings.hpp"
#include "core/model/centring.hpp"
#include "core/model/recipe.hpp"
#include "core/model/traces.hpp"
#include "core/simd/gram.hpp"

namespace elrep {

// What stands as the instrument of the error-prone columns.
enum class Instruments : std::uint8_t {
  kMean,    // the mean replicate, against its own residual: the naive methods
  kPooled,  // each replicate against the others' residuals, summed: Lin's and the weighted method
  kEach,    // the same, kept apart: empirical likelihood
};

struct Recipe : ReadingRecipe {
  Instruments instruments = Instruments::kEach;
  bool center = false;
  // error-prone x 1: the contrasts' fixed direction; the identity: they follow beta; empty: none.
  Matrix directions;
  Index first_contrast = 0;  // the exact columns before this one have no contrasts
};

// The features X_j'c of one column c, its partner, with the exact columns from `first_column` on.
struct FeatureBlock {
  [[nodiscard]] Index feature(Index j) const { return first + ((j - first_column) * stride); }
  Index first, stride, first_column;
  bool levelled;  // whether X_j has lost its level first
};

// Where each feature is kept. Slope moments are the exact columns', then the instruments'.
// Contrasts are, for k > 0, each exact column against replicate k - replicate 0; then each reading
// against the differences of the other replicates. Last come the scores, which are not moments but
// constants for a Mixture: each subject's part in the equations for the shifts; the traces of each
// replicate's paired rows, if the error is shared; and those of the rows with one reading.
struct FeatureLayout {
  FeatureLayout(const Panel& panel, const Recipe& recipe, Index n_scales);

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

  [[nodiscard]] Index candidates() const { return n_slopes + n_contrasts + size - shift_scores; }

  Index n_exact, p, n_slopes, n_contrasts, n_directions;
  // X'SX is left out where the rows of X are the smaller thing to hold; passes then apply X and S.
  bool factored;
  // Whether the moments depend on the estimated shifts to first order, so that their scores are
  // kept.
  bool shift_sensitive;
  Index n_shifts, n_traces;
  Index symmetric, instrumented, contrasts, shift_scores, traces, size;
  // Those of the mean readings and the response, of each instrument, and of each difference.
  std::vector<FeatureBlock> blocks;
};

// One for each thread.
class FeatureBuilder {
 public:
  FeatureBuilder(const Correlation& correlation, const Recipe& recipe, const FeatureLayout& layout,
                 const Centring& centring, const RowValues& scales, Index most_rows);

  // If `partners` is given, the blocks' columns are written there, and X'SX is not summed.
  void build(Index tile, Lanes* features, Lanes* partners = nullptr);
  // Sums over the tiles built, of X'SX if factored (exact x exact) and of each slope moment's
  // derivative in the shifts over beta (shifts x slope moments).
  void drain(double* exact_products, double* sensitivities);

 private:
  Lanes* partner(Index block) { return partners_ + (block * rows_); }
  void build_exact();
  void build_naive();
  void build_instrumented();
  void build_lone_readings();
  void write_traces(Index block);
  void add_instrument(Index moment, double weight, bool first, const Lanes* regressors);
  void build_contrasts(Index direction);
  void weigh_difference(Index replicate, Index direction);
  void meet_difference(const Lanes* instrument, Index level, Lanes& out);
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
  TraceBuilder traces_;
  Gram exact_gram_;
  Vector equal_, totals_;
  Matrix others_;
  Buffer mean_;                 // of the replicates that make the present residual
  Buffer mask_;                 // of the rows that the present moment uses
  Buffer column_;               // scratch, dead between statements that fill and use it
  Buffer weighted_;             // S times the present instrument
  Buffer weighted_exact_;       // S X, if factored
  Buffer weighted_difference_;  // S (W_b - W_1) v
  Buffer difference_levels_;    // H'S (W_b - W_1) v
  Buffer crossed_;              // see crossed()
  Buffer trace_columns_, sensitivities_;
  Prefetcher ahead_;
  Index tile_ = 0, rows_ = 0;
  Lanes *features_ = nullptr, *partners_ = nullptr;
};

}  // namespace elrep
