"""Minimise -2 log R over beta, or over affine subspaces, for a batch of problems in step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ._likelihood import Likelihood, Points
from ._types import Flags, Floats, Ints

_MOST_STEPS = 200
_MOST_HALVINGS = 30
_CONVERGED = 1e-8  # twice the fall that a Newton step promises


def minimize(
    likelihood: Likelihood, start: Points, free: Floats, counts: Floats | None = None
) -> tuple[Points, Flags]:
    """Descend from each start along the columns of its `free` matrix; say which converged.

    This is BFGS on exact gradients. The core supplies the exact Hessian with them, so the
    approximation restarts from that wherever it is positive definite, which makes the last steps
    Newton's. Starts outside the convex hull are returned as they are.
    """
    points = Points(*(field.copy() for field in start))
    converged = np.zeros(len(points.beta), dtype=bool)
    active = np.flatnonzero(np.isfinite(points.statistic))
    if free.shape[2] == 0:
        converged[active] = True
        return points, converged
    carried = np.zeros((len(free), free.shape[2], free.shape[2]))
    for iteration in range(_MOST_STEPS):
        if len(active) == 0:
            break
        here, basis = points.take(active), free[active]
        gradient = (here.gradient[:, None] @ basis)[:, 0]
        values, vectors = np.linalg.eigh(basis.transpose(0, 2, 1) @ here.hessian @ basis)
        sizes = np.maximum(np.abs(values), 1e-13 * np.abs(values).max(axis=1)[:, None] + 1e-200)
        convex = values[:, 0] > -1e-10 * sizes[:, -1]
        inverse = (vectors / sizes[:, None]) @ vectors.transpose(0, 2, 1)
        if iteration % 8:  # an approximation carried for long goes stale
            inverse[~convex] = carried[active[~convex]]
        step = -(inverse @ gradient[..., None])[..., 0]
        promise = -(gradient * step).sum(axis=1)
        stationary = promise < _CONVERGED * (1 + 1e-3 * here.statistic)
        saddle = stationary & ~convex
        step[saddle] = vectors[saddle, :, 0] / np.sqrt(sizes[saddle, :1])
        # The statistic cannot fall below 0, so a step that promises more is too long.
        step *= np.minimum(1, (2 * here.statistic + 1) / (promise + 1e-300))[:, None]
        move = (basis @ step[..., None])[..., 0]

        done = stationary & convex
        if done.any():
            points.put(active[done], here.moved(move).take(done))
            converged[active[done]] = True
        lengths = _line_search(likelihood, points, active, move, ~done, counts)
        change = (points.gradient[active, None] @ basis)[:, 0] - gradient
        going = lengths > 0
        carried[active[going]] = _bfgs_update(
            inverse[going], (step * lengths[:, None])[going], change[going]
        )
        # Rounding can stop a line search that has all but arrived.
        converged[active[~going & (promise < 1e-6 * (1 + here.statistic))]] = True
        active = active[going]
    return points, converged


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
    trying, length = np.flatnonzero(wanted), 1.0
    for _ in range(_MOST_HALVINGS):
        if len(trying) == 0:
            break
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


def enter_hull(
    likelihood: Likelihood, beta: Floats, free: Floats, counts: Floats | None = None
) -> Points:
    """From starts outside the convex hull, look for points of their subspaces inside it.

    Adjusted EL is finite everywhere and tends to EL as its adjustment shrinks, so its minimum is
    followed until EL is finite there. A statistic that stays +inf means that none was found.
    """
    found = likelihood.evaluate(beta.copy(), counts=counts)
    beta = beta.copy()
    for adjustment in (1.0, 1e-1, 1e-2, 1e-4, 1e-6):
        outside = np.flatnonzero(np.isinf(found.statistic))
        if len(outside) == 0 or free.shape[2] == 0:
            break
        relaxed = replace(likelihood, adjustment=adjustment)
        drawn = None if counts is None else counts[outside]
        start = relaxed.evaluate(beta[outside], counts=drawn)
        beta[outside] = minimize(relaxed, start, free[outside], drawn)[0].beta
        found.put(outside, likelihood.evaluate(beta[outside], counts=drawn))
    return found
