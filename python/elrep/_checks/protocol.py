"""Whether the taking of a reading depends on the outcome, or on the visit's other readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Flags, Floats
from .evidence import Evidence, Regression, Replicated, clear_z

_TESTS = 4  # for each replicate: the outcome and a reading, and the square of each
# A slope moves by about twice the shift, in SDs, of the outcome among the rows read again.
BIAS_PER_SHIFT = 2
_BINS = 10  # of the outcome, within which a reading is judged if repeats may depend on that
_CLEARLY_SHORT = 2  # z
_NEARLY_ALL = 0.9  # of the rows


class _Taken:
    """Whether replicate k was read, in the rows that have the given others, less what the exact
    columns and the visit explain."""

    def __init__(
        self, evidence: Evidence, covariate: Replicated, k: int, others: list[int], given: Floats
    ) -> None:
        self.evidence = evidence
        self.rows: Flags = np.all(covariate.present[:, others], axis=1)
        taken = covariate.present[:, k] + 0.0
        self.share = evidence.mean(taken, self.rows) if self.rows.any() else 0.0
        self._given = Regression(evidence, given, self.rows)
        self.rest = self._given.rest(taken)
        self.varies = bool(np.abs(self.rest).max() > 1e-6)

    def standardised(self, values: Floats) -> Floats:
        rest = self._given.rest(values)
        spread = self.evidence.spread(rest, self.rows)
        return rest / spread if spread > 1e-6 * np.nanmax(np.abs(values)) else 0 * rest

    def z(self, feature: Floats, *beside: Floats) -> float:
        """That it is unrelated to a standardised feature, given those beside it."""
        both = np.column_stack([self.rest, feature])
        if beside:
            both = self.evidence.rest(both, np.column_stack(beside), self.rows)
        return self.evidence.z(both[:, 0] * both[:, 1]) if np.abs(both[:, 1]).max() > 1e-6 else 0.0

    def shift(self, feature: Floats) -> float:
        """Its mean where the reading was taken, less that in all rows."""
        return self.evidence.mean(self.rest * feature, self.rows) / self.share


class _Found(NamedTuple):
    z: float
    warning: str


def check_protocol(evidence: Evidence) -> Iterator[str]:
    """The clearest finding is the likeliest cause of the others."""
    given, found = _controls(evidence), []
    for covariate in evidence.replicated:
        for k in covariate.often:
            others = [each for each in covariate.often if each != k][:2]
            found.append(_on_disagreement(evidence, covariate, k, others, given))
            found += (_on_values(evidence, covariate, k, first, given) for first in others)
    if any(found):
        yield max(filter(None, found)).warning


def _controls(evidence: Evidence) -> Floats:
    given = [evidence.visits, evidence.fit.family.mean(evidence.exact_predictor)]
    if evidence.fit.plan.selects_repeats:
        y = evidence.columns.response
        cuts = np.unique(np.quantile(y, np.arange(1, _BINS) / _BINS))
        given += [y - y.mean(), 1.0 * (y[:, None] > cuts)]
    return np.column_stack(given)


def _on_disagreement(
    evidence: Evidence, covariate: Replicated, k: int, pair: list[int], given: Floats
) -> _Found | None:
    if len(pair) < 2 or not (taken := _Taken(evidence, covariate, k, pair, given)).varies:
        return None
    gap = np.subtract(*covariate.readings[:, pair].T)
    apart = taken.standardised(np.abs(gap - evidence.mean(gap, taken.rows)))
    bias = abs(taken.shift(apart)) * taken.share * (1 - evidence.reliability(covariate))
    if (z := taken.z(apart)) < clear_z(len(covariate.labels)) or not covariate.matters(bias):
        return None
    labels = [covariate.labels[each] for each in sorted(pair)]
    return _Found(
        z,
        f"{covariate.scarcest[k]!r} is read mostly when {labels[0]!r} and {labels[1]!r} "
        f"{'disagree' if taken.shift(apart) > 0 else 'agree'}. That protocol selects on their "
        f"errors, and biases every method. List only those two: {{{covariate.name!r}: {labels}}}.",
    )


def _on_values(
    evidence: Evidence, covariate: Replicated, k: int, first: int, given: Floats
) -> _Found | None:
    """A choice that follows the true value, through an earlier visit say, does no harm. It shows in
    both the outcome and the reading, but not in the residual."""
    if not (taken := _Taken(evidence, covariate, k, [first], given)).varies:
        return None
    least, values = clear_z(_TESTS * (len(covariate.labels) - 1)), covariate.readings[:, first]
    reading = taken.standardised(values)
    outcome = taken.standardised(evidence.pearson(evidence.exact_predictor))
    eta = evidence.predictor + covariate.slopes * np.nan_to_num(values - covariate.means)
    residual = taken.standardised(evidence.pearson(eta))
    harms = max(taken.z(residual), taken.z(taken.standardised(reading * residual))) > least
    others = [
        taken.standardised(_reading(x, first)) for x in evidence.replicated if x is not covariate
    ]

    def strongest(feature: Floats, other: Floats) -> tuple[float, float]:
        """Its z and shift; or its square's, which finds a choice of both extremes."""
        beside = other, taken.standardised(other**2), *others
        powers = [feature, taken.standardised(feature**2)] if harms else [feature]
        return max((taken.z(each, *beside), abs(taken.shift(each))) for each in powers)

    (z_reading, by_reading), (z_outcome, by_outcome) = (
        strongest(reading, outcome),
        strongest(outcome, reading),
    )
    alone = z_outcome < least  # whether the reading explains the choice by itself
    if evidence.fit.plan.selects_repeats:
        z_outcome, alone = 0.0, False
    if not harms and min(z_reading, z_outcome) > least:
        return None
    if z_reading > max(least, z_outcome):
        if not covariate.matters(by_reading * (1 - evidence.reliability(covariate))):
            return None
        if not (harms or _may_regress(taken, covariate, k, first)):
            return None
        return _Found(z_reading, _by_reading(taken, covariate, k, first, alone, harms))
    biased = harms and z_outcome > least and covariate.matters(BIAS_PER_SHIFT * by_outcome)
    warning = _by_outcome(evidence, covariate.scarcest[k]) if biased else None
    return _Found(z_outcome, warning) if warning else None


