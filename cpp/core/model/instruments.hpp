// The instruments of moments that are not linear in beta. Those are sums over rows, Z'r(beta), of
// residuals against frozen columns Z that have S and all weights multiplied in.
//
// The ordinary equation has one term: with U the regressors and a the root of the variance
// function, Z = S (a [X, U]) / a meets y - mean. That is GEE's, once a is taken at the estimate.
//
// The corrected equations have a term for each replicate b, whose Pearson residual r_b has the
// linear predictor offset + X beta_x + W_b beta_u + H delta_b. With V_b the mean of the other
// replicates, and a_b frozen at V_b, its columns are
//
//     share_b S (a_b X)      on all rows, where share_b is b's weight among the row's readings
//     S (a_b V_b)            on the rows that have W_b and another reading
//     S (a_b H)              on the same rows, to estimate delta_b
//     S (a_b W_b)            on the rows that have W_b alone, if those are used
//
// and then any traces: of the paired rows, and of the lone ones.
//
// With `pools_rows`, every row counts once however many readings it has. The columns are then
//
//     share_b S (a X)   and   share_b S (a I_b),   with I_b = V_b, or W_b in a row that has no
//     other
//
// and the traces are those of the rows where I_b is V_b, and of those where it is W_b.
#pragma once

#include "core/data/readings.hpp"
#include "core/model/family.hpp"
#include "core/model/recipe.hpp"
#include "core/model/traces.hpp"

namespace elrep {

struct RowRecipe : ReadingRecipe {
  [[nodiscard]] bool shifts_match(const Panel& panel) const {
    return shifts.size() == 0 || (shifts.rows() == panel.n_replicates * panel.n_shifters &&
                                  shifts.cols() == panel.n_prone);
  }

  Family family = Family::kBinomial;
  bool corrected = false, pools_rows = false;
  double damping = 0;  // turns each weight a into a / (1 + damping a^2)
  Matrix shifts;       // as in Centring; may be empty
};

// The columns that a term keeps for each row: its regressors, its instruments, then its traces.
struct TermLayout {
  TermLayout(const Panel& panel, const RowRecipe& recipe, Index n_scales);
  [[nodiscard]] Index moments() const { return n_instruments + n_traces; }
  [[nodiscard]] Index columns() const { return n_regressors + moments(); }

  Index n_terms, n_regressors, n_instruments, n_traces = 0;
};

// Columns from outside the panel. Any may be empty.
struct RowInputs {
  RowValues offset;
  RowValues scales;      // of traces.hpp
  RowValues regressors;  // stand in for the mean reading
};

// One for each thread.
class InstrumentBuilder {
 public:
  // The weights a are taken at the coefficients `frozen`. In the corrected equations the last of
  // those multiply V_b - X regression, which counts as 0 on rows without it.
  InstrumentBuilder(const Correlation& correlation, const RowRecipe& recipe,
                    const TermLayout& layout, const RowInputs& inputs, const Vector& frozen,
                    Index most_rows);
  void build(Index tile, Lanes* columns);

 private:
  void build_ordinary(Lanes* out);
  void build_term(Index b, Lanes* out);
  void build_pooled(Index b, Lanes* out);
  Lanes* trace_on_share(Index b, Lanes* out);
  void freeze_weights(const Lanes* regressors);
  void weigh(const Lanes* column, Lanes* out);

  const Panel& panel_;
  const RowRecipe& recipe_;
  const TermLayout& layout_;
  const RowInputs& inputs_;
  const Vector& frozen_;
  Precision precision_;
  Readings readings_;
  TraceBuilder traces_;
  Matrix others_;
  Buffer row_factor_;  // 0 in padded rows; otherwise 1, or 1 / a in the ordinary equation
  Buffer mask_, instruments_, a_, column_;
  Index tile_ = 0, rows_ = 0;
};

// out = offset + X beta_x, the part of the linear predictor that all terms share.
void exact_predictor(const Panel& panel, const RowValues& offset, const double* beta, Index tile,
                     Lanes* out);

}  // namespace elrep
