"""Weights against dropout, from a logistic model for coming back that is pooled over visits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._data.rows import DropoutTerms
from ..._types import Floats
from ...errors import ConvergenceError, ElrepError
from ..mixing import Mixing
from .base import Preliminary, Table

_DEPENDENT = 1e-10  # the share of a term's sum of squares that the others must leave unexplained
_SETTLED = 1e-5  # the last Newton step, in standard errors
_MOST_STEPS = 60
_NO_CHANCE = 1e-8  # of coming back, which a fit reaches only by separation
_CERTAIN = 1e-9  # a direction's information over its first, once its chances are all 0 or 1
_EXTREME_WEIGHT = 20  # one visit then stands for this many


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

    def cautions(self) -> list[str]:
        caution = (
            f"The largest weight against dropout is {self.record.greatest_weight:.3g}, so a few "
            "visits carry much of the fit and intervals may be too short. Simplify the dropout "
            "model, or trade some bias for stability with dropout_cap=10."
        )
        return [caution] if self.record.greatest_weight > _EXTREME_WEIGHT else []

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
    if len(panel.sampling_weights):
        panel = replace(panel, row_weights=panel.sampling_by_row)
    if not panel.dropout or panel.schedule is None:
        return panel, []
    present = np.bincount(np.diff(panel.starts))[:0:-1].cumsum()[::-1].tolist()
    record = DropoutRecord(panel.dropout.text, panel.schedule.tolist(), present)
    if present[-1] == present[0]:
        return panel, [Attendance(record)]
    model = _fit(panel, panel.dropout, record, cap or math.inf)
    weights = panel.row_weights * model.weights if len(panel.row_weights) else model.weights
    return replace(panel, row_weights=weights), [model]


def _fit(panel: Panel, given: DropoutTerms, record: DropoutRecord, cap: float) -> DropoutModel:
    scheduled = len(record.times)
    terms, level = _terms(panel, given, scheduled)
    attendance = terms, panel.starts, scheduled, panel.sampling_weights
    start = _core.attendance_sums(*attendance, np.zeros(terms.shape[1]), panel.threads)
    root, taken = _core.pivoted_root(start.jacobian, _DEPENDENT, (1,))
    whiten = np.zeros((terms.shape[1], len(taken)))
    whiten[taken] = np.linalg.inv(root[: len(taken), taken])

    # Newton's method. Where some always come back their coefficient grows for ever, but their
    # chance settles at 1, so the search stops by the standard error.
    coefficients, sums = np.zeros(terms.shape[1]), start
    for _ in range(_MOST_STEPS):
        score = whiten.T @ sums.moments
        inverse = np.linalg.pinv(whiten.T @ sums.jacobian @ whiten, _CERTAIN, hermitian=True)
        coefficients = coefficients + whiten @ inverse @ score
        if math.sqrt(abs(score @ inverse @ score)) < _SETTLED:
            break
        sums = _core.attendance_sums(*attendance, coefficients, panel.threads)
    else:
        raise _unfit(given, "did not converge")
    weights, scores = _core.dropout_weights(*attendance, coefficients, panel.threads)
    if not np.isfinite(weights).all():
        raise _unfit(given, "gives someone who came back no chance of it")
    left_after = panel.starts[1:][np.diff(panel.starts) < scheduled] - 1
    if (terms[left_after] @ coefficients).min() < math.log(_NO_CHANCE):
        raise _unfit(given, "says for certain who leaves, so nobody who stayed can stand for them")

    scores = scores @ whiten
    influences = scores @ inverse
    if len(sampling := panel.sampling_weights):
        influences *= sampling[:, None]
    to_user = np.eye(len(level))
    to_user[0] -= level
    on_user = influences @ (to_user @ whiten).T
    spread = panel.survey.deviations(on_user) if panel.survey else on_user
    shown, names = sorted(taken), ["Intercept", *given.names]
    table = {
        "term": [names[j] for j in shown],
        "estimate": (to_user @ coefficients)[shown],
        "std_error": np.sqrt(np.einsum("ij,ij->j", spread, spread))[shown],
    }
    capped, weights = int(np.count_nonzero(weights > cap)), np.minimum(weights, cap)
    record = replace(record, greatest_weight=float(weights.max()), rows_capped=capped)
    by_term = np.asfortranarray(scores)
    return DropoutModel(record, panel.threads, table, panel.time, weights, by_term, influences)


def _terms(panel: Panel, dropout: DropoutTerms, scheduled: int) -> tuple[Floats, Floats]:
    """With an intercept, and less a level that keeps their digits; and that level."""
    given = dropout.values
    terms = np.ones((len(given), 1 + given.shape[1]))
    with np.errstate(invalid="ignore"):
        np.subtract(given, np.nan_to_num(given[0], posinf=0, neginf=0), out=terms[:, 1:])
    if not _core.all_finite(terms, panel.threads):
        last = panel.starts[1:][np.diff(panel.starts) == scheduled] - 1
        terms[last] = 0  # nobody comes back from there
        if (unknown := ~np.isfinite(terms[:, 1:])).any():
            raise ElrepError(
                f"The dropout model ({dropout.text}) lacks a value at "
                f"{unknown.any(axis=1).sum()} visit(s) attended. Fill those values in, or use "
                "terms that are known at every visit."
            )
    return terms, np.concatenate([[0], given[0]])


def _unfit(dropout: DropoutTerms, why: str) -> ConvergenceError:
    return ConvergenceError(
        f"The dropout model ({dropout.text}) {why}. Use fewer terms, or merge categories."
    )
