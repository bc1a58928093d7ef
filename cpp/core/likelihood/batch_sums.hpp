// The pass of log_sums.hpp without curvature, for many points, which it takes kLanes at a time.
#pragma once

#include "core/likelihood/log_sums.hpp"

namespace elrep {

// `adjustment` is that of ModelSource. The points have no counts.
std::vector<Sums> batch_sums(const Equations& equations, const std::vector<Point>& points,
                             double adjustment, int threads);

}  // namespace elrep
