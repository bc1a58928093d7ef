// A few made-up subjects that stand in for a panel, wherever only totals are wanted.
//
// Under an exchangeable correlation, a'S b for a subject with m visits is its within-subject
// product of a and b, plus a multiple of the product of their sums that depends only on m and rho.
// So any total of such forms depends on the data only through the total of the within-subject
// products, and that of the sums' products for each m. A root of each of those matrices makes
// subjects with the same totals, on which S can settle without a pass over the real rows.
#pragma once

#include <memory>

#include "core/data/panel.hpp"

namespace elrep {

// Null if readings are missing, since the forms then differ between subjects; if it would not be
// much smaller; or if the response is so well explained that its residual would lose its digits.
std::shared_ptr<Panel> condense(const Panel& panel, int threads);

}  // namespace elrep
