// The exact columns as the user gave them. Indicators are mostly 0, but only until they are turned
// into working coordinates.
#pragma once

#include <memory>

#include "core/data/panel.hpp"
#include "core/simd/sparse.hpp"

namespace elrep {

// Z, where the working columns are X = Z to_working.
struct GivenColumns {
  // Coefficients of X as those of Z; and sums of the rows of Z as those of X.
  [[nodiscard]] Buffer coefficients(const Lanes* working) const;
  [[nodiscard]] Buffer working_sums(const Lanes* sums) const;

  std::vector<SparseMatrix> tiles;  // each has the rows of cells_of()
  RowMatrix to_working;
};

// From a panel that is yet to be transformed, and its exact columns' origin. Null unless the
// columns are many and mostly 0.
std::shared_ptr<GivenColumns> given_columns(const Panel& panel, const Vector& origin,
                                            const RowMatrix& to_working, int threads);

}  // namespace elrep
