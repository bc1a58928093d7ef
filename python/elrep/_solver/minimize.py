"""Minimise -2 log R over beta, or over affine subspaces, for a batch of problems."""

import numpy as np

from .. import _core
from .._types import Flags, Floats
from .ratio import ROUGHLY, Likelihood, Points

CONVERGED = 1e-8  # twice the fall that a Newton step promises
_MOST_QUICK_STEPS = 8
_QUICKLY_CONVERGED = 1e-5  # the same; as the fall is then taken off, it leaves an error near 1e-8


def minimize(
    likelihood: Likelihood,
    beta: Floats,
    multiplier: Floats | None,
    free: Floats,
    counts: Floats | None = None,
    tolerance: float = CONVERGED,
) -> tuple[Points, Flags]:
    """Descend from each row of beta along the columns of its `free` matrix; say which converged.

    cpp/core/likelihood/minimum.hpp has the method. A start outside the convex hull stays there.
    """
    equations = likelihood.equations
    found, solution, converged = _core.minimize(
        equations.core,
        beta,
        np.zeros((len(beta), likelihood.q)) if multiplier is None else multiplier,
        free,
        tolerance,
        likelihood.adjustment,
        counts,
        equations.linear_in_beta,
        equations.panel.threads,
    )
    return Points(found, **solution), converged


def quick_minima(likelihood: Likelihood, start: Points, free: Floats, counts: Floats) -> Floats:
    """The least statistics along the columns of one `free` matrix, where they are easy to find.

    These are plain Newton steps in lambda and beta together, mostly at one pass each. A problem
    that is not convex on the way, or does not settle, gets NaN, and is one for `minimize`.
    """
    minima, active, points = np.full(len(counts), np.nan), np.arange(len(counts)), start
    ceiling = np.full(len(counts), np.inf)
    for _ in range(_MOST_QUICK_STEPS):
        usable = points.convex & (points.statistic < ceiling)
        hessian = np.where(
            usable[:, None, None], free.T @ points.hessian @ free, np.eye(free.shape[1])
        )
        gradient = points.gradient @ free
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        promise = -(gradient * step).sum(axis=1)
        done = usable & (promise + points.decrement**2 < _QUICKLY_CONVERGED)
        minima[active[done]] = np.maximum(points.statistic - promise / 2, 0)[done]
        if not (going := usable & ~done).any():
            break
        move, active = step @ free.T, active[going]
        beta, multiplier = (points.beta + move)[going], points.multiplier_after(move)[going]
        ceiling = points.statistic[going] + ROUGHLY**2
        drawn = counts if len(active) == len(counts) else counts[active]
        points = likelihood.evaluate(beta, multiplier, ROUGHLY, counts=drawn)
    return minima
