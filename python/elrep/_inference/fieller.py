"""Fieller's tests and intervals, for a fit whose columns were calibrated in a substudy.

The calibration's error reaches the estimate in proportion to the true error-prone slopes. So at
beta = estimate + d, with u the error-prone part of d, the estimate's covariance is

    V(u) = P(u)'P(u),    P(u) = P_0 + sum over c of u_c P_c,

where P_0 has the subjects' influences and P_c their slopes in u_c. A hypothesis's statistic is the
least d'V(u)^-1 d that it allows. For one slope and one proxy that is Fieller's for their ratio. As
u runs off, the statistic tends to that for the proxies' saying nothing: the `strength`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.preliminaries.validated import Validated
from .._solver.bracketing import FAILED, FOUND
from .._types import Floats
from .covariance import beta_influences, moments_to_beta
from .distributions import Distribution, Reference
from .engine import Inference, Tested
from .scaled import column_products
from .small_sample import SmallSample

UNCALIBRATED = "the substudy cannot rule out that the proxies say nothing of the covariate"

_MOST_STEPS = 500
_SETTLED = 1e-10  # of an end's distance
_RANK = 1e-9  # a singular value of unit rows
# The P_c may be singular: a baseline value and its product with time have one error between them.
_RIDGE = 1e-11
# Starts for a search in u: up to 60 standard errors, in steps that grow as the statistic flattens.
_STARTS = 3 * np.tan(np.linspace(-1.52, 1.52, 41))


class Fieller:
    def __init__(self, gram: Floats) -> None:
        """`gram` has P_a'P_b at [a, :, b, :]. The error-prone coefficients are the last."""
        self._gram, self._r = gram, len(gram) - 1
        self._prone = np.eye(gram.shape[1])[-self._r :]

    def _along(self, rows: Floats) -> Floats:
        """The same for these combinations of the coefficients, or for a batch of such."""
        half = np.einsum("...ip,apbq->...aibq", rows, self._gram)
        along: Floats = np.einsum("...aibq,...jq->...aibj", half, rows)
        return along

    @cached_property
    def _weakest(self) -> tuple[float, Floats]:
        """The least limit of the statistic, and the direction of u in which it is reached."""
        gram, r = self._along(self._prone)[1:, :, 1:], self._r
        means = np.einsum("aiaj->ij", gram)
        starts = np.vstack([np.eye(r), np.linalg.eigh(means)[1].T])
        found = [
            _least(lambda u: _form(gram, u, u, np.eye(r), np.eye(r)), x)
            for x in starts[: 1 if r == 1 else None]
        ]
        value, direction = min(found, key=lambda each: each[0])
        return value, direction / np.linalg.norm(direction)

    @property
    def strength(self) -> float:
        return self._weakest[0]

    def statistic(self, rows: Floats, gaps: Floats) -> float:
        """For rows @ d = gaps. Those rows, or combinations of them, that have no exact coefficient
        fix part of u; the search is over the rest."""
        r, sizes = self._r, np.linalg.norm(rows, axis=1)
        turn, sizes_of_exact, _ = np.linalg.svd(
            np.column_stack([rows[:, :-r] / sizes[:, None], 0 * gaps])
        )
        rows, gaps = turn.T @ (rows / sizes[:, None]), turn.T @ (gaps / sizes)
        mixed = int(np.count_nonzero(sizes_of_exact > _RANK))
        covariance = self._gram[0, :, 0]
        walds = (
            self._prone @ covariance @ rows.T @ np.linalg.solve(rows @ covariance @ rows.T, gaps)
        )
        free = np.linalg.svd(np.vstack([rows[mixed:, -r:], np.zeros(r)]))[2][len(rows) - mixed :].T
        free = free @ np.linalg.cholesky(free.T @ covariance[-r:, -r:] @ free)  # in standard errors
        gram = self._along(np.vstack([self._prone, rows[:mixed]]))
        on_factors, on_gaps = np.pad(free, ((1, 0), (0, 0))), np.pad(free, ((0, mixed), (0, 0)))

        def form(x: Floats) -> tuple[float, Floats]:
            u = walds + free @ x
            return _form(gram, np.append(1, u), np.append(u, gaps[:mixed]), on_factors, on_gaps)

        if not free.size:
            return form(np.zeros(0))[0]
        direction = np.linalg.lstsq(free, self._weakest[1], rcond=None)[0]
        starts = np.outer(_STARTS, direction / max(np.linalg.norm(direction), 1e-300))
        return _least(form, min(starts, key=lambda x: form(x)[0]))[0]

    def ends(self, rays: Floats, cutoffs: Floats) -> Floats:
        """The most that each ray @ d can be, with a cut-off below the strength; NaN if unsettled.

        The d within it are those with d = P(u)'z and z'z <= cutoff. Each step turns z to the
        gradient, and solves for u: with one slope, that is Dinkelbach's method for a ratio.
        """
        r, count = self._r, len(rays)
        gram = self._along(np.concatenate([np.tile(self._prone, (count, 1, 1)), rays[:, None]], 1))
        factors = np.tile(np.eye(1, r + 1), (count, 1))
        pull = np.tile(np.eye(1, r + 1, r), (count, 1))
        ends = np.zeros(count)
        for _ in range(_MOST_STEPS):
            moves = np.einsum("naibj,nb,nj->nia", gram, factors, pull)  # P_a'z
            moves *= np.sqrt(cutoffs / np.einsum("nia,na,ni->n", moves, factors, pull))[
                :, None, None
            ]
            inverse = np.linalg.inv(np.eye(r) - moves[:, :r, 1:])
            factors[:, 1:] = np.einsum("nij,nj->ni", inverse, moves[:, :r, 0])
            pull[:, :r] = np.einsum("nij,ni->nj", inverse, moves[:, r, 1:])
            ends, last = np.einsum("na,na->n", moves[:, r], factors), ends
            if (settled := np.abs(ends - last) <= _SETTLED * ends).all():
                break
        return np.where(settled, ends, np.nan)

    def crossing(self, rays: Floats, cutoff: float) -> float:
        """How far the last of several rays reaches while the others stay."""
        from scipy.optimize import brentq

        def excess(distance: float) -> float:
            return self.statistic(rays, distance * np.eye(len(rays))[-1]) - cutoff

        farthest = self.ends(rays[-1:], np.array([cutoff]))[0] * (1 + 1e-6)
        return float(brentq(excess, 0, farthest)) if excess(farthest) > 0 else np.nan


