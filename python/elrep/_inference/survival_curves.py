"""Cumulative hazards at given covariates, with the variance of their logarithms.

With e and k as in _model/baseline.py, K the sum of k at risk and L the cumulative baseline, a row
moves L(t) by its e / K at an event before t, less k times the sum of dL / K while it is at risk. A
subject also moves it through beta and the shifts. The variance is that of those influences, over
subjects or a survey's design, at every event time from running sums.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.grouping import visit_numbers
from .._data.panel import Panel
from .._model.baseline import baseline_rows
from .._model.plan import Plan
from .._model.preliminaries.validated import Validated
from .._solver.estimate import Estimate
from .._types import Floats, Ints
from .covariance import beta_influences


class Curve(NamedTuple):
    """A stratum's baseline. Its arrays have an entry for each of its event times."""

    times: Floats
    hazard: Floats  # L
    slopes: Floats  # of L, in beta and the shifts
    own: Floats  # the variance of L, were those known
    joint: Floats  # the covariance of that part with their estimates
    covariance: Floats  # of those estimates

    def at(self, row: Floats, offset: float, beta: Floats) -> tuple[Floats, Floats]:
        """For a row of working columns: its cumulative hazard, and the error of its logarithm."""
        slopes = self.slopes.copy()
        slopes[:, : len(row)] += self.hazard[:, None] * row
        variance = self.own + ((2 * self.joint + slopes @ self.covariance) * slopes).sum(axis=1)
        return self.hazard * np.exp(row @ beta + offset), np.sqrt(variance.clip(0)) / self.hazard


