"""Whether the readings are categories, whose error cannot be independent of the true value."""

from collections.abc import Iterator

import numpy as np

from .evidence import Evidence

MOST_LEVELS = 10
_FEW_LEVELS = 5
_NEARLY_ALL = 0.99  # of the readings, so that a stray value changes nothing
_AT_THE_ENDS = 0.1  # the share in the two end levels from which a longer scale counts as bounded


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
