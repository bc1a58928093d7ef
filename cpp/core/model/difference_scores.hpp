// Each subject's score in the tests that a difference of two replicates is pure noise.
#pragma once

#include "core/model/correlation.hpp"

namespace elrep {

// The columns have the panel's rows, and count as 0 where the gap d is NaN. Returns for each
// subject 1'S d, and then for each column v, (v - its mean)'S (d - its mean), where S weighs the
// means.
Matrix difference_scores(const Correlation& correlation, const Strided& gap,
                         const std::vector<Strided>& columns, int threads);

}  // namespace elrep
