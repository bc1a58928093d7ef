// The sums from which each replicate's error variance is estimated.
#pragma once

#include "core/data/panel.hpp"

namespace elrep {

// Let u_k = (W_k - X regression) direction, and let m_k be 1 on the rows that have replicate k.
// Returns the inner products of the 3K columns [m_k], [m_k u_k], [m_k u_k^2].
Matrix replicate_products(const Panel& panel, const Matrix& regression, const Vector& direction,
                          int threads);

}  // namespace elrep
