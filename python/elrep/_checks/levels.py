"""Whether the readings are categories or copies, whose errors cannot be what is assumed."""

from collections.abc import Iterator
from itertools import combinations, islice
from statistics import NormalDist

import numpy as np

from .._types import Floats
from .evidence import Evidence, Replicated

MOST_LEVELS = 10
_FEW_LEVELS = 5
_NEARLY_ALL = 0.99  # of the readings, so that a stray value changes nothing
_AT_THE_ENDS = 0.1  # the share in the two end levels from which a longer scale counts as bounded
_COPIED = 0.9  # the share of equal pairs at which the rest cannot show whether that matters
_SURPRISE = 7  # rows expected, of which chance leaves none once in a thousand
_ROUNDING = 1e-9  # of the panel's coordinates, relatively


def check_levels(evidence: Evidence) -> Iterator[str]:
    for covariate in evidence.replicated:
        readings = covariate.readings[covariate.present]
        # Eight digits undo the rounding of the panel's coordinates.
        unit = 10.0 ** np.floor(np.log10(np.abs(readings).max()) - 8)
        counts = np.unique(np.round(readings / unit), return_counts=True)[1]
        usual = np.sort(counts)[::-1]
        levels = 1 + np.searchsorted(usual.cumsum(), _NEARLY_ALL * len(readings))
        if levels > min(MOST_LEVELS, len(readings) / 5):
            continue
        ends = counts[counts >= usual[levels - 1]][[0, -1]].sum() / len(readings)
        bounded = levels <= _FEW_LEVELS or ends > _AT_THE_ENDS
        if bounded and covariate.matters(1 - evidence.reliability(covariate)):
            yield (
                f"The readings of {covariate.name!r} have {levels} levels. An error in such a "
                "value is a misclassification: it pulls inwards from the end levels, and is not "
                "additive, so the correction overshoots. The truth probably lies between this "
                "estimate and that of method='naive_gee'; report both, or use a method for "
                "misclassification."
            )


def extra_ties(gaps: Floats) -> float:
    """The share of differences that are 0, beyond what rounding explains. That makes half as many
    ties as differences of one step, and a preference for round numbers up to as many."""
    sizes = np.abs(gaps)
    if not (ties := np.count_nonzero(sizes == 0)):
        return 0.0
    one_step = np.count_nonzero(sizes < 1.5 * sizes.min(initial=np.inf, where=sizes > 0)) - ties
    return float(ties - one_step) / len(gaps) if ties > 1.5 * one_step else 0.0


def check_copies(evidence: Evidence) -> Iterator[str]:
    for covariate in evidence.replicated:
        pairs = combinations(range(len(covariate.labels)), 2)
        found = (_on_a_pair(evidence, covariate, a, b) for a, b in pairs)
        yield from islice(filter(None, found), 1)


def _on_a_pair(evidence: Evidence, covariate: Replicated, a: int, b: int) -> str | None:
    """Readings that were copied, or sorted, differ by less than their errors would make them."""
    pair = covariate.readings[covariate.present[:, a] & covariate.present[:, b]][:, [a, b]]
    if len(pair) <= MOST_LEVELS:
        return None
    gaps, names = pair[:, 1] - pair[:, 0], f"{covariate.labels[a]!r} and {covariate.labels[b]!r}"
    gaps[np.abs(gaps) < _ROUNDING * np.abs(pair).max()] = 0
    unreliable = 1 - evidence.reliability(covariate)
    # Values at a floor or a ceiling, such as an intake of 0, recur without being copies.
    share = extra_ties(gaps[(pair[:, 0] > pair.min()) & (pair[:, 0] < pair.max())])
    if share > _COPIED or (
        share * len(gaps) > 5 and covariate.matters(unreliable * share / (1 - share))
    ):
        return (
            f"{names} are equal in {np.count_nonzero(gaps == 0):,} of the {len(gaps):,} rows that "
            "have both, so the fit sees too little error. If one was copied from the other, set "
            "the copies to NaN; if they are rounded alike, give one reading with its "
            "error_variance."
        )
    # A shift could make all differences alike in sign only if it were several of their SDs.
    expected = len(gaps) * NormalDist().cdf(-abs(gaps.mean()) / max(gaps.std(), 1e-300))
    reversals = min(np.count_nonzero(gaps < 0), np.count_nonzero(gaps > 0))
    if gaps.std() > 0 and expected > _SURPRISE + 10 * reversals and covariate.matters(unreliable):
        return (
            f"{names} seem to be sorted: the same one is the lower in nearly every row. That hides "
            "most of the error. Put the readings in the order in which they were taken, or else in "
            "a random order within each row."
        )
    return None
