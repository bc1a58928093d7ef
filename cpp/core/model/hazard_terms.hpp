// What each row brings to the equations of proportional hazards: three weights and some columns.
//
// The ordinary equation has one term. With w the sampling weight, a row has the weight w at its
// event and w exp(eta) while at risk, and its instruments are [X, U].
//
// The corrected equations have a term for each replicate b, with eta_b = offset + X beta_x +
// W_b beta_u. With u = w share_b, and a = exp(frozen predictor / 2) as in instruments.hpp, they are
//
//     at its event:  u a exp(-eta_b / 2)      at risk:  u a exp(eta_b / 2)      for scale:  u a^2
//
// The instruments are X, and V_b less its regression on X. In a row with no other reading that is
// W_b if such rows are used, and otherwise 0. Any traces follow, as in traces.hpp: G_s G_t / 2 on
// the paired rows, then on the lone ones. A trace changes its sign at an event.
#pragma once

#include "core/model/instruments.hpp"

namespace elrep {

struct HazardRecipe : RowRecipe {
  bool efron = true;  // for tied events; otherwise Breslow's rule
  Vector frozen;      // see InstrumentBuilder
  Vector centre;      // of the events' regressors
};

struct HazardInputs : RowInputs {
  RowValues weights;
};

// A term's columns are its instruments, its traces, and then its error-prone regressors.
struct HazardLayout {
  HazardLayout(const Panel& panel, const HazardRecipe& recipe, Index n_scales);
  [[nodiscard]] Index columns() const { return n_moments + n_regressors; }
  [[nodiscard]] double sign_at_event(Index column) const {
    return column >= n_instruments && column < n_moments ? -1 : 1;
  }

  Index n_terms, n_regressors, n_instruments, n_moments;
};

// One term of one tile at a time. One for each thread.
class HazardTerm {
 public:
  HazardTerm(const Panel& panel, const HazardRecipe& recipe, const HazardLayout& layout,
             const HazardInputs& inputs, Index b, Index most_rows);
  void build(Index tile, const Vector& beta);

  [[nodiscard]] double column(Index j, Index row, Index lane) const {
    return columns_[(j * rows_) + row][lane];
  }

  Buffer at_event, at_risk, for_scale;  // 0 in padded rows

 private:
  void build_instruments(Lanes* out);
  void predict(const Vector& beta, const Lanes* regressors, Buffer& out) const;

  const Panel& panel_;
  const HazardRecipe& recipe_;
  const HazardLayout& layout_;
  const HazardInputs& inputs_;
  Readings readings_;
  Vector others_;  // the weights in V_b
  Buffer columns_, shares_, alone_;
  Index b_, tile_ = 0, rows_ = 0;
};

}  // namespace elrep