class Accrued(NamedTuple):
    """Each stratum's baseline at one time, in the user's units."""

    panel: Panel
    centres: Floats  # strata x coefficients: the columns that have the baseline hazard
    hazards: Floats  # L
    slopes: Floats  # of L, in the coefficients
    by_row: Floats  # each row's influence on its own stratum's L
    shift_slopes: Floats
    on_shifts: Floats

    def risks(
        self, matrix: Floats, offset: Floats | float, params: Floats, shares: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The risk of each of the panel's rows, with these columns. Then, of their average: its
        slopes in their linear predictors and in the coefficients, and each subject's influence on
        it through the baselines."""
        assert self.panel.risk is not None
        strata = self.panel.risk.strata
        strata = strata if len(strata) else np.zeros(len(matrix), dtype=np.int64)
        columns = matrix - self.centres[strata]
        relative = np.exp(np.einsum("ip,p->i", columns, params) + offset)
        survival = np.exp(-self.hazards[strata] * relative)
        by_baseline = np.bincount(strata, shares * survival * relative, len(self.hazards))
        rises = shares * survival * relative * self.hazards[strata]
        slopes = np.einsum("i,ip->p", rises, columns) + by_baseline @ self.slopes
        own = self.panel.by_subject(by_baseline[strata] * self.by_row)
        return 1 - survival, rises, slopes, own + self.on_shifts @ (by_baseline @ self.shift_slopes)


class Baselines:
    def __init__(
        self, estimate: Estimate, plan: Plan, after: float, validated: Validated | None
    ) -> None:
        """Only the events `after` that time count."""
        self._panel = panel = estimate.panel
        assert panel.risk is not None
        self._risk, sets = panel.risk, panel.risk.sets
        e, k, on_shifts = baseline_rows(panel, plan, estimate.beta, validated)
        self._on_shifts = on_shifts
        self._design = design = _Design(panel)
        influences = design.deviations(np.hstack([beta_influences(estimate), on_shifts]))
        self._covariance = np.einsum("ij,ik->jk", influences, influences)

        self._counted = sets.times > after
        events, at_risk, tied = self._risk.at_events(e), sets.at_risk(k), self._risk.at_events(k)
        inverse, square, spared = self._counted * _mean_inverses(
            at_risk[:, 0], tied[:, 0], sets.events if plan.options.ties == "efron" else None
        )
        self._rate, spared = events[:, 0] * square, events[:, 0] * spared
        self._steps = events * inverse[:, None]  # of L, and then of its slopes
        self._steps[:, 1:] -= (self._rate * at_risk[:, 1:].T - spared * tied[:, 1:].T).T

        self._k, self._jumps = k[:, 0], np.zeros(panel.n_rows)
        ends, own = self._risk.events, self._risk.event_sets
        self._jumps[ends] = e[ends, 0] * inverse[own] + k[ends, 0] * spared[own]
        by_row = (influences * np.sqrt(design.factors)[:, None])[design.units]
        self._joint = self._risk.at_events(self._jumps[:, None] * by_row)
        self._joint -= self._rate[:, None] * sets.at_risk(self._k[:, None] * by_row)

    def until(self, time: float, order: Ints, to_user: Floats) -> Accrued:
        """`order` and `to_user` are those of the user's coefficients."""
        risk, sets, p = self._risk, self._risk.sets, len(order)
        counted = sets.times <= time + risk.follow_up.tolerance
        totals = np.zeros((len(risk.centres), self._steps.shape[1]))
        np.add.at(totals, sets.stratum[counted], self._steps[counted])
        by_row = -self._k * sets.while_at_risk((self._rate * counted)[:, None])[:, 0]
        by_row[risk.events] += self._jumps[risk.events] * counted[risk.event_sets]
        slopes = np.linalg.solve(to_user.T, totals[:, 1 : p + 1].T).T
        parts = totals[:, 0], slopes, by_row, totals[:, p + 1 :], self._on_shifts
        return Accrued(self._panel, risk.centres[:, order], *parts)

    def of(self, stratum: int) -> Curve:
        sets = self._risk.sets
        first, end = sets.stratum.searchsorted([stratum, stratum + 1])
        own, counted = slice(first, end), self._counted[first:end]
        steps, joint = (np.cumsum(x[own], axis=0)[counted] for x in (self._steps, self._joint))
        rows = np.flatnonzero((first <= sets.first) & (sets.first < sets.last) & (sets.last <= end))
        variance = sum(
            self._sum_of_squares(rows, own, groups[rows], factors)
            for groups, factors in self._design.levels()
        )
        parts = steps[:, 0], steps[:, 1:], np.asarray(variance)[counted], joint
        return Curve(sets.times[own][counted], *parts, self._covariance)

    def _sum_of_squares(self, rows: Ints, own: slice, groups: Ints, factors: Floats) -> Floats:
        """Of the groups' influences, each times its factor, at each of these sets.

        With G the running sum of dL / K, a group's is a - b G. Its a and b change only where one
        of its rows enters or leaves, and so do the sums of a^2, a b and b^2.
        """
        sets, k = self._risk.sets, self._k[rows]
        running = np.concatenate([[0], np.cumsum(self._rate[own])])
        enters, leaves = sets.first[rows] - own.start, sets.last[rows] - own.start
        places, groups = np.concatenate([enters, leaves - 1]), np.tile(groups, 2)
        change_a = np.concatenate([k * running[enters], self._jumps[rows] - k * running[leaves]])
        order = np.lexsort((places, groups))
        groups, changes = groups[order], np.array([change_a, np.concatenate([k, -k])])[:, order]
        earlier = np.cumsum(changes, axis=1) - changes
        earlier -= earlier[:, groups.searchsorted(groups)]
        (a0, b0), (a1, b1) = earlier, earlier + changes
        aa, ab, bb = (
            np.cumsum(np.bincount(places[order], factors[groups] * change, len(running) - 1))
            for change in (a1 * a1 - a0 * a0, a1 * b1 - a0 * b0, b1 * b1 - b0 * b0)
        )
        squares: Floats = aa - running[1:] * (2 * ab - running[1:] * bb)
        return squares


def _mean_inverses(at_risk: Floats, tied: Floats, ties: Ints | None) -> Floats:
    """For each set, the means of 1 / K, 1 / K^2 and f / K^2 over Efron's steps, at each of which K
    has lost the share f of its tied events. Breslow's rule has one step."""
    steps = np.ones(len(at_risk), dtype=np.int64) if ties is None else ties
    starts = np.concatenate([[0], np.cumsum(steps)])
    gone = visit_numbers(starts) / steps.repeat(steps)
    inverse = 1 / (at_risk.repeat(steps) - gone * tied.repeat(steps))
    sums = np.add.reduceat([inverse, inverse**2, gone * inverse**2], starts[:-1], axis=1)
    means: Floats = sums / steps
    return means


class _Design:
    """A variance as weighted sums of squares: of the units' totals, less those of the strata's."""

    def __init__(self, panel: Panel) -> None:
        self._survey = survey = panel.survey
        self.units: Ints = panel.by_row(survey.units if survey else np.arange(panel.n_subjects))
        self.factors = survey.factors[survey.strata] if survey else np.ones(panel.n_subjects)

    def deviations(self, by_subject: Floats) -> Floats:
        return self._survey.deviations(by_subject) if self._survey else by_subject

    def levels(self) -> list[tuple[Ints, Floats]]:
        """Each row's group, and each group's factor."""
        if not (survey := self._survey):
            return [(self.units, self.factors)]
        of_strata = -survey.factors / np.bincount(survey.strata)
        return [(self.units, self.factors), (survey.strata[self.units], of_strata)]
