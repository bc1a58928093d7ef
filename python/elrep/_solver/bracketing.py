"""The slow, safe search for an interval's end, and what it may find there."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .profile import Profile, tangents
from .ratio import Points

FOUND = "the statistic equals the cut-off"
UNBOUNDED = "the statistic never reaches the cut-off"
JUMP = "the statistic jumps over the cut-off here"
FAILED = "the search did not converge"

_BRACKET_STEPS = 80
_FARTHEST = 1e6  # standard errors, or working units if those are smaller
_RESOLUTION = 1e-7  # relative, of the bracketing search's statistic and distance


class Crossing(NamedTuple):
    distance: float
    outcome: str
    point: Points | None = None  # if it was found


_LOST = Crossing(math.nan, FAILED)


def bracket(
    profile: Profile, ray: Floats, cutoff: float, inside: Points, beyond: float = math.inf
) -> Crossing:
    """For one ray: step out from `inside` past a crossing, then close in.

    `beyond` is a distance known to be past one.
    """
    best = profile.best
    tangent = tangents(best.inverse, ray)[0, :, -1]
    error = math.sqrt(2 / float(tangent @ best.hessian[0] @ tangent))
    origin, goal = ray @ best.beta[0], math.sqrt(cutoff)
    along = np.eye(ray.shape[1])[-1] * error
    low, limit = float(ray[0, -1] @ (inside.beta - best.beta)[0]) / error, beyond / error
    high, trial = limit, min(low + goal / 2, (low + limit) / 2)  # all in standard errors
    doubtful = False  # whether `high` is a failed search, not a value above the cut-off
    for _ in range(_BRACKET_STEPS):
        point, (converged,) = profile.constrained(ray, origin + trial * along, inside)
        excess = float(profile.excess(point)[0])
        if converged and abs(excess - cutoff) < _RESOLUTION * (1 + cutoff):
            return Crossing(trial * error, FOUND, point)
        if excess < cutoff:
            if trial >= limit:
                return _LOST
            if trial * max(error, 1) > _FARTHEST:
                return Crossing(math.inf, UNBOUNDED)
            # Reached from close by, a point that looked outside may prove to be inside.
            inside, low, high = point, trial, high if trial < high else limit
        elif _touch(low, trial):
            return _LOST if doubtful and excess < math.inf else Crossing(low * error, JUMP)
        else:
            high, doubtful = trial, not converged
        slope = float(point.gradient[0] @ tangent) * error if converged else 0.0
        trial = _next_trial(low, high, trial, _newton_advance(excess, slope, goal))
    return _LOST


def _touch(low: float, high: float) -> bool:
    return high - low < _RESOLUTION * (1 + low)


def _newton_advance(excess: float, slope: float, goal: float) -> float | None:
    """On the statistic's root. None where it does not rise, or lies below the fit."""
    root = math.sqrt(excess)
    return 2 * root * (goal - root) / slope if slope > 0 and root else None


def _next_trial(low: float, high: float, last: float, advance: float | None) -> float:
    """Newton's where it stays in the bracket; otherwise a stride outward, or a bisection."""
    newton = math.inf if advance is None else last + advance
    if math.isinf(high):
        return min(newton, low * (1.5 if low < 30 else 4) + 0.5)
    if low < newton < high:
        return newton
    overshoots = advance is not None and last == low and newton >= high
    # Either way, look at `high` again from close by before believing in it.
    return high if overshoots or _touch(low, high) else (low + high) / 2
