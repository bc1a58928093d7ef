"""The function -2 log R(beta) with S held fixed, evaluated at many points at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import AnyArray, Floats

# The core's outcomes of a solve for lambda. The statistic is +inf for all but the first.
SOLVED, OUTSIDE_HULL, ABOVE_CEILING, SINGULAR, STALLED = range(5)


def default_adjustment(n: int) -> float:
    """a_n of Chen, Variyath and Abraham (2008)."""
    return max(1.0, math.log(n) / 2)


class Points(NamedTuple):
    """A batch of evaluations; the first axis of each field runs over the batch."""

    beta: Floats
    statistic: Floats
    decrement: Floats  # of the last Newton step for lambda, which is included
    multiplier: Floats
    gradient: Floats
    hessian: Floats
    inverse: Floats  # of the Hessian; 0 unless that is positive definite
    slope: Floats  # d lambda / d beta
    status: AnyArray

    def take(self, index: Any) -> Points:
        return Points(*[field[index] for field in self])

    def put(self, index: Any, other: Points) -> None:
        for field, values in zip(self, other, strict=True):
            field[index] = values

    def multiplier_after(self, step: Floats) -> Floats:
        """A warm start for beta + step."""
        predicted: Floats = self.multiplier + (self.slope @ step[..., None])[..., 0]
        return predicted

    def moved(self, step: Floats) -> Points:
        """These points after a Newton step so short that it need not be evaluated."""
        column = step[..., None]
        change = (self.gradient[:, None] @ column)[:, 0, 0] / 2
        return Points(
            self.beta + step,
            np.maximum(self.statistic + change, 0),
            self.decrement,
            self.multiplier + (self.slope @ column)[..., 0],
            self.gradient + (self.hessian @ column)[..., 0],
            *self[5:],
        )


@dataclass(frozen=True)
class Likelihood:
    moments: _core.Moments
    n_subjects: int
    q: int
    threads: int
    adjustment: float = 0.0  # a_n of adjusted EL

    def evaluate(
        self,
        beta: Floats,
        multiplier: Floats | None = None,
        tolerance: float = 1e-5,
        ceilings: Floats | None = None,
        counts: Floats | None = None,
        curvature: Floats | None = None,
    ) -> Points:
        """Solve for lambda at each row of beta.

        A solve stops early once its statistic must exceed its ceiling. `counts` has a row of
        resampling counts for each point. `curvature`, from a nearby point, spares passes their own.
        """
        if multiplier is None:
            multiplier = np.zeros((len(beta), self.q))
        solution = self.moments.solve(
            beta, multiplier, tolerance, self.adjustment, ceilings, counts, curvature, self.threads
        )
        return Points(beta, *solution[:8])

    def curvature(self, beta: Floats, multiplier: Floats) -> Floats:
        """Minus the Hessian of sum(log z) in (lambda, beta)."""
        return self.moments.derivatives(beta, multiplier, self.adjustment, self.threads)[1]

    def products(self, beta: Floats) -> Floats:
        """M: the moments' sums of squares and products."""
        q = self.q
        return self.moments.derivatives(beta, np.zeros(q), 0, self.threads)[1][:q, :q]

    def weights(self, point: Points) -> Floats:
        """Under adjusted EL, the real subjects' weights rescaled to sum to 1."""
        weights = self.moments.weights(point.beta[0], point.multiplier[0], self.threads)
        weights /= weights.sum() if self.adjustment else self.n_subjects
        return weights
