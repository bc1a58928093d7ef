"""Profile statistics: the minimum of -2 log R under linear constraints, less the fit's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._likelihood import OUTSIDE_HULL, Likelihood, Points
from ._minimize import enter_hull, minimize
from ._types import Flags, Floats

_MOST_PATH_STEPS = 60


class LowerMinimum(Exception):
    """A search came upon a point below the fit's minimum."""

    def __init__(self, point: Points) -> None:
        self.point = point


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


@dataclass(frozen=True)
class Profile:
    likelihood: Likelihood
    best: Points  # the fit, as a batch of one

    def excess(self, points: Points) -> Floats:
        """The statistics above the minimum."""
        excess: Floats = points.statistic - self.best.statistic[0]
        if excess.min() < -1e-6 * (1 + self.best.statistic[0]):
            raise LowerMinimum(points.take([excess.argmin()]))
        return np.maximum(excess, 0)

    def statistics(self, rows: Floats, values: Floats) -> Floats:
        """For each hypothesis rows[i] @ beta = values[i]; NaN where the search failed."""
        points, converged = self.constrained(rows, values, self.best)
        for i in np.flatnonzero(~converged):
            points.put([i], self._rescue(rows[[i]], values[[i]], points.take([i])))
        statistics = self.excess(points)
        statistics[np.isinf(statistics) & (points.status != OUTSIDE_HULL)] = np.nan
        return statistics

    def constrained(self, rows: Floats, values: Floats, near: Points) -> tuple[Points, Flags]:
        """Minimise under each constraint, starting from where `near` predicts the minimum."""
        gap = values - (rows @ near.beta[..., None])[..., 0]
        inverse = np.where(near.inverse[:, :1, :1] > 0, near.inverse, self.best.inverse)
        step = (tangents(inverse, rows) @ gap[..., None])[..., 0]
        start = self.likelihood.evaluate(near.beta + step, near.multiplier_after(step))
        return minimize(self.likelihood, start, null_spaces(rows))

    def _rescue(self, rows: Floats, values: Floats, failed: Points) -> Points:
        """Follow the profile out from the fit; if that leaves the hull, search the subspace."""
        free = null_spaces(rows)
        if free.shape[2] == 0:
            return failed
        origin = rows @ self.best.beta[0]
        near, reached, stride = self.best, 0.0, 0.5
        for _ in range(_MOST_PATH_STEPS):
            goal = min(reached + stride, 1.0)
            point, converged = self.constrained(rows, origin + goal * (values - origin), near)
            if converged[0] and goal == 1:
                return point
            if converged[0]:
                near, reached, stride = point, goal, stride * 1.5
            else:
                stride /= 3
            if stride < 0.02 * (1 - reached) * min(1, reached + 1e-6):
                break
        point, converged = minimize(
            self.likelihood, enter_hull(self.likelihood, failed.beta, free), free
        )
        if not converged[0] and np.isfinite(point.statistic[0]):
            self.excess(point)
            point.statistic[0] = np.inf  # with a status that is not OUTSIDE_HULL: a failure
        return point
