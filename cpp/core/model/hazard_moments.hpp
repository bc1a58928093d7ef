// The equations of proportional hazards, as a sum over subjects.
//
// With the weights e (at an event), k (at risk) and s (for scale) and the instruments I of
// hazard_terms.hpp, a term's total is
//
//     sum over events i, and over the others j at risk, of  e_i k_j (I_i - I_j) / sum_j s_j.
//
// In the ordinary equation that is the partial likelihood's score. In the corrected ones, only e
// and k hold the replicate's error, so the total has mean 0 in a risk set of any size. With
// `pools_rows`, all terms share the risk sets. Efron's rule takes tied events out of all three sums
// by equal steps.
//
// freeze() holds the risk sets' means and hazards at a point. A subject's moments are then
//
//     A exp(-(Z - mean of Z at the event)'d / 2) - C exp((Z - centre)'d / 2),    d = beta - point,
//
// over its rows, where Z are the regressors and A - C is Lin and Wei's score residual. In the
// ordinary equation they are A - C exp((Z - centre)'d). At the point, the total is the true one. So
// is its derivative, but for terms of second order in the share of a risk set that is tied, or with
// `pools_rows` that is the event's own row.
#pragma once

#include "core/data/risk_sets.hpp"
#include "core/model/equations.hpp"
#include "core/model/hazard_terms.hpp"

namespace elrep {

class HazardMoments final : public Equations {
 public:
  HazardMoments(std::shared_ptr<const Panel> panel, std::shared_ptr<const RiskSets> sets,
                HazardRecipe recipe, HazardInputs inputs);

  // `set_weights` multiply each risk set's part in the total; empty: all are 1. The moments are NaN
  // where the rows' weights are so far apart that rounding has taken a risk set's digits.
  void freeze(const Vector& beta, const Eigen::Ref<const Vector>& set_weights, int threads);

  [[nodiscard]] const Panel& panel() const override { return *panel_; }
  [[nodiscard]] Index q() const override { return layout_.n_terms * layout_.n_moments; }
  [[nodiscard]] Index reads() const override;
  [[nodiscard]] Index batch_cost() const override { return batch_cost_of_rows(); }
  [[nodiscard]] std::unique_ptr<EquationTile> make_tile(Index most_rows) const override;
  [[nodiscard]] std::unique_ptr<EquationBatch> make_batch(const Lanes* beta, const Lanes* mu,
                                                          Index most_rows) const override;
  [[nodiscard]] RowMatrix row_falls(const Vector& beta, int threads) const override;

 private:
  class Tile;
  class Batch;
  class Freezer;

  // A term's rows at risk, or its events. It adds moments'(factor exp(power directions d)).
  struct Part {
    [[nodiscard]] const Lanes* direction(Index l) const {
      return l < n_exact ? exact + (l * rows) : prone + ((l - n_exact) * rows);
    }
    Index first_moment, rows, n_exact;
    const Lanes *moments, *exact, *prone;
    const Lanes* factor;  // null for the rows at risk
    double power;
  };
  // A tile's. `centred` gets its exact columns less the centre, which the parts point to.
  void list_parts(Index tile, Buffer& centred, std::vector<Part>& parts) const;
  void write_constants(Index tile, Lanes* out) const;

  [[nodiscard]] Index event_rows(Index tile) const {
    return first_event_row_[tile + 1] - first_event_row_[tile];
  }
  [[nodiscard]] Index place_at_risk(Index tile, Index b) const {
    return ((panel_->first_row(tile) * layout_.n_terms) + (b * panel_->rows(tile))) *
           layout_.columns();
  }
  [[nodiscard]] Index place_of_events(Index tile, Index b) const {
    return ((first_event_row_[tile] * layout_.n_terms) + (b * event_rows(tile))) *
           (layout_.columns() + 1);
  }

  std::shared_ptr<const Panel> panel_;
  std::shared_ptr<const RiskSets> sets_;
  HazardRecipe recipe_;
  HazardInputs inputs_;
  HazardLayout layout_;
  Vector point_;
  std::vector<Index> first_event_row_;  // a tile has as many as any of its subjects has events
  Buffer at_risk_;                      // [tile][term][column][row]: -C, and W_b less the centre
  // Likewise: the term's columns less their means, and a factor that makes A of them.
  Buffer events_;
  Buffer constants_;  // [tile][moment]: what does not change with beta; empty if that is 0
};

}  // namespace elrep
