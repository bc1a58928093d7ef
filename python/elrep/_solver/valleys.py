"""Look for a lower minimum of -2 log R than the one that Algorithm 2 settled in.

The function is not convex. With weak replicates it is nearly flat along the error-prone slopes, and
can have a valley on either side of infinity; with few subjects, valleys can lie in any direction.

This is for linear moments only. Far from their start, other moments are dominated by a few rows and
by weights frozen elsewhere, and a valley there means nothing.
"""

from dataclasses import replace

import numpy as np

from .._model.failures import too_weak
from .._types import Floats
from .descent import ran_away
from .estimate import Estimate
from .minimize import minimize
from .profile import is_lower
from .walks import WIDE, walk

# How far from the estimate the searches start, in standard errors. Far ones are tried along the
# slopes only, as in other directions they would lie outside the convex hull.
_NEAR = (2.0, 4.0)
_FAR = (8.0, 20.0, 100.0)
_ROUGHLY = 1e-4  # the tolerance of the searches, of which only the best is then refined
_MOST_MOVES = 10


def lowest_minimum(estimate: Estimate) -> Estimate:
    """The estimate, or one in a lower valley. S stays as it is."""
    likelihood, p = estimate.likelihood, len(estimate.beta)
    for _ in range(_MOST_MOVES):
        steps = _steps(estimate)
        free = np.tile(np.eye(p), (len(steps), 1, 1))
        points = minimize(likelihood, estimate.beta + steps, None, free, None, _ROUGHLY)[0]
        best = points.take([points.statistic.argmin()])
        if not is_lower(best, estimate.point):
            return estimate
        best, converged = minimize(likelihood, best.beta, best.multiplier, free[:1])
        if not converged[0] or ran_away(best.beta[0], estimate.beta):
            break
        estimate = replace(estimate, beta=best.beta[0], minimum=best)
    raise too_weak(estimate.panel)


def _steps(estimate: Estimate) -> Floats:
    """Along each coefficient's profile, as the curvature at the estimate predicts it."""
    covariance, p0 = 2 * estimate.point.inverse[0], estimate.panel.n_exact
    errors = np.sqrt(covariance.diagonal())
    axes, p = covariance / errors[:, None], len(errors)
    both, doubtful = np.concatenate([axes, -axes]), np.ones(2 * p, dtype=bool)
    if p >= WIDE:  # a start leads back to the estimate if the profile rises steadily out to it
        rays, reach = np.concatenate([np.eye(p), -np.eye(p)])[:, None], max(_NEAR)
        doubtful = np.isnan(walk(estimate, rays, reach**2, reach * np.tile(errors, 2)).distance)
    slopes = np.tile(np.arange(p) >= p0, 2)
    near = both[doubtful | slopes]
    return np.concatenate([*(z * near for z in _NEAR), *(z * both[slopes] for z in _FAR)])
