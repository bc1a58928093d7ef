"""Weights against dropout, from a logistic model for coming back that is pooled over visits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _core
from ..._data.grouping import visit_numbers
from ..._data.panel import Panel
from ..._data.rows import DropoutTerms
from ..._types import Floats, Ints
from ...errors import ElrepError, listing
from ..mixing import Mixing
from .base import Preliminary, Table
from .coming_back import ComingBack, chances, fit_coming_back
from .dropout_checks import misfit_warnings

# A visit is all but safe if the pooled model expects this many times as many to leave after it.
_OVERSTATED = 10
_SUSPECT = 3  # which is looked into only if its rate of leaving is so much below the others'
_EXTREME_WEIGHT = 20  # one visit then stands for this many
_EXTREME_SHARE = 0.05  # of the squared weights, and so of a variance; a huge study has a few anyway


@dataclass(frozen=True)
class DropoutRecord:
    terms: str
    times: list[float]
    attending: list[int]  # subjects, at each of those times
    least_weight: float = 1.0  # that of every first visit
    greatest_weight: float = 1.0
    rows_capped: int = 0


@dataclass(frozen=True)
class Attendance(Preliminary):
    """All there is to say if nobody left."""

    loads = False
    record: DropoutRecord

    def records(self) -> dict[str, Any]:
        return {"dropout": self.record}


@dataclass(frozen=True)
class DropoutModel(Attendance):
    loads = True
    threads: int
    coefficients: Table
    time: Floats | None  # for each row
    weights: Floats  # likewise, after any cap
    scores: Floats  # each subject's, in whitened terms
    influences: Floats  # likewise
    remarks: list[str]
    misfits: list[str]

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """The weighted moments have the same mean whatever the true coefficients, if they are
        weighted by those. So their derivative is minus their covariance with the scores. That
        holds too for the effects loaded before this one, of estimates that take the weights."""
        by_score = [
            mixing.weighted_totals(base.totals(beta, each, self.threads), beta, each)
            for each in self.scores.T
        ]
        constants = np.array([-each.moments - each.jacobian @ beta for each in by_score])
        mixing.attach("dropout", self.influences)
        mixing.add("dropout", constants, np.array([each.jacobian for each in by_score]))

    def on_weighted_totals(self, parts: Floats) -> Floats:
        with_scores: Floats = np.einsum("is,it->st", self.scores, parts)
        return -self.influences @ with_scores

    def cautions(self) -> list[str]:
        caution = (
            f"The largest weight against dropout is {self.record.greatest_weight:.3g}, so a few "
            "visits carry much of the fit and intervals may be too short. Simplify the dropout "
            "model, or trade some bias for stability with dropout_cap=10."
        )
        squares = self.weights**2
        extreme = squares.sum(where=self.weights > _EXTREME_WEIGHT)
        return [caution] if extreme > _EXTREME_SHARE * squares.sum() else []

    def warnings(self) -> list[str]:
        return self.misfits

    def notes(self, correlated: bool) -> list[str]:
        return self.remarks

    def tables(self) -> dict[str, Table]:
        table = dict(self.coefficients)
        z = table["estimate"] / table["std_error"]
        table["p_value"] = [math.erfc(abs(each) / math.sqrt(2)) for each in z]
        by_visit = [self.weights[self.time == time] for time in self.record.times]
        weights: Table = {"time": self.record.times, "attending": self.record.attending}
        for name, summary in (("least", np.min), ("median", np.median), ("greatest", np.max)):
            weights[name] = list(map(summary, by_visit))
        return {"dropout": table, "dropout_weights": weights}


def weigh_rows(panel: Panel, cap: float | None) -> tuple[Panel, list[Preliminary]]:
    """The panel with its rows' weights, for sampling and against dropout; and any model of that."""
    if cap and not panel.dropout:
        raise ElrepError("dropout_cap limits the weights of a dropout model. Pass dropout= too.")
    if len(panel.sampling_weights) and not len(panel.row_weights):
        panel = replace(panel, row_weights=panel.sampling_by_row)
    if not panel.dropout or panel.schedule is None:
        return panel, []
    last = np.bincount(np.diff(panel.starts))[1:]
    present = last[::-1].cumsum()[::-1].tolist()
    record = DropoutRecord(panel.dropout.text, panel.schedule.tolist(), present)
    if present[-1] == present[0]:
        return panel, [Attendance(record)]
    model = _fit(panel, panel.dropout, record, last, cap or math.inf)
    weights = panel.row_weights * model.weights if len(panel.row_weights) else model.weights
    return replace(panel, row_weights=weights), [model]


