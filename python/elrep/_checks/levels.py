"""Whether the readings are categories or copies, whose errors cannot be what is assumed."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .evidence import Evidence

MOST_LEVELS = 10
_FEW_LEVELS = 5
_NEARLY_ALL = 0.99  # of the readings, so that a stray value changes nothing
_AT_THE_ENDS = 0.1  # the share in the two end levels from which a longer scale counts as bounded
_COPIED = 0.9  # the share of equal pairs; readings that are merely rounded seldom reach it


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


def check_copies(evidence: Evidence) -> Iterator[str]:
    """Equal readings show no error, however large it is."""
    for covariate in evidence.replicated:
        for (a, first), (b, second) in combinations(enumerate(covariate.readings.T), 2):
            gaps = np.abs(first - second)[covariate.present[:, a] & covariate.present[:, b]]
            equal = np.count_nonzero(gaps <= 1e-9 * np.nanmax(np.abs(first)))
            if equal > max(_COPIED * len(gaps), MOST_LEVELS):
                yield (
                    f"{covariate.labels[a]!r} and {covariate.labels[b]!r} are equal in {equal:,} "
                    f"of the {len(gaps):,} rows that have both, so the fit sees next to no error. "
                    "If one was copied from the other, set the copies to NaN; if they are rounded "
                    "alike, give one reading with its error_variance."
                )
                return
