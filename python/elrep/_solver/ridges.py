"""Keeps the tests of a logistic or Poisson fit out of valleys that mean nothing.

At error-prone slopes far from the estimate, a few rows dominate such moments, and EL can reject
hardly anything. A search at a hypothesis six standard errors away may slide off to there, and give
it p = 0.4. Such a hypothesis gets the height of the ridge on the way to it instead: its p-value is
then the level at which the interval around the estimate would first reach it.
"""

import numpy as np

from .._types import Floats
from .profile import Profile
from .ratio import Points

# All in standard errors. The first two are of the slopes, from where the fit's curvature puts them.
_ASTRAY = 4
_STEADY = 1  # in one step of the climb
_FIRST_STRIDE, _LAST_STRIDE = 1.0, 0.01
_MOST_STEPS = 100


def ridge_heights(profile: Profile, rows: Floats, values: Floats, minima: Points) -> Floats:
    """For hypotheses whose minima have strayed; 0 for the others."""
    heights, best = np.zeros(len(rows)), profile.best
    if profile.likelihood.equations.linear_in_beta:
        return heights
    predicted = profile.predicted(rows, values - rows @ best.beta[0])
    wald = ((predicted @ best.hessian[0]) * predicted).sum(axis=1) / 2
    strayed = _drift(profile, minima.beta - best.beta - predicted) > _ASTRAY
    strayed &= minima.statistic - best.statistic[0] < wald
    if strayed.any():
        heights[strayed] = _climb(profile, rows[strayed], predicted[strayed], wald[strayed] ** 0.5)
    return heights


def _drift(profile: Profile, moves: Floats) -> Floats:
    first = profile.likelihood.equations.panel.n_exact
    errors = np.sqrt(2 * profile.best.inverse[0].diagonal())
    drift: Floats = np.abs(moves / errors)[:, first:].max(axis=1, initial=0)
    return drift


def _climb(profile: Profile, rows: Floats, predicted: Floats, lengths: Floats) -> Floats:
    """Follow the profile out from the estimate for as long as it rises steadily."""
    best, count = profile.best, len(rows)
    near, active = best.take(np.zeros(count, dtype=int)), np.arange(count)
    reached, strides = np.zeros(count), np.full(count, _FIRST_STRIDE)
    for _ in range(_MOST_STEPS):
        goals = np.minimum(reached + strides, lengths)[active]
        here, unit = near.take(active), predicted[active] / lengths[active, None]
        targets = rows[active] @ (best.beta + goals[:, None] * unit)[..., None]
        points, rose = profile.constrained(rows[active], targets[..., 0], here)
        drift = _drift(profile, points.beta - here.beta - (goals - reached[active])[:, None] * unit)
        rose &= (points.statistic > here.statistic) & (drift < _STEADY)
        near.put(active[rose], points.take(rose))
        reached[active[rose]] = goals[rose]
        strides[active] *= np.where(rose, 1.2, 0.4)
        active = np.flatnonzero((reached < lengths) & (strides > _LAST_STRIDE))
        if len(active) == 0:
            break
    heights: Floats = near.statistic - best.statistic[0]
    return heights
