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

    @property
    def points(self) -> Floats:
        return np.hstack([self.multiplier, self.beta])

    def reach(self, best: Points) -> Floats:
        """How far the last row's value has moved from its estimate."""
        moved: Floats = ((self.beta - best.beta) * self.rays[:, -1]).sum(axis=1)
        return moved

    def keep(self, which: Flags | Ints) -> Walkers:
        kept: list[Any] = [values[which] for values in self]
        return Walkers(*kept)


class ProfileStep(NamedTuple):
    """Mirrors the core's ProfileStep, in cpp/core/likelihood/profile_step.hpp."""

    change: Floats
    excess: Floats
    fall: Floats
    advance: Floats
    usable: Flags


def newton_ends(profile: Profile, walkers: Walkers) -> tuple[Floats, Floats]:
    """Newton steps in lambda, the nuisance coefficients and the distance together.

    Gives the distances, and lambda and beta there; NaN on failure. A ray is done only when a pass
    finds it close to all three solutions.
    """
    best, count = profile.best, len(walkers.rays)
    walkers, starts = walkers._replace(place=np.arange(count)), walkers.reach(best)
    distances = np.full(count, np.nan)
    ends = np.full((count, best.multiplier.size + best.beta.size), np.nan)
    for _ in range(_NEWTON_STEPS):
        points = profile.likelihood.evaluate(walkers.beta, walkers.multiplier, ROUGHLY)
        step = newton_step(points, walkers, best)
        walkers = walkers._replace(
            beta=points.beta + step.change, multiplier=points.multiplier_after(step.change)
        )
        reach, start = walkers.reach(best), starts[walkers.place]
        usable = step.usable & (reach > SHORTEST * start) & (reach < LONGEST * start)
        remaining = step.fall + (step.advance / walkers.error) ** 2 + points.decrement**2
        done = usable & (remaining < _ARRIVED**2)
        going = usable ^ done
        if not going.all():
            distances[walkers.place[done]] = reach[done]
            ends[walkers.place[done]] = walkers.points[done]
            profile.report(int(done.sum()))
            if not going.any():
                break
            walkers = walkers.keep(going)
    return distances, ends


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
