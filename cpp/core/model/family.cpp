#include "core/model/family.hpp"

namespace elrep {

ELREP_KERNEL void raw_residuals(Family family, const Lanes* y, Lanes* eta, Index rows,
                                const Residuals& out) {
  if (family != Family::kGaussian) exponentiate(eta, rows);
  for (Index row = 0; row < rows; ++row) {
    if (family == Family::kBinomial) {
      const Lanes rest = (1 + eta[row]).inverse(), mean = eta[row] * rest;
      out.value[row] = y[row] * rest - (1 - y[row]) * mean;  // keeps its digits near 0 and 1
      out.fall[row] = mean * rest;
      out.turn[row] = out.fall[row] * (rest - mean);
    } else if (family == Family::kPoisson) {
      out.value[row] = y[row] - eta[row];
      out.fall[row] = out.turn[row] = eta[row];
    } else {
      out.value[row] = y[row] - eta[row];
      out.fall[row].setOnes();
      out.turn[row].setZero();
    }
  }
}

ELREP_KERNEL void pearson_residuals(Family family, const Lanes* y, Lanes* eta, Index rows,
                                    const Residuals& out) {
  for (Index row = 0; row < rows; ++row) eta[row] *= 0.5;
  exponentiate(eta, rows);
  const double bounded = family == Family::kBinomial ? 1 : 0;
  for (Index row = 0; row < rows; ++row) {
    const Lanes above = y[row] / eta[row], below = (1 - bounded * y[row]) * eta[row];
    out.value[row] = above - below;
    out.fall[row] = 0.5 * (above + below);
    out.turn[row] = 0.25 * (below - above);
  }
}

ELREP_KERNEL void to_deviations(Family family, Lanes* eta, Index rows) {
  const double half = family == Family::kGaussian ? 0 : 0.5;
  for (Index row = 0; row < rows; ++row) eta[row] *= half;
  exponentiate(eta, rows);
  for (Index row = 0; family == Family::kBinomial && row < rows; ++row) {
    eta[row] /= 1 + eta[row].square();
  }
}

}  // namespace elrep
