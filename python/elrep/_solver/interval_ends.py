"""Where the profile statistic crosses a cut-off: interval ends, and points on a region's edge.

A ray is a k x p matrix. Along it the last row's value grows from its estimate, the other rows'
values stay at theirs, and all else is profiled out.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import Flags, Floats, Ints
from .profile import Profile, tangents
from .ratio import ROUGHLY, Points
from .statistics import at_minima, walked
from .walks import LONGEST, SHORTEST, walk

FOUND = "the statistic equals the cut-off"
UNBOUNDED = "the statistic never reaches the cut-off"
JUMP = "the statistic jumps over the cut-off here"
FAILED = "the search did not converge"
UNDERCUT = "the search met a better fit than the estimate, so the likelihood has several peaks"

_NEWTON_STEPS = 12
_ARRIVED = 1e-4  # standard errors from the solution, in lambda, the nuisances and the distance

_BRACKET_STEPS = 80
_FARTHEST = 1e6  # standard errors, or working units if those are smaller
_RESOLUTION = 1e-7  # relative, of the bracketing search's statistic and distance


def find_crossings(
    profile: Profile, rays: Floats, cutoffs: Floats, nulls: Floats | None = None
) -> tuple[Floats, list[str]]:
    """How far the last row's value moves along each ray, and what was found there.

    `nulls` has, for rays of one row, that row's value under the usual null hypothesis. Where the
    profile may rise and fall, the crossing is put on the side of it that its test puts it.
    """
    near = not profile.fragile
    distances = walk(profile.estimate, rays, cutoffs, report=profile.report, near=near).distance
    if (rest := np.isnan(distances)).any():
        distances[rest] = _newton(profile, rays[rest], cutoffs[rest])
    outcomes = [FOUND] * len(rays)
    awkward = np.isnan(distances).nonzero()[0]
    for i in awkward:
        distances[i], outcomes[i] = _bracket(profile, rays[[i]], float(cutoffs[i]), profile.best)
        profile.report(1)
    if nulls is None or not profile.fragile:
        return distances, outcomes
    to_null = nulls - rays[:, 0] @ profile.best.beta[0]
    ahead = np.flatnonzero(to_null > 0)
    rough = walked(profile, rays[ahead], nulls[ahead, None], 2 * cutoffs[ahead])
    agrees = np.where(distances[ahead] < to_null[ahead], 1, -1) * (rough - cutoffs[ahead]) > 0
    ahead = ahead[~agrees]
    if len(ahead) == 0:
        return distances, outcomes
    points = profile.minima(rays[ahead], nulls[ahead, None])
    statistics = at_minima(profile, rays[ahead], nulls[ahead, None], points)
    for place, (i, excess) in enumerate(zip(ahead, statistics, strict=True)):
        ray, cutoff = rays[[i]], float(cutoffs[i])
        if excess < cutoff and distances[i] < to_null[i]:
            distances[i], outcomes[i] = _bracket(profile, ray, cutoff, points.take([place]))
        elif excess > cutoff and distances[i] > to_null[i]:
            distances[i], outcomes[i] = _bracket(profile, ray, cutoff, profile.best, to_null[i])
    return distances, outcomes


class Walkers(NamedTuple):
    """The rays whose crossings are still sought, and where each search stands."""

    place: Ints  # among all the rays
    rays: Floats
    cutoff: Floats
    error: Floats  # the standard error of the last row
    beta: Floats
    multiplier: Floats

    def reach(self, best: Points) -> Floats:
        """How far the last row's value has moved from its estimate."""
        moved: Floats = ((self.beta - best.beta) * self.rays[:, -1]).sum(axis=1)
        return moved

    def keep(self, which: Flags) -> Walkers:
        kept: list[Any] = [values[which] for values in self]
        return Walkers(*kept)


class ProfileStep(NamedTuple):
    """Mirrors the core's ProfileStep, in cpp/core/likelihood/profile_step.hpp."""

    change: Floats
    excess: Floats
    fall: Floats
    advance: Floats
    usable: Flags


def _newton(profile: Profile, rays: Floats, cutoffs: Floats) -> Floats:
    """Newton steps in lambda, the nuisance coefficients and the distance together; NaN on failure.

    A ray is done only when a pass finds it close to all three solutions.
    """
    best = profile.best
    walkers = at_wald_ends(best, rays, cutoffs)
    distances = np.full(len(rays), np.nan)
    for _ in range(_NEWTON_STEPS):
        points = profile.likelihood.evaluate(walkers.beta, walkers.multiplier, ROUGHLY)
        step = newton_step(points, walkers, best)
        walkers = walkers._replace(
            beta=points.beta + step.change, multiplier=points.multiplier_after(step.change)
        )
        reach = walkers.reach(best)
        over_wald = reach / (np.sqrt(walkers.cutoff) * walkers.error)
        usable = step.usable & (over_wald > SHORTEST) & (over_wald < LONGEST)
        remaining = step.fall + (step.advance / walkers.error) ** 2 + points.decrement**2
        done = usable & (remaining < _ARRIVED**2)
        going = usable ^ done
        if not going.all():
            distances[walkers.place[done]] = reach[done]
            profile.report(int(done.sum()))
            if not going.any():
                break
            walkers = walkers.keep(going)
    return distances


def at_wald_ends(
    best: Points, rays: Floats, cutoffs: Floats, farthest: Floats | float = np.inf
) -> Walkers:
    tangent = tangents(best.inverse, rays)[:, :, -1]
    errors = np.sqrt(2 / ((tangent @ best.hessian[0]) * tangent).sum(axis=1))
    step = tangent * np.minimum(np.sqrt(cutoffs) * errors, farthest)[:, None]
    return Walkers(
        np.arange(len(rays)), rays, cutoffs, errors, best.beta + step, best.multiplier_after(step)
    )


def newton_step(
    points: Points, walkers: Walkers, best: Points, farthest: Floats | None = None
) -> ProfileStep:
    return ProfileStep(**_core.profile_steps(points, best, walkers.rays, walkers.cutoff, farthest))


def _bracket(
    profile: Profile, ray: Floats, cutoff: float, inside: Points, beyond: float = math.inf
) -> tuple[float, str]:
    """The slow, safe search for one ray: step out from `inside` past a crossing, then close in.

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
            return trial * error, FOUND
        if excess < cutoff:
            if trial >= limit:
                return math.nan, FAILED
            if trial * max(error, 1) > _FARTHEST:
                return math.inf, UNBOUNDED
            # Reached from close by, a point that looked outside may prove to be inside.
            inside, low, high = point, trial, high if trial < high else limit
        elif _touch(low, trial):
            return (math.nan, FAILED) if doubtful and excess < math.inf else (low * error, JUMP)
        else:
            high, doubtful = trial, not converged
        slope = float(point.gradient[0] @ tangent) * error if converged else 0.0
        trial = _next_trial(low, high, trial, _newton_advance(excess, slope, goal))
    return math.nan, FAILED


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
