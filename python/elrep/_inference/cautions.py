"""Caveats about a fit that can be seen at once, at no cost."""

from __future__ import annotations

import numpy as np

from .._model.moments import SUBJECTS_PER_MOMENT
from .._options import Options
from .._solver.estimate import Estimate
from ..errors import listing
from .covariance import efficient_covariance

_WEAK_CORRELATION = 0.1
_WEAK_EVIDENCE = 4  # standard errors between the replicates' correlation and 0
_WEAK_WALD = 30
_CUTOFF = 3.84


def cautions(estimate: Estimate, options: Options) -> list[str]:
    """Each is given as a warning by the fit, and repeated in its summary and diagnostics."""
    panel, q, found = estimate.panel, estimate.likelihood.q, []
    if not estimate.converged:
        found.append(
            "The working correlation and the coefficients did not settle on a fixed point; the "
            "result holds for the last correlation tried. Use a simpler corr."
        )
    if panel.n_subjects < SUBJECTS_PER_MOMENT * q:
        remedy = "method='weighted' needs fewer" if estimate.n_surplus else "use fewer terms"
        found.append(
            f"There are few subjects per moment ({panel.n_subjects} for {q}), so intervals and "
            f"p-values may miss their level; {remedy}."
        )
    if panel.thin_columns:
        found.append(
            f"The estimates for {listing(panel.thin_columns)} rest on three subjects or so, and "
            "their intervals may be far too short. Merge rare categories; check extreme values."
        )
    pairs = panel.n_rows * panel.n_replicates * (panel.n_replicates - 1) / 2
    weak = max(_WEAK_CORRELATION, min(0.5, _WEAK_EVIDENCE / pairs**0.5))
    if options.estimator.corrects and panel.basis.replicate_correlation < weak:
        found.append(
            f"The replicates of {listing(panel.names.columns[panel.n_exact :])} are weakly "
            f"correlated ({panel.basis.replicate_correlation:.2f}, given the other covariates), "
            "so the estimates are unstable and Wald intervals unreliable. Check the readings."
        )
    if options.adjusted and estimate.n_surplus:
        n, a = panel.n_subjects, estimate.likelihood.adjustment
        ceiling = -2 * (n * np.log(a / n) + (n + 1) * np.log((n + 1) / (1 + a)))
        if estimate.point.statistic[0] > ceiling - _CUTOFF:
            found.append(
                "Adjusted EL's statistic is near its ceiling even at the estimate, so all "
                "coefficients fit about equally badly. Use method='weighted'."
            )
    if estimate.equations.contrasts_follow_beta:
        slopes, p0 = estimate.beta[panel.n_exact :], panel.n_exact
        if slopes @ np.linalg.solve(efficient_covariance(estimate)[p0:, p0:], slopes) < _WEAK_WALD:
            found.append(
                "The error-prone covariates' effects are weak, and with contrasts='paper' "
                "intervals are then far too short. Use contrasts='fixed'."
            )
    return found
