"""The profile of -2 log R: its minima under linear constraints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._types import Flags, Floats
from .estimate import Estimate
from .hull import enter_hull
from .minimize import CONVERGED, minimize
from .ratio import Likelihood, Points
from .walks import on_a_shelf

_MOST_PATH_STEPS = 60
_SEARCH_ERROR = 1e-6  # relative, in a minimum of -2 log R


def is_lower(points: Points, best: Points) -> bool:
    """Whether any of the points lies below `best` by more than the searches' error."""
    return bool(
        points.statistic.min() < best.statistic[0] - _SEARCH_ERROR * (1 + best.statistic[0])
    )


def null_spaces(rows: Floats) -> Floats:
    """For each k x p matrix of rank k, p - k orthonormal columns that it maps to 0."""
    frames: Floats = np.linalg.qr(rows.transpose(0, 2, 1), mode="complete")[0]
    return frames[:, :, rows.shape[1] :]


def tangents(inverse: Floats, rows: Floats) -> Floats:
    """How a quadratic's constrained minimum moves with the values of rows @ beta (p x k each)."""
    reach = inverse @ rows.transpose(0, 2, 1)
    spread = rows @ reach
    moved: Floats = reach / spread if rows.shape[1] == 1 else reach @ np.linalg.inv(spread)
    return moved


@dataclass
class Profile:
    """Serves one search, and remembers whether that came upon a point below the fit."""

    likelihood: Likelihood
    best: Points  # the fit, as a batch of one
    estimate: Estimate | None  # of which `best` is the minimum, unless the likelihood is a limit
    # With weak or few data the function has several valleys, and searches take more care.
    fragile: bool = False
    report: Callable[[int], None] = lambda _: None  # is told how many more rays are done
    undercut: bool = False

    def excess(self, points: Points) -> Floats:
        """The statistics above the minimum."""
        self.undercut |= is_lower(points, self.best)
        excess: Floats = np.maximum(points.statistic - self.best.statistic[0], 0)
        return excess

    def shelved(self, minima: Points) -> Flags:
        climb = (minima.gradient * (minima.beta - self.best.beta)).sum(axis=1)
        return on_a_shelf(self.excess(minima), climb)

    def predicted(self, rows: Floats, gaps: Floats) -> Floats:
        """The steps in beta that move the rows' values by the gaps, by the fit's curvature."""
        return (tangents(self.best.inverse, rows) @ gaps[..., None])[..., 0]

    def minima(self, rows: Floats, values: Floats) -> Points:
        """A failed search has the statistic +inf, and a status other than OUTSIDE_HULL.

        The direct search starts where the fit's curvature points. If it fails or is in doubt, the
        profile is followed out from the fit; if that leaves the hull, all the subspace is searched.
        """
        points, converged = self.constrained(rows, values, self.best)
        if rows.shape[1] == rows.shape[2]:
            return points
        self.undercut |= is_lower(points, self.best)
        points.statistic[~converged] = np.inf
        doubtful = self.fragile | (converged & self.shelved(points))
        if len(again := np.flatnonzero(~converged | doubtful)):
            followed = self._follow(rows[again], values[again], doubtful[again])
            lower = followed.statistic < points.statistic[again]
            points.put(again[lower], followed.take(lower))
        if len(again := np.flatnonzero(np.isinf(points.statistic))):
            free = null_spaces(rows[again])
            start = enter_hull(self.likelihood, points.beta[again], free)
            found, converged = minimize(self.likelihood, start.beta, start.multiplier, free)
            self.undercut |= is_lower(found, self.best)
            found.statistic[~converged] = np.inf
            points.put(again, found)
        return points

    def constrained(
        self, rows: Floats, values: Floats, near: Points, tolerance: float = CONVERGED
    ) -> tuple[Points, Flags]:
        """Minimise under each constraint, starting from where `near` predicts the minimum."""
        free = null_spaces(rows)
        gap = values - (rows @ near.beta[..., None])[..., 0]
        step = self.predicted(rows, gap)[..., None]
        if near is not self.best and free.shape[2]:
            # Bend the step by the curvature at `near`, wherever it is convex in the nuisances.
            pull = free.transpose(0, 2, 1) @ near.hessian
            sizes, axes = np.linalg.eigh(pull @ free)
            convex = sizes[:, :1] > 1e-12 * np.abs(sizes[:, -1:])
            axes = free @ axes
            shares = axes.transpose(0, 2, 1) @ near.hessian @ step
            step = step - axes @ (shares / np.where(convex, sizes, np.inf)[..., None])
        start = near.beta + step[..., 0], near.multiplier_after(step[..., 0])
        return minimize(self.likelihood, *start, free, None, tolerance)

    def _follow(self, rows: Floats, values: Floats, careful: Flags) -> Points:
        """Walk each constraint from its estimate to its value; +inf where it does not arrive."""
        origin, count = rows @ self.best.beta[0], len(rows)
        near = self.best.take(np.zeros(count, dtype=int))
        reached, strides = np.zeros(count), np.where(careful, 0.1, 0.4)
        active = np.arange(count)
        for _ in range(_MOST_PATH_STEPS):
            goals = np.minimum(reached[active] + strides[active], 1)
            targets = origin[active] + goals[:, None] * (values - origin)[active]
            tolerance = CONVERGED if goals.max() == 1 else 1e-2
            points, moved = self.constrained(rows[active], targets, near.take(active), tolerance)
            near.put(active[moved], points.take(moved))
            reached[active[moved]] = goals[moved]
            strides[active] *= np.where(moved, 1.4, 0.3)
            active = np.flatnonzero(
                (reached < 1) & (strides > 0.02 * (1 - reached) * (reached + 1e-6))
            )
            if len(active) == 0:
                break
        near.statistic[reached < 1] = np.inf
        return near
