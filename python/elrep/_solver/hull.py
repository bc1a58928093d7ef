"""From a start outside the convex hull, find a point inside it."""

from dataclasses import replace

import numpy as np

from .._types import Floats
from .minimize import minimize
from .ratio import Likelihood, Points

_ADJUSTMENTS = (1.0, 1e-1, 1e-2, 1e-4, 1e-6)


def enter_hull(
    likelihood: Likelihood, beta: Floats, free: Floats, counts: Floats | None = None
) -> Points:
    """Search each start's subspace. A statistic that stays +inf means that nothing was found.

    Iterated GMM, which needs no hull, brings a far start close. From there the minimum of adjusted
    EL, which is finite everywhere, is followed as its adjustment shrinks, until EL is finite too.
    """
    beta = beta.copy()
    if counts is None:  # a resample starts close
        for start, directions in zip(beta, free, strict=True):
            start[:] = _iterated_gmm(likelihood, start, directions)
    found = likelihood.evaluate(beta.copy(), counts=counts)
    for adjustment in _ADJUSTMENTS:
        outside = np.flatnonzero(np.isinf(found.statistic))
        if len(outside) == 0 or free.shape[2] == 0:
            break
        relaxed = replace(likelihood, adjustment=adjustment)
        drawn = None if counts is None else counts[outside]
        beta[outside] = minimize(relaxed, beta[outside], None, free[outside], drawn, 1e-4)[0].beta
        found.put(outside, likelihood.evaluate(beta[outside], counts=drawn))
    return found


def _iterated_gmm(likelihood: Likelihood, beta: Floats, free: Floats) -> Floats:
    for _ in range(20):
        moments, jacobian, products = likelihood.moment_sums(beta)
        try:
            root = np.linalg.cholesky(products)
            design = np.linalg.solve(root, jacobian @ free)
            residual = np.linalg.solve(root, moments)
            step = np.linalg.lstsq(design, residual, rcond=None)[0]
        except np.linalg.LinAlgError:
            break
        beta = beta + free @ step
        if np.linalg.norm(design @ step) < 0.05:
            break
    return beta
