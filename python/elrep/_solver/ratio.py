"""The empirical likelihood ratio with S held fixed, evaluated at many points at once.

The paper's equation (4) defines R(beta) as the largest product of n pi_i over weights pi_i that
balance the moments g_i(beta). With z_i = 1 + lambda'g_i(beta), its equations (5) to (7) say that

    pi_i = 1 / (n z_i),    sum(g_i / z_i) = 0,    -2 log R = 2 sum(log z_i).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._model.equations import Equations, MomentSums
from .._types import AnyArray, Flags, Floats

# The core's outcomes of a solve for lambda. The statistic is +inf for all but the first.
SOLVED, OUTSIDE_HULL, ABOVE_CEILING, SINGULAR, STALLED = range(5)
ROUGHLY = 0.2  # the decrement at which lambda is good enough to steer a Newton step in beta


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

    @property
    def convex(self) -> Flags:
        """Where the Hessian is positive definite."""
        return self.inverse[:, 0, 0] > 0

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
        return self._replace(
            beta=self.beta + step,
            statistic=np.maximum(self.statistic + change, 0),
            multiplier=self.multiplier + (self.slope @ column)[..., 0],
            gradient=self.gradient + (self.hessian @ column)[..., 0],
        )


@dataclass(frozen=True)
class Likelihood:
    equations: Equations
    adjustment: float = 0.0  # a_n of adjusted EL

    @property
    def q(self) -> int:
        return self.equations.q

    @property
    def n_subjects(self) -> int:
        return self.equations.panel.n_subjects

    def evaluate(
        self,
        beta: Floats,
        multiplier: Floats | None = None,
        tolerance: float = 1e-5,
        counts: Floats | None = None,
    ) -> Points:
        """Solve for lambda at each row of beta. `counts` has the resampling counts of each."""
        core, threads = self.equations.core, self.equations.panel.threads
        if multiplier is None:
            multiplier = np.zeros((len(beta), core.q))
        solution = _core.solve(core, beta, multiplier, tolerance, self.adjustment, counts, threads)
        return Points(beta, **solution)

    def curvature(self, beta: Floats, multiplier: Floats) -> Floats:
        """Minus the Hessian of sum(log z) in (lambda, beta)."""
        core, threads = self.equations.core, self.equations.panel.threads
        return _core.log_sums(core, beta, multiplier, self.adjustment, threads).curvature

    def moment_sums(self, beta: Floats) -> MomentSums:
        core, q = self.equations.core, self.q
        sums = _core.log_sums(core, beta, np.zeros(q), 0, self.equations.panel.threads)
        return MomentSums(sums.gradient[:q], sums.curvature[:q, q:], sums.curvature[:q, :q])

    def weights(self, point: Points) -> Floats:
        """The pi_i. Under adjusted EL, the real subjects' are rescaled to sum to 1."""
        core, threads = self.equations.core, self.equations.panel.threads
        weights = _core.subject_weights(core, point.beta[0], point.multiplier[0], threads)
        weights /= weights.sum() if self.adjustment else self.n_subjects
        return weights
