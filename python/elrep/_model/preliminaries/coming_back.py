"""The logistic model for coming back after a visit, pooled over the visits that someone left."""

import math
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._data.grouping import visit_numbers
from ..._data.panel import Panel
from ..._types import Flags, Floats, Ints
from ...errors import ConvergenceError

_DEPENDENT = 1e-10  # the share of a term's sum of squares that the others must leave unexplained
_SETTLED = 1e-5  # the last Newton step, in standard errors
_MOST_STEPS = 60
_NO_CHANCE = 1e-8  # of coming back, which a fit reaches only by separation
_CERTAIN = 1e-9  # a direction's information over its first, once its chances are all 0 or 1
_ALL_BUT_CERTAIN = 100 * _CERTAIN  # the search stops near that, and not always below it
_INVOLVED = 1e-3  # a coefficient's part in such a direction


@dataclass(frozen=True)
class ComingBack:
    coefficients: Floats  # 0 for terms that the others span
    whiten: Floats  # terms x directions
    taken: list[int]  # the terms that are estimated
    certain: Floats  # columns of those directions in which the chances have reached 1
    inverse: Floats  # of the information
    weights: Floats  # for each row
    scores: Floats  # for each subject and direction

    def unbounded(self, combinations: Floats) -> Flags:
        """Which of them grow for ever, because some kind of subject always comes back."""
        loadings = combinations @ self.whiten
        parts = ((loadings @ self.certain) ** 2).sum(axis=1)
        found: Flags = parts > _INVOLVED**2 * (loadings**2).sum(axis=1)
        return found


def chances(terms: Floats, coefficients: Floats) -> Floats:
    result: Floats = 0.5 + 0.5 * np.tanh(terms @ coefficients / 2)
    return result


def fit_coming_back(panel: Panel, terms: Floats, last: Ints, text: str) -> ComingBack:
    """`last` counts the subjects whose last visit each is. Where it is 0, the chance is 1."""
    starts, shared = panel.starts, None
    if not last.all():
        kept = (last > 0)[visit_numbers(starts)]
        before = np.concatenate([[0], np.cumsum(kept)])
        # A row that everybody came back from has the weight of the next.
        terms, starts, shared = terms[kept], before[starts], before[:-1]
    scheduled = int(np.count_nonzero(last))
    attendance = terms, starts, scheduled, panel.sampling_weights
    start = _core.attendance_sums(*attendance, np.zeros(terms.shape[1]), panel.threads)
    root, taken = _core.pivoted_root(start.jacobian, _DEPENDENT, (1,))
    whiten = np.zeros((terms.shape[1], len(taken)))
    whiten[taken] = np.linalg.inv(root[: len(taken), taken])

    # Newton's method. Where some always come back their coefficient grows for ever, but their
    # chance settles at 1, so the search stops by the standard error.
    coefficients, sums = np.zeros(terms.shape[1]), start
    for _ in range(_MOST_STEPS):
        score = whiten.T @ sums.moments
        values, vectors = np.linalg.eigh(whiten.T @ sums.jacobian @ whiten)
        inverse = vectors / np.where(values > _CERTAIN * values[-1], values, np.inf) @ vectors.T
        coefficients = coefficients + whiten @ inverse @ score
        if math.sqrt(abs(score @ inverse @ score)) < _SETTLED:
            break
        sums = _core.attendance_sums(*attendance, coefficients, panel.threads)
    else:
        raise _unfit(text, "did not converge")
    weights, scores = _core.dropout_weights(*attendance, coefficients, panel.threads)
    if not np.isfinite(weights).all():
        raise _unfit(text, "gives someone who came back no chance of it")
    left_after = starts[1:][np.diff(starts) < scheduled] - 1
    if (terms[left_after] @ coefficients).min() < math.log(_NO_CHANCE):
        raise _unfit(text, "says for certain who leaves, so nobody who stayed can stand for them")
    weights = weights if shared is None else weights[shared]
    certain = vectors[:, values < _ALL_BUT_CERTAIN]
    return ComingBack(coefficients, whiten, taken, certain, inverse, weights, scores @ whiten)


def _unfit(text: str, why: str) -> ConvergenceError:
    return ConvergenceError(
        f"The dropout model ({text}) {why}. Use fewer terms, or merge categories."
    )
