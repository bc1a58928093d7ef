// How the replicates make instruments and residuals, in linear moments and in those from the rows.
#pragma once

#include "core/data/panel.hpp"

namespace elrep {

struct ReadingRecipe {
  [[nodiscard]] bool matches(const Panel& panel) const {
    const Index replicates = panel.n_replicates;
    return mean_weights.size() == replicates && pair_weights.rows() == replicates &&
           pair_weights.cols() == replicates &&
           (regression.size() == 0 ||
            (regression.rows() == panel.n_exact && regression.cols() == panel.n_prone));
  }

  [[nodiscard]] Index kinds_of_trace() const {
    return static_cast<Index>(shared_error) + static_cast<Index>(lone_readings);
  }

  Vector mean_weights;  // of each replicate in the residual that the exact columns meet
  Matrix pair_weights;  // (residual, instrument), 0 on the diagonal
  Matrix regression;    // of the readings on the exact columns, taken off the instruments; or empty
  // Whether rows with one reading get moments of their own, with that reading as the instrument;
  // and whether an error that a visit's readings share is allowed for. Both need traces.
  bool lone_readings = false, shared_error = false;
};

}  // namespace elrep
