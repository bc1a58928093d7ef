// Scans of plain rows, outside any panel.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

bool all_finite(const Strided& values, int threads);

// Where each run of equal ids starts, then the number of rows. Empty if an id ever decreases.
Indices runs_of_sorted(const Eigen::Ref<const Indices>& ids, int threads);

// The stable order that sorts codes in [0, range).
Indices counting_order(const Eigen::Ref<const Indices>& codes, Index range);

// The sums of the rows in each group, for codes in [0, range).
RowMatrix group_sums(const Eigen::Ref<const RowMatrix>& values,
                     const Eigen::Ref<const Indices>& codes, Index range);

}  // namespace elrep
