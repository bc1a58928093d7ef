// What a known error covariance adds to a moment whose instrument and residual hold the same error.
//
// Let visit j's error be sum_s G_js A_s e_j, where the scales G are a few exact columns and
// cov(e_j, e_l) is `within` if j = l and `between` otherwise. For normal errors, and for any in a
// linear model, E[e_j r_l] = cov(e_j, e_l) (slopes) E[r'_l]. So the moment (a W)'S r has the mean
//
//     sum over s, t of  A_s (between P_st + (within - between) D_st) A_t' beta_u,
//     P_st = (a G_s)'S (G_t r'),      D_st = sum_j S_jj a_j G_js G_jt r'_j.
//
// P and D are the traces. They do not depend on the covariances, which a Mixture brings in.
#pragma once

#include "core/model/precision.hpp"

namespace elrep {

// One for each thread.
class TraceBuilder {
 public:
  TraceBuilder(const RowValues& scales, Index most_rows)
      : scales_(scales), scaled_(most_rows), weighted_(most_rows), diagonal_(most_rows) {}

  static Index count(Index n_scales) { return 2 * n_scales * n_scales; }

  // Writes the columns that meet r' in P_st, then D_st, on the rows that `precision` is restricted
  // to. Null weights `a` are 1.
  void build(Precision& precision, const Lanes* a, Index tile, Index rows, Lanes* out) {
    const Index g = scales_.width();
    const Lanes* scales = scales_.at(tile);
    precision.restricted_diagonal(diagonal_.data());
    for (Index s = 0; s < g; ++s) {
      std::copy_n(scales + (s * rows), rows, scaled_.data());
      if (a != nullptr) multiply(a, scaled_.data(), rows, scaled_.data());
      precision.apply_restricted(scaled_.data(), weighted_.data());
      multiply(diagonal_.data(), scaled_.data(), rows, scaled_.data());
      for (Index t = 0; t < g; ++t) {
        multiply(weighted_.data(), scales + (t * rows), rows, out + (((s * g) + t) * rows));
        multiply(scaled_.data(), scales + (t * rows), rows, out + ((((g + s) * g) + t) * rows));
      }
    }
  }

 private:
  const RowValues& scales_;
  Buffer scaled_, weighted_, diagonal_;
};

}  // namespace elrep
