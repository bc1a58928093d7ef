"""Each replicate's mean shift, error variance, reliability and skewness."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import _core
from .._checks.evidence import Evidence
from .._data.covariates import mean_reading, mean_shifts
from .._data.cumulants import error_covariances
from .._data.panel import Panel
from .._types import Floats

_ENOUGH_COMPLETE_ROWS = 20
_SOME_ROWS = 100
_ROUNDING = 1e-12  # of a sum of squares
_FEWEST_FOR_SKEWNESS = 8  # that D'Agostino's approximation allows


class Replicates(NamedTuple):
    name: str
    labels: list[str]
    readings: Floats  # rows x replicates


def replicates_of(evidence: Evidence) -> list[Replicates]:
    """Of each error-prone column; or with curves, whose columns nobody read, of each covariate."""
    panel = evidence.panel
    if panel.curves:
        return [Replicates(x.name, x.labels, x.readings) for x in evidence.replicated]
    labels, readings = map(list, zip(*panel.names.readings, strict=True)), evidence.columns.readings
    return [*map(Replicates, panel.prone_names, labels, np.moveaxis(readings, 2, 0))]


def _error_variances(evidence: Evidence, place: int, readings: Floats) -> Floats:
    if not evidence.panel.curves:
        return evidence.fit.error_variances(place)
    found = error_covariances(readings[:, :, None], 0, 0, evidence.panel.starts, np.empty(0))
    return np.maximum(found.values, 0)


def centred_replicates(readings: Floats) -> Floats:
    """Each reading less its row's mean, from complete rows if there are enough; NaN if absent."""
    present = ~np.isnan(readings)
    centred: Floats = readings - mean_reading(readings)[:, None]
    if present.all():
        return centred
    counts = present.sum(axis=1)
    enough = np.count_nonzero(counts == readings.shape[1]) >= _ENOUGH_COMPLETE_ROWS
    chosen: Floats = centred[counts >= (readings.shape[1] if enough else 2)]
    return chosen


def _power_sums(readings: Floats, shifts: Floats, panel: Panel) -> list[list[float]]:
    """Of each replicate's readings, and of those of `centred_replicates`."""
    level = float(np.nanmedian(readings[:: len(readings) // _SOME_ROWS + 1]))  # to keep digits
    for fewest in (readings.shape[1], 2):
        sums = _core.reading_powers(readings, level, shifts, fewest, panel.threads)
        if sums[0, 3] >= _ENOUGH_COMPLETE_ROWS:
            break
    each: list[list[float]] = sums.tolist()
    return each


def _skewness(n: float, total: float, squares: float, cubes: float) -> tuple[float, float, float]:
    """From sums of powers: the skewness, and D'Agostino's (1970) z and p-value."""
    if n < _FEWEST_FOR_SKEWNESS or squares - total**2 / n <= _ROUNDING * squares:
        return np.nan, np.nan, np.nan
    mean = total / n
    variance = squares / n - mean**2
    skewness = (cubes / n - 3 * mean * variance - mean**3) / variance**1.5
    standardised = skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    w2 = math.sqrt(2 * (kurtosis - 1)) - 1
    z = math.asinh(standardised * math.sqrt((w2 - 1) / 2)) / math.sqrt(math.log(w2) / 2)
    return skewness, z, math.erfc(abs(z) / math.sqrt(2))


def replicate_table(evidence: Evidence) -> pd.DataFrame:
    """It leaves out the columns that are interactions, unless all are."""
    panel, rows = evidence.panel, []
    mains = [] if panel.curves else evidence.fit.model.main_effects
    for l, (name, labels, readings) in enumerate(replicates_of(evidence)):
        if len(labels) == 1 or (mains and l not in mains):
            continue
        variances = _error_variances(evidence, l, readings)
        shifts = mean_shifts(readings)
        for k, (n, total, squares, *centred) in enumerate(_power_sums(readings, shifts, panel)):
            spread = squares / n - (total / n) ** 2 if n else 0.0
            reliability = max(1 - variances[k] / spread, 0.0) if spread > 0 else 0.0
            rows.append(
                (
                    name,
                    labels[k],
                    int(n),
                    shifts[k],
                    variances[k],
                    reliability,
                    *_skewness(*centred),
                )
            )
    header = ["covariate", "replicate", "n", "mean_shift", "error_variance", "reliability"]
    return pd.DataFrame(rows, columns=[*header, "skewness", "skew_z", "skew_p_value"])
