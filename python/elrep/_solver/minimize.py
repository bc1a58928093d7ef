"""Minimise -2 log R over beta, or over affine subspaces, for a batch of problems in step."""

import numpy as np

from .._types import Flags, Floats, Ints
from .ratio import ROUGHLY, Likelihood, Points

_MOST_STEPS = 200
_MOST_HALVINGS = 30
CONVERGED = 1e-8  # twice the fall that a Newton step promises
_MOST_QUICK_STEPS = 8
_QUICKLY_CONVERGED = 1e-5  # the same; as the fall is then taken off, it leaves an error near 1e-8


def minimize(
    likelihood: Likelihood,
    start: Points,
    free: Floats,
    counts: Floats | None = None,
    tolerance: float = CONVERGED,
) -> tuple[Points, Flags]:
    """Descend from each start along the columns of its `free` matrix; say which converged.

    This is BFGS on exact gradients. The core supplies the exact Hessian with them, so the
    approximation restarts from that wherever it is positive definite, which makes the last steps
    Newton's. Starts outside the convex hull are returned as they are.
    """
    points = Points(*[field.copy() for field in start])
    converged = np.zeros(len(points.beta), dtype=bool)
    active = (points.statistic < np.inf).nonzero()[0]
    if free.shape[2] == 0:
        converged[active] = True
        return points, converged
    last: tuple[Floats, Floats, Floats] | None = None  # the inverse, step and gradient before
    for iteration in range(_MOST_STEPS):
        if len(active) == 0:
            break
        basis, statistic = free[active], points.statistic[active]
        gradient = (points.gradient[active, None] @ basis)[:, 0]
        values, vectors = np.linalg.eigh(basis.transpose(0, 2, 1) @ points.hessian[active] @ basis)
        sizes = np.abs(values)
        sizes += 1e-15 * sizes[:, -1:] + 1e-200
        convex = values[:, 0] > -1e-10 * sizes[:, -1]
        inverse = (vectors / sizes[:, None]) @ vectors.transpose(0, 2, 1)
        # An approximation carried for long goes stale.
        if last and iteration % 8 and not convex.all():
            inverse[~convex] = _bfgs_update(last[0], last[1], gradient - last[2])[~convex]
        step = -(inverse @ gradient[..., None])[..., 0]
        promise = -(gradient * step).sum(axis=1)
        # The statistic cannot fall below 0, so a step that promises more is too long.
        step *= np.minimum(1, (2 * statistic + 1) / (promise + 1e-300))[:, None]
        done = promise < tolerance * (1 + 1e-3 * statistic)
        if done.any():
            saddle, done = done & ~convex, done & convex
            step[saddle] = vectors[saddle, :, 0] / np.sqrt(sizes[saddle, :1])
        move = (basis @ step[..., None])[..., 0]
        if done.any():
            points.put(active[done], points.take(active[done]).moved(move[done]))
            converged[active[done]] = True
            if done.all():
                break
        lengths = _line_search(likelihood, points, active, move, ~done, counts)
        last, going = (inverse, step * lengths[:, None], gradient), lengths > 0
        if not going.all():
            # Rounding can stop a line search that has all but arrived.
            converged[active[~going & (promise < 1e-6 * (1 + statistic))]] = True
            active, last = active[going], (last[0][going], last[1][going], last[2][going])
        if iteration % 8 == 7 and likelihood.equations.linear_in_beta:
            _cross_infinity(likelihood, points, start.beta, active, counts)
    return points, converged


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


def _cross_infinity(
    likelihood: Likelihood, points: Points, origins: Floats, active: Ints, counts: Floats | None
) -> None:
    """With linear moments -2 log R has one limit at both ends of a line, so a descent that runs
    off towards one end goes on from the other."""
    travelled, origins = points.beta[active] - origins[active], origins[active]
    far = (travelled**2).sum(axis=1) > 400 * (1 + (origins**2).sum(axis=1))
    if far.any():
        which = active[far]
        drawn = None if counts is None else counts[which]
        opposite = likelihood.evaluate((origins - travelled)[far], counts=drawn)
        lower = opposite.statistic < points.statistic[which]
        points.put(which[lower], opposite.take(lower))


def _line_search(
    likelihood: Likelihood,
    points: Points,
    active: Ints,
    move: Floats,
    wanted: Flags,
    counts: Floats | None,
) -> Floats:
    """Backtrack until the statistic falls enough, updating `points`. Length 0 marks failure."""
    lengths = np.zeros(len(active))
    trying, length = wanted.nonzero()[0], 1.0
    for _ in range(_MOST_HALVINGS):
        which = active[trying]
        here, step = points.take(which), length * move[trying]
        needed = here.statistic + 1e-4 * (here.gradient * step).sum(axis=1)
        trial = likelihood.evaluate(
            here.beta + step,
            here.multiplier_after(step),
            ceilings=needed,
            counts=None if counts is None else counts[which],
        )
        better = trial.statistic < needed
        if better.all():
            points.put(which, trial)
            lengths[trying] = length
            break
        points.put(which[better], trial.take(better))
        lengths[trying[better]] = length
        trying, length = trying[~better], length * 0.35
    return lengths


def _bfgs_update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """Where the step met no upward curvature, the next one is lengthened instead."""
    curvature = (step * change).sum(axis=1)
    usable = curvature > 1e-8 * np.linalg.norm(step, axis=1) * np.linalg.norm(change, axis=1)
    scaled = step / np.where(usable, curvature, np.inf)[:, None]
    shear = np.eye(step.shape[1]) - scaled[:, :, None] * change[:, None]
    updated: Floats = (
        shear @ inverse @ shear.transpose(0, 2, 1) + scaled[:, :, None] * step[:, None]
    )
    updated[~usable] *= 2
    return updated
