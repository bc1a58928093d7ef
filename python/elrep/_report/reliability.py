"""Each replicate's mean shift, error variance, reliability and skewness."""

import math

import numpy as np
import pandas as pd

from .._data.covariates import mean_reading, mean_shifts
from .._data.panel import Columns
from .._inference.fit import Fit
from .._types import Floats

_ENOUGH_COMPLETE_ROWS = 20
_FEWEST_FOR_SKEWNESS = 8  # that D'Agostino's approximation allows


def main_columns(fit: Fit) -> list[int]:
    """The error-prone columns that are not interactions, if there are any such."""
    return fit.model.main_effects or list(range(fit.panel.n_prone))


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


def _known(values: Floats) -> Floats:
    absent = np.isnan(values)
    return values[~absent] if absent.any() else values


def _skewness(values: Floats) -> tuple[float, float, float]:
    """The skewness, and D'Agostino's (1970) z and p-value. SciPy's take ten times as long."""
    n, deviations = len(values), values - values.mean() if len(values) else values
    squares = deviations * deviations
    if n < _FEWEST_FOR_SKEWNESS or not squares.any():
        return np.nan, np.nan, np.nan
    skewness = float(np.einsum("i,i", squares, deviations) / n / squares.mean() ** 1.5)
    standardised = skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    w2 = math.sqrt(2 * (kurtosis - 1)) - 1
    z = math.asinh(standardised * math.sqrt((w2 - 1) / 2)) / math.sqrt(math.log(w2) / 2)
    return skewness, z, math.erfc(abs(z) / math.sqrt(2))


def replicate_table(fit: Fit, columns: Columns) -> pd.DataFrame:
    panel, rows = fit.panel, []
    for l in main_columns(fit) if panel.n_replicates > 1 else []:
        readings = columns.readings[:, :, l]
        variances = fit.error_variances(l)
        shifts, centred = mean_shifts(readings), centred_replicates(readings)
        for k, values in enumerate(readings.T):
            values = _known(values)
            total = values.var() if len(values) else 0.0
            reliability = max(1 - variances[k] / total, 0.0) if total else 0.0
            names = panel.prone_names[l], panel.names.readings[k][l]
            shape = _skewness(_known(centred[:, k]))
            rows.append((*names, len(values), shifts[k], variances[k], reliability, *shape))
    header = ["covariate", "replicate", "n", "mean_shift", "error_variance", "reliability"]
    return pd.DataFrame(rows, columns=[*header, "skewness", "skew_z", "skew_p_value"])
