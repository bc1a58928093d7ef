"""Weights against dropout, from a logistic model for coming back that is pooled over visits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._types import Floats, Ints
from ...errors import ConvergenceError, ElrepError
from ..mixing import Mixing

_DEPENDENT = 1e-10  # the share of a term's sum of squares that the others must leave unexplained
_SETTLED = 1e-5  # the last Newton step, in standard errors
_MOST_STEPS = 60
_NO_CHANCE = 1e-8  # of coming back, which a fit reaches only by separation
_CERTAIN = 1e-9  # a direction's information over its first, once its chances are all 0 or 1


@dataclass(frozen=True)
class DropoutModel:
    names: list[str]
    coefficients: Floats
    errors: Floats  # from the subjects' influences
    attending: Ints  # subjects, at each scheduled visit
    weights: Floats  # for each row, after any cap
    capped: int  # rows
    scores: Floats  # each subject's, in whitened terms
    influences: Floats  # likewise

    def add_effects(
        self, mixing: Mixing, base: _core.Equations, beta: Floats, threads: int
    ) -> None:
        """The influences must be the last sources.

        The weighted moments have the same mean whatever the true coefficients, if they are weighted
        by those. So their derivative in the coefficients is minus their covariance with the scores.
        """
        by_score = [mixing.totals(base.totals(beta, each, threads), beta) for each in self.scores.T]
        constants = np.array([-each.moments - each.jacobian @ beta for each in by_score])
        first = mixing.constants.shape[1] - len(by_score)
        mixing.add(first, constants, np.array([each.jacobian for each in by_score]))


def attending(panel: Panel) -> Ints:
    """How many subjects are at each scheduled visit."""
    return np.bincount(np.diff(panel.starts))[:0:-1].cumsum()[::-1]


def fit_dropout(panel: Panel, cap: float | None) -> DropoutModel | None:
    """None if nobody left."""
    assert panel.dropout is not None
    present = attending(panel)
    if present[-1] == present[0]:
        return None
    terms, level = _terms(panel, len(present))
    attendance = terms, panel.starts, len(present), panel.sampling_weights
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
        raise _unfit(panel, "did not converge")
    weights, scores = _core.dropout_weights(*attendance, coefficients, panel.threads)
    if not np.isfinite(weights).all():
        raise _unfit(panel, "gives someone who came back no chance of it")
    if _left_for_certain(panel, terms @ coefficients, len(present)):
        raise _unfit(panel, "says for certain who leaves, so nobody who stayed can stand for them")

    scores = scores @ whiten
    influences = scores @ inverse
    if len(sampling := panel.sampling_weights):
        influences *= sampling[:, None]
    to_user = np.eye(len(level))
    to_user[0] -= level
    on_user = influences @ (to_user @ whiten).T
    spread = panel.survey.deviations(on_user) if panel.survey else on_user
    shown, names = sorted(taken), ["Intercept", *panel.dropout.names]
    return DropoutModel(
        [names[j] for j in shown],
        (to_user @ coefficients)[shown],
        np.sqrt(np.einsum("ij,ij->j", spread, spread))[shown],
        present,
        np.minimum(weights, cap) if cap else weights,
        int(np.count_nonzero(weights > cap)) if cap else 0,
        np.asfortranarray(scores),
        influences,
    )


def _terms(panel: Panel, scheduled: int) -> tuple[Floats, Floats]:
    """With an intercept, and less a level that keeps their digits; and that level."""
    assert panel.dropout is not None
    given = panel.dropout.values
    terms = np.ones((len(given), 1 + given.shape[1]))
    with np.errstate(invalid="ignore"):
        np.subtract(given, np.nan_to_num(given[0], posinf=0, neginf=0), out=terms[:, 1:])
    if not _core.all_finite(terms, panel.threads):
        last = panel.starts[1:][np.diff(panel.starts) == scheduled] - 1
        terms[last] = 0  # nobody comes back from there
        if (unknown := ~np.isfinite(terms[:, 1:])).any():
            raise ElrepError(
                f"The dropout model ({panel.dropout.text}) lacks a value at "
                f"{unknown.any(axis=1).sum()} visit(s) attended. Fill those values in, or use "
                "terms that are known at every visit."
            )
    return terms, np.concatenate([[0], given[0]])


def _left_for_certain(panel: Panel, eta: Floats, scheduled: int) -> bool:
    last_rows = panel.starts[1:][np.diff(panel.starts) < scheduled] - 1
    return bool(eta[last_rows].min() < math.log(_NO_CHANCE))


def _unfit(panel: Panel, why: str) -> ConvergenceError:
    assert panel.dropout is not None
    return ConvergenceError(
        f"The dropout model ({panel.dropout.text}) {why}. Use fewer terms, or merge categories."
    )