def _form(
    gram: Floats, factors: Floats, gaps: Floats, on_factors: Floats, on_gaps: Floats
) -> tuple[float, Floats]:
    """gaps'V^-1 gaps, and its gradient in whatever has those slopes on the factors and the gaps."""
    half = np.einsum("aibj,b->aij", gram, factors)
    covariance = np.einsum("a,aij->ij", factors, half)
    ridge = _RIDGE * covariance.diagonal() + _RIDGE**2 * covariance.trace() + _RIDGE**8
    solved = np.linalg.solve(covariance + np.diag(ridge), gaps)
    return float(gaps @ solved), 2 * (solved @ on_gaps - (half @ solved @ solved) @ on_factors)


def _least(form: Callable[[Floats], tuple[float, Floats]], start: Floats) -> tuple[float, Floats]:
    value, gradient = form(start)
    if np.abs(gradient).max() <= _SETTLED * value:
        return value, start
    from scipy.optimize import minimize

    found = minimize(form, start, jac=True, method="BFGS", options={"gtol": 1e-7 * (1 + value)})
    return float(found.fun), found.x


@dataclass(frozen=True)
class FiellerInference(Inference):
    """Its profile is that of the statistic above."""

    profile_kind, profile_test = "fieller", "Fieller test"

    @property
    def has_profile(self) -> bool:
        return True

    def _slopes(self, inflated: bool) -> Floats:
        """The P_c, with a row for each subject."""
        estimate = self.estimate
        validated, *others = estimate.equations.preliminaries
        assert isinstance(validated, Validated)
        effects = -estimate.equations.row_falls(estimate.beta) @ moments_to_beta(estimate).T
        slopes = validated.through_columns(effects, inflated)
        return np.array(
            [sum((x.on_weighted_totals(each) for x in others), each) for each in slopes]
        )

    @cached_property
    def _inflated(self) -> Floats:
        return self._slopes(inflated=True)

    @cached_property
    def small_sample(self) -> SmallSample:
        slopes = self.estimate.beta[self.estimate.panel.n_exact :]
        added = np.tensordot(slopes, self._inflated - self._slopes(inflated=False), 1)
        return SmallSample(self.estimate, jackknife=False, added=added)

    @cached_property
    def fieller(self) -> Fieller:
        panel, (r, p) = self.estimate.panel, (self.estimate.panel.n_prone, len(self.estimate.beta))
        by_unit: Callable[[Floats], Floats] = (
            panel.survey.deviations if panel.survey else np.asarray
        )
        if self.plan.options.calibration == "chi2":
            parts, slopes = by_unit(beta_influences(self.estimate)), self._slopes(inflated=False)
        else:
            parts, slopes = self.small_sample.parts, self._inflated
        gram = column_products(np.hstack([parts, *map(by_unit, slopes)]), panel.threads)
        return Fieller(gram.reshape(r + 1, p, r + 1, p))

    def references(self, rows: Floats, wald: bool) -> list[Distribution]:
        if wald:
            return super().references(rows, wald)
        if self.plan.options.calibration == "chi2":
            return [Reference(rows.shape[1])] * len(rows)
        return list(self.small_sample.references(rows, self.small_sample.covariance))

    def statistics(self, rows: Floats, values: Floats, wald: bool) -> Tested:
        if wald:
            return super().statistics(rows, values, wald)
        pairs = zip(rows, values - rows @ self.estimate.beta, strict=True)
        return Tested(np.array([self.fieller.statistic(*each) for each in pairs]))

    def pvalues(
        self, rows: Floats, values: Floats, references: list[Distribution], wald: bool
    ) -> Tested:
        pairs = zip(references, self.statistics(rows, values, wald).values.tolist(), strict=True)
        return Tested(np.array([reference.pvalue(each) for reference, each in pairs]))

    def crossings(
        self, rays: Floats, cutoffs: Floats, wald: bool, nulls: Floats | None = None
    ) -> tuple[Floats, list[str]]:
        """Past the strength, the values accepted run off both ways, perhaps with a gap between."""
        if wald:
            return super().crossings(rays, cutoffs, wald)
        distances, bounded = np.full(len(rays), np.inf), cutoffs < self.fieller.strength
        if rays.shape[1] > 1:
            distances[bounded] = [*map(self.fieller.crossing, rays[bounded], cutoffs[bounded])]
        elif bounded.any():
            distances[bounded] = self.fieller.ends(rays[bounded, 0], cutoffs[bounded])
        outcomes = np.where(np.isfinite(distances), FOUND, np.where(bounded, FAILED, UNCALIBRATED))
        return distances, outcomes.tolist()
