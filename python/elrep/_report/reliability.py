"""Each replicate's mean shift, error variance, reliability and skewness."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from .._data.covariates import mean_shifts
from .._data.panel import Columns
from .._inference.fit import Fit
from .._model.replicate_weights import error_variances
from .._types import Floats


def main_columns(fit: Fit) -> list[int]:
    """The error-prone columns that are not interactions, if there are any such."""
    return fit.model.main_effects or list(range(fit.panel.n_prone))


def centred_replicates(readings: Floats) -> Floats:
    """Each reading less its row's mean, from complete rows if there are enough; NaN if absent."""
    counts = (~np.isnan(readings)).sum(axis=1)
    enough = np.count_nonzero(counts == readings.shape[1]) >= 20
    rows = readings[counts >= (readings.shape[1] if enough else 2)]
    centred: Floats = rows - np.nanmean(rows, axis=1)[:, None]
    return centred


def _skewness(values: Floats) -> tuple[float, float, float]:
    values = values[~np.isnan(values)]
    if len(values) < 8 or np.ptp(values) == 0:
        return np.nan, np.nan, np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for readings that are nearly identical
        test = stats.skewtest(values)
        return float(stats.skew(values)), float(test.statistic), float(test.pvalue)


def replicate_table(fit: Fit, columns: Columns) -> pd.DataFrame:
    panel, rows = fit.panel, []
    p0, basis = panel.n_exact, panel.basis
    to_columns = np.linalg.inv(basis.to_user[p0:, p0:] / basis.response_scale)
    for l in main_columns(fit) if panel.n_replicates > 1 else []:
        readings = columns.readings[:, :, l]
        variances = np.maximum(error_variances(panel, to_columns[:, [l]]), 0)
        shifts, centred = mean_shifts(readings), centred_replicates(readings)
        for k, values in enumerate(readings.T):
            values = values[~np.isnan(values)]
            total = values.var() if len(values) else 0.0
            reliability = max(1 - variances[k] / total, 0.0) if total else 0.0
            names = panel.names.columns[panel.n_exact + l], panel.names.readings[k][l]
            rows.append(
                (
                    *names,
                    len(values),
                    shifts[k],
                    variances[k],
                    reliability,
                    *_skewness(centred[:, k]),
                )
            )
    header = ["covariate", "replicate", "n", "mean_shift", "error_variance", "reliability"]
    return pd.DataFrame(rows, columns=[*header, "skewness", "skew_z", "skew_p_value"])
