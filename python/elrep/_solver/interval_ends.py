"""Where the profile statistic crosses a cut-off: interval ends, and points on a region's edge.

A ray is a k x p matrix. Along it the last row's value grows from its estimate, the other rows'
values stay at theirs, and all else is profiled out.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._types import Floats, Ints
from .bracketing import FOUND, bracket
from .neighbours import kriging, waves
from .newton_ends import Walkers, at_wald_ends, newton_ends
from .profile import Profile
from .ratio import Points
from .statistics import at_minima, walked
from .walks import has_plenty, walk

UNDERCUT = "the search met a better fit than the estimate, so the likelihood has several peaks"

_AS_GUESSED = 0.1  # of an end's distance


def find_crossings(
    profile: Profile, rays: Floats, cutoffs: Floats, nulls: Floats | None = None
) -> tuple[Floats, list[str]]:
    """How far the last row's value moves along each ray, and what was found there.

    `nulls` has, for rays of one row, that row's value under the usual null hypothesis. Where the
    profile may rise and fall, the crossing is put on the side of it that its test puts it.
    """
    search = _Search(profile, rays, cutoffs)
    one_valley = has_plenty(profile.likelihood) and not profile.fragile  # or a neighbour misleads
    for wave in waves(rays) if one_valley else [np.arange(len(rays))]:
        search.from_neighbours(wave)
        search.afresh(wave)
    distances, outcomes = search.distances, search.outcomes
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
            distances[i], outcomes[i], _ = bracket(profile, ray, cutoff, points.take([place]))
        elif excess > cutoff and distances[i] > to_null[i]:
            distances[i], outcomes[i], _ = bracket(profile, ray, cutoff, profile.best, to_null[i])
    return distances, outcomes


class _Search:
    """Each search takes the rays that those before it leave, whose distances are still NaN."""

    def __init__(self, profile: Profile, rays: Floats, cutoffs: Floats) -> None:
        self._profile, self._rays, self._cutoffs = profile, rays, cutoffs
        self.distances, self.outcomes = np.full(len(rays), np.nan), [FOUND] * len(rays)
        self._q, self._walked = profile.likelihood.q, np.zeros(len(rays), dtype=bool)
        self._points = np.full((len(rays), self._q + rays.shape[2]), np.nan)  # lambda, then beta

    @cached_property
    def _wald(self) -> Walkers:
        return at_wald_ends(self._profile.best, self._rays, self._cutoffs)

    def afresh(self, wave: Ints) -> None:
        profile, earlier = self._profile, self._known()
        self._walk(self._left(wave))
        if len(left := self._left(wave)):
            self._newton(self._wald.keep(left))
        for i in self._left(wave):
            inside = self._farthest_inside(i, earlier)
            found = bracket(profile, self._rays[[i]], float(self._cutoffs[i]), inside)
            self.distances[i], self.outcomes[i], end = found
            if end:
                self._points[i] = np.append(end.multiplier, end.beta)
            profile.report(1)

    def from_neighbours(self, wave: Ints) -> None:
        """A ray whose neighbours could not be walked skips that. An end counts only near its
        guess, since one far from it may be in another valley."""
        best, known = self._profile.best, self._known()
        if not len(known):
            return
        wald, steps = self._wald.points, self._wald.beta - best.beta
        beside, weights, near = kriging(steps, best.hessian[0] / 2, known, wave)
        wave, beside, weights = wave[near], beside[near], weights[near]
        guesses = wald[wave] + np.einsum("ij,ijk->ik", weights, (self._points - wald)[beside])
        multiplier, beta = np.split(guesses, [self._q], axis=1)
        walkers = self._wald.keep(wave)._replace(multiplier=multiplier, beta=beta)
        easy = self._walked[beside[np.arange(len(wave)), weights.argmax(axis=1)]]
        self._walk(wave[easy], guesses[easy])
        self._newton(walkers.keep(np.isnan(self.distances[wave])))
        gaps = np.abs(self.distances[wave] - walkers.reach(best))
        astray = wave[~(gaps < _AS_GUESSED * self.distances[wave])]
        self.distances[astray] = self._points[astray] = np.nan

    def _farthest_inside(self, ray: int, known: Ints) -> Points:
        """Another ray's end is inside this one's interval, unless its cut-off is higher."""
        best, inside = self._profile.best, known[self._cutoffs[known] <= self._cutoffs[ray]]
        multiplier, beta = np.split(self._points[inside], [self._q], axis=1)
        reach = (beta - best.beta) @ self._rays[ray, -1]
        if not (reach > 0).any():
            return best
        farthest = [reach.argmax()]
        return self._profile.likelihood.evaluate(beta[farthest], multiplier[farthest])

    def _known(self) -> Ints:
        return np.flatnonzero(~np.isnan(self._points[:, 0]))

    def _left(self, wave: Ints) -> Ints:
        left: Ints = wave[np.isnan(self.distances[wave])]
        return left

    def _walk(self, which: Ints, starts: Floats | None = None) -> None:
        profile, goals = self._profile, (self._rays[which], self._cutoffs[which])
        near = not profile.fragile
        found = walk(profile.estimate, *goals, report=profile.report, near=near, starts=starts)
        self.distances[which], self._walked[which] = found.distance, ~np.isnan(found.distance)
        self._points[which] = found.point

    def _newton(self, walkers: Walkers) -> None:
        if len(which := walkers.place):
            self.distances[which], self._points[which] = newton_ends(self._profile, walkers)
            self._walked[which] = False
