"""Whether the readings are categories, or stop at a limit: their errors then pull inwards."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from .._data.rounding import distinct_values
from .._types import Floats
from .evidence import LEAST_BIAS, Evidence, Replicated

_MOST_LEVELS = 10
_FEW_LEVELS = 5
_NEARLY_ALL = 0.99  # of the readings, so that a stray value changes nothing
_AT_THE_ENDS = 0.1  # the share in the two end levels from which a longer scale counts as bounded
_THIN = 0.05  # of the readings
_APART = 1.3  # the scatter beside a piled reading, over that of the other rows
_PILED = 3  # times as many as have the next value
_FEWEST_PILED = 8


def may_have_levels(sample: Floats) -> bool:
    """From some readings of one replicate."""
    values = np.sort(sample[sample == sample])
    strays, few = len(values) // 100, max(int(LEAST_BIAS / 2 * len(values)), 3)
    if np.count_nonzero(values[1:] != values[:-1]) <= _MOST_LEVELS + 2 + strays:
        counts = np.sort(np.unique(values, return_counts=True)[1])
        if counts[: -_MOST_LEVELS - 2].sum() <= 3 * strays:
            return True
    low, high = values[strays], values[-1 - strays]
    return bool(low == values[strays + few] != 0 or high == values[-1 - strays - few])


def check_levels(evidence: Evidence) -> Iterator[str]:
    for covariate in evidence.replicated:
        readings = covariate.readings[covariate.present]
        values, counts = distinct_values(readings)
        if levels := _levels(values, counts):
            if covariate.matters(1 - evidence.reliability(covariate)):
                yield (
                    f"The readings of {covariate.name!r} have {levels} levels. An error in such a "
                    "value is a misclassification: it pulls inwards from the end levels, and is "
                    "not additive, so the correction overshoots. The truth probably lies between "
                    "this estimate and that of method='naive_gee'; report both, or use a method "
                    "for misclassification."
                )
            continue
        for end, sign in (("least", 1), ("greatest", -1)):
            limit, share, centre, bias = _at_the_floor(sign * values[::sign], counts[::sign])
            if covariate.matters(bias) and _lie_near(covariate, sign * limit):
                yield (
                    f"{share:.0%} of the readings of {covariate.name!r} have the {end} value, "
                    f"{sign * limit:.6g}, as at a limit of detection. Their errors then pull "
                    f"inwards, which makes the slope too steep by some {bias:.0%}. Use the values "
                    "that the instrument gave beyond the limit. Failing that, put about "
                    f"{sign * centre:.3g} for each, which removes most of the bias. If they are "
                    "true zeros on a shifted scale, give the readings unshifted."
                )


def _lie_near(covariate: Replicated, limit: float) -> bool:
    """A reading that stops at a limit has its fellows nearby. A day without intake has not."""
    piled, paired = np.isclose(covariate.readings, limit, 1e-7).sum(axis=1), covariate.counts > 1
    beside, others = paired & (piled > 0) & (piled < covariate.counts), paired & (piled == 0)
    if not (beside.any() and others.any()):
        return True
    return bool(covariate.scatter[beside].mean() < _APART * covariate.scatter[others].mean())


def _levels(values: Floats, counts: Floats) -> int:
    """Of a bounded scale; otherwise 0."""
    usual, total = np.sort(counts)[::-1], counts.sum()
    levels = 1 + int(np.searchsorted(usual.cumsum(), _NEARLY_ALL * total))
    if levels > min(_MOST_LEVELS, total / 5):
        return 0
    lowest, highest = np.flatnonzero(counts >= usual[levels - 1])[[0, -1]]
    tails_off = counts[highest] < _THIN * total and counts[highest + 1 :].sum() > 1
    if values[0] == 0 and levels > 2 and tails_off:  # counts of things, which have no top level
        return 0
    ends = (counts[lowest] + counts[highest]) / total
    return levels if levels <= _FEW_LEVELS or ends > _AT_THE_ENDS else 0


def _at_the_floor(values: Floats, counts: Floats) -> tuple[float, ...]:
    """The value at which readings pile up, their share, their likely mean, and the slope's bias.

    As a share, that is their covariance with how far they were raised, over their variance. Below
    the next value they would lie as in a normal tail, or else evenly down to 0. An intake of 0 is
    no limit.
    """
    total = counts.sum()
    pile = int(np.searchsorted(counts.cumsum(), (1 - _NEARLY_ALL) * total))
    if pile + 1 == len(counts) or values[pile] == 0:
        return 0, 0, 0, 0
    if counts[pile] < max(_FEWEST_PILED, _PILED * counts[pile + 1 : pile + 3].max()):
        return 0, 0, 0, 0
    share, mean = counts[pile] / total, counts @ values / total
    variance, normal = counts @ (values - mean) ** 2 / total, NormalDist()
    z = normal.inv_cdf(share)
    depth = variance**0.5 * (normal.pdf(z) / share + z)
    depth = min(depth, values[pile + 1] / 2) if values[0] > 0 else depth
    centre = values[pile + 1] - depth
    raised = (values[pile] - centre) * (mean - centre) + depth**2 / 2
    return values[pile], share, centre, min(share * raised / variance, share / (1 - share))