def _fit(
    panel: Panel, given: DropoutTerms, record: DropoutRecord, last: Ints, cap: float
) -> DropoutModel:
    """`last` counts the subjects whose last visit each is."""
    terms, level = _terms(panel, given, last)
    fitted = fit_coming_back(panel, terms, last, given.text)
    names = ["Intercept", *given.names]
    if len(quiet := _all_but_safe(panel, terms, fitted, last)):
        # With an intercept of their own, the weights tend to 1 as the last few stay too.
        terms = np.hstack([terms, visit_numbers(panel.starts)[:, None] == quiet])
        fitted = fit_coming_back(panel, terms, last, given.text)
        level = np.pad(level, (0, len(quiet)))
        names += [f"after visit {j + 1} of {len(last)}" for j in quiet]

    influences = fitted.scores @ fitted.inverse
    if len(sampling := panel.sampling_weights):
        influences *= sampling[:, None]
    table, unbounded = _table(panel, fitted, influences, level, names)
    capped, weights = int(np.count_nonzero(fitted.weights > cap)), np.minimum(fitted.weights, cap)
    record = replace(record, greatest_weight=float(weights.max()), rows_capped=capped)
    by_term, remarks = np.asfortranarray(fitted.scores), _remarks(last, quiet, unbounded)
    misfits = misfit_warnings(panel, terms, fitted, last)
    return DropoutModel(
        record, panel.threads, table, panel.time, weights, by_term, influences, remarks, misfits
    )


def _terms(panel: Panel, dropout: DropoutTerms, last: Ints) -> tuple[Floats, Floats]:
    """With an intercept, and less a level that keeps their digits; and that level."""
    given = dropout.values
    terms = np.ones((len(given), 1 + given.shape[1]))
    level = np.where(np.isfinite(given[0]), given[0], 0)
    with np.errstate(invalid="ignore"):
        np.subtract(given, level, out=terms[:, 1:])
    if not _core.all_finite(terms, panel.threads):
        unused = np.append(last[:-1] == 0, True)  # everybody comes back from there, or nobody
        terms[unused[visit_numbers(panel.starts)]] = 0
        if (unknown := ~np.isfinite(terms[:, 1:])).any():
            raise ElrepError(
                f"The dropout model ({dropout.text}) lacks a value at "
                f"{unknown.any(axis=1).sum()} visit(s) attended. Fill those values in, or use "
                "terms that are known at every visit. elrep.fill_baseline copies down a value on a "
                "subject's first row, and x.groupby(id).shift().fillna(x) fills a lag's first."
            )
    return terms, np.concatenate([[0], level])


def _all_but_safe(panel: Panel, terms: Floats, fitted: ComingBack, last: Ints) -> Ints:
    """The visits after which a few left, but next to none of those that the model expects."""
    present, left = last[::-1].cumsum()[:0:-1], last[:-1]
    pooled = left.sum() / present[left > 0].sum()
    suspects: Ints = np.flatnonzero((left > 0) & (_SUSPECT * left < pooled * present))
    if not len(suspects):
        return suspects
    expected = np.bincount(visit_numbers(panel.starts), 1 - chances(terms, fitted.coefficients))
    return suspects[_OVERSTATED * left[suspects] < expected[suspects]]


def _table(
    panel: Panel, fitted: ComingBack, influences: Floats, level: Floats, names: list[str]
) -> tuple[Table, list[str]]:
    """Of the finite coefficients, in the user's units; and the names of the others."""
    to_user = np.eye(len(level))
    to_user[0] -= level
    on_user = influences @ (to_user @ fitted.whiten).T
    spread = panel.survey.deviations(on_user) if panel.survey else on_user
    unbounded = fitted.unbounded(to_user)
    shown = [j for j in sorted(fitted.taken) if not unbounded[j]]
    table = {
        "term": [names[j] for j in shown],
        "estimate": (to_user @ fitted.coefficients)[shown],
        "std_error": np.sqrt(np.einsum("ij,ij->j", spread, spread))[shown],
    }
    return table, [names[j] for j in np.flatnonzero(unbounded)]


def _remarks(last: Ints, quiet: Ints, unbounded: list[str]) -> list[str]:
    def after(visits: Ints) -> str:
        return f"after visit(s) {', '.join(str(j + 1) for j in visits)} of {len(last)}"

    remarks = []
    if len(safe := np.flatnonzero(last == 0)):
        remarks.append(f"Nobody left {after(safe)}, so the chance of coming back is 1 there.")
    if len(quiet):
        remarks.append(f"Hardly anybody left {after(quiet)}, so each has an intercept of its own.")
    if unbounded:
        remarks.append(
            "Some subjects always came back, so their chance of it is 1, and the dropout model has "
            f"no finite coefficient for {listing(unbounded)}."
        )
    return remarks
