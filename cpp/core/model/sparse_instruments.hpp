// A wide model's instruments in the user's coordinates. Those of the exact columns are weighted
// sums of a subject's rows of X, so they are 0 in a given column where all those rows are.
#pragma once

#include "core/data/given_columns.hpp"
#include "core/model/instruments.hpp"

namespace elrep {

// A matrix for each tile and, within that, each term, with a row for each cell. `columns` are laid
// out as in RowMoments. The panel must have given columns.
std::vector<SparseMatrix> sparse_instruments(const Panel& panel, const TermLayout& layout,
                                             const Lanes* columns, int threads);

}  // namespace elrep