def _reading(covariate: Replicated, k: int) -> Floats:
    """That replicate, or the mean where there is none."""
    values = covariate.readings[:, min(k, len(covariate.labels) - 1)]
    return np.where(np.isnan(values), covariate.means, values)


def _slope_of_repeat(evidence: Evidence, pair: Floats) -> float:
    """Choosing rows by one reading alone leaves the other's regression on it as it was. That slope
    is the reliability, given the exact columns."""
    first, again = evidence.rest(pair, evidence.exact, ~np.isnan(pair.sum(axis=1))).T
    return evidence.mean(first * again) / evidence.mean(first**2)


def _may_regress(taken: _Taken, covariate: Replicated, k: int, first: int) -> bool:
    """A reading that was chosen for itself is followed by one nearer the mean. False if the repeat
    clearly falls short of that, as it does after a choice by the true value."""
    evidence, pair = taken.evidence, covariate.readings[:, [first, k]]
    both = ~np.isnan(pair.sum(axis=1))
    chosen = evidence.mean(evidence.rest(pair[:, 0], evidence.exact, taken.rows), both)
    fall = (1 - _slope_of_repeat(evidence, pair)) * chosen
    short = np.where(both, fall - (pair[:, 0] - pair[:, 1]), 0)
    is_near_zero = abs(fall - evidence.mean(short, both)) < abs(fall) / 2
    return not (is_near_zero and evidence.z(short) > _CLEARLY_SHORT)


def _by_reading(
    taken: _Taken, covariate: Replicated, k: int, first: int, alone: bool, harms: bool
) -> str:
    """`alone` says that the reading explains the choice by itself."""
    evidence, values = taken.evidence, covariate.readings[:, first]
    slope = _slope_of_repeat(evidence, covariate.readings[:, [first, k]])
    rest = evidence.rest(values, evidence.exact, taken.rows)
    variance = (1 - slope) * evidence.spread(rest, taken.rows) ** 2
    shift, label = taken.shift(taken.standardised(values)), covariate.labels[first]
    when = "extreme" if abs(shift) < 0.1 * (1 - taken.share) else "high" if shift > 0 else "low"
    if covariate.scarcest[k] != covariate.labels[k]:
        return (
            f"{covariate.scarcest[k]!r} is read mostly when {label!r} is {when}. An occasion's "
            f"readings are used together, so that selects on the errors of {covariate.name!r}, and "
            "biases the slopes. List only the readings that everyone has, and give the "
            "error_variance of a covariate that is left with one."
        )
    remedy = "give its error_variance from another study"
    if alone and taken.rows.mean() > _NEARLY_ALL and 0 < slope < 1:
        remedy += (
            f", or else error_variance={{{covariate.name!r}: {variance:.3g}}}, which the repeats "
            "imply if the covariate is normal"
        )
    if not (alone and harms):
        remedy += ". A choice by the true value, as seen elsewhere, looks the same and does no harm"
    return (
        f"{covariate.labels[k]!r} is read mostly when {label!r} is {when}. A protocol that repeats "
        f"{when} readings selects on their errors, and biases every method. List only the readings "
        f"that everyone has; if that is {label!r} alone, {remedy}."
    )


def _by_outcome(evidence: Evidence, label: str) -> str | None:
    averaged, predicts = evidence.covariates.averaged, evidence.fit.plan.method.predicts
    if averaged and not predicts:  # every row then counts once already
        return None
    remedy = ["method='el'"] * predicts + ["repeats='selected'"] * (not averaged)
    return (
        f"Whether {label!r} was read depends on the outcome {evidence.panel.names.response!r}, "
        f"which biases the slopes. Pass {' and '.join(remedy)}."
    )
