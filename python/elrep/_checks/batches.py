"""Whether a Cox model's strata share errors, as matched sets do that are assayed in one batch.

The model compares rows within a stratum, where such an error cancels. An error variance from the
repeats still counts it, and so corrects too much.
"""

from collections.abc import Iterator

import numpy as np

from .._model.spread import FEWEST_REPEATED
from .._types import Floats, Ints
from .evidence import Evidence, clear_z
from .variances import reliance


def check_batches(evidence: Evidence) -> Iterator[str]:
    panel = evidence.panel
    if not (panel.risk and len(panel.risk.strata)):
        return
    owners = panel.by_row(np.arange(panel.n_subjects))
    for covariate in (each for each in evidence.replicated if len(each.labels) > 1):
        usual, other = np.argsort(-covariate.present.sum(axis=0), kind="stable")[:2]
        gaps = covariate.readings[:, usual] - covariate.readings[:, other]
        rows = np.flatnonzero(gaps == gaps)
        rows = rows[np.diff(owners[rows], prepend=-1) > 0]  # a subject's others may be copies
        within, whole, z = _analysis_of_variance(gaps[rows] / 2**0.5, panel.risk.strata[rows])
        bias = (whole - within) * reliance(evidence, covariate) / evidence.true_variance(covariate)
        if z > clear_z(1) and covariate.matters(bias):
            yield (
                f"The readings of {covariate.name!r} in a stratum share part of their error, as "
                "when they are assayed in one batch. That part cancels in the model, but the fit "
                "corrects for it, which makes the slope too large. List "
                f"{covariate.labels[usual]!r} alone, with error_variance={{{covariate.name!r}: "
                f"{within:.3g}}}; or use method='el' without an error variance."
            )


def _analysis_of_variance(values: Floats, groups: Ints) -> tuple[float, float, float]:
    """The variance within groups and in all; and the normal deviate as rare as their F ratio."""
    from scipy import special

    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    among, inside = len(sizes) - 1, len(values) - len(sizes)
    if among < 1 or inside < FEWEST_REPEATED:
        return 0, 0, 0
    whole = np.sum((values - values.mean()) ** 2)
    within = max(np.sum((values - (np.bincount(groups, values) / sizes)[groups]) ** 2), 1e-300)
    tail = special.fdtrc(among, inside, (whole - within) / among / (within / inside))
    return within / inside, whole / (len(values) - 1), -special.ndtri(tail / 2)
