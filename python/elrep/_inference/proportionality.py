"""The test of proportional hazards.

Each coefficient may drift, as beta + theta g(t), where g is the share of all events that come
before t, less a half. So theta is the log hazard ratio at the last event less that at the first.
With H the map from the moments' total to beta, and U[w] and B[w] that total and minus its
derivative when each risk set has the weight w, one Newton step from theta = 0 gives

    theta = (H B[g^2] - (H B[g])^2)^-1 H (U[g] - B[g] H U[1]).

Its variance is that of the subjects' parts in it. Without error or weights, this is Grambsch and
Therneau's test of the Schoenfeld residuals against their ranks, with a robust variance.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.risk_sets import Risk
from .._model.hazards import HazardEquations
from .._solver.estimate import Estimate
from .._types import Floats
from .covariance import moments_to_beta

_LEAST_INFORMATION = 1e-9  # on a drift, where events at as many times as there are would give 1/12


class Drift(NamedTuple):
    change: Floats  # theta
    covariance: Floats


def drift(estimate: Estimate) -> Drift | None:
    """In working coordinates. None if the events have too few different times to show one."""
    panel, equations, beta = estimate.panel, estimate.equations, estimate.beta
    assert panel.risk is not None and isinstance(equations, HazardEquations)
    g, to_beta = _elapsed(panel.risk), moments_to_beta(estimate)
    second = to_beta @ equations.weighing_sets(g * g, beta).totals(beta).jacobian
    weighted = equations.weighing_sets(g, beta)
    first = to_beta @ weighted.totals(beta).jacobian
    information = second - first @ first
    if not np.linalg.svd(information, compute_uv=False)[-1] > _LEAST_INFORMATION:
        return None
    on_drift, on_beta = (
        _core.subject_moments(each.core, beta, panel.threads) @ to_beta.T
        for each in (weighted, equations)
    )
    parts = (on_drift - on_beta @ first.T) @ np.linalg.inv(information).T
    spread = panel.survey.deviations(parts) if panel.survey else parts
    return Drift(parts.sum(axis=0), np.einsum("ij,ik->jk", spread, spread))


def _elapsed(risk: Risk) -> Floats:
    """g, for each risk set. The strata share one clock."""
    _, places = np.unique(risk.sets.times, return_inverse=True)
    events = np.bincount(places, risk.at_events(risk.row_weights[:, None])[:, 0])
    elapsed: Floats = ((np.cumsum(events) - events / 2) / events.sum() - 0.5)[places]
    return elapsed
