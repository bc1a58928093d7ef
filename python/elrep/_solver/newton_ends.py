"""Newton steps along many rays at once, with a Hessian at each. interval_ends.py defines a ray."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import Flags, Floats, Ints
from .profile import Profile, tangents
from .ratio import ROUGHLY, Points
from .walks import LONGEST, SHORTEST

_NEWTON_STEPS = 12
_ARRIVED = 1e-4  # standard errors from the solution, in lambda, the nuisances and the distance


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


def newton_ends(profile: Profile, rays: Floats, cutoffs: Floats) -> Floats:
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
