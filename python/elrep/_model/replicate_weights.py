"""Each replicate's error variance, from the covariances among replicates."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._data.panel import Columns
from .._types import Floats


def without_exact(columns: Columns) -> Floats:
    """The readings, less the mean reading's regression on the (orthonormal) exact columns."""
    readings = columns.readings
    present = ~np.isnan(readings)
    mean = np.einsum("ikl->il", np.where(present, readings, 0)) / np.einsum("ikl->il", present + 0)
    slopes = np.einsum("ij,il->jl", columns.exact, mean) / len(mean)
    residuals: Floats = readings - (columns.exact @ slopes)[:, None]
    return residuals


def error_variances(readings: Floats) -> Floats:
    """For rows x replicates x columns, the replicates' error variances, summed over columns.

    For each pair, var(a - b) is the sum of their error variances and cov(a - b, a + b) is the
    difference. These equations are solved by least squares, each weighted by its precision: the
    second kind carries the covariate's own variance, and counts for little unless K = 2.
    """
    replicates = readings.shape[1]
    system, totals = np.zeros((replicates, replicates)), np.zeros(replicates)
    for a, b in combinations(range(replicates), 2):
        gap, both = readings[:, a] - readings[:, b], readings[:, a] + readings[:, b]
        seen = ~np.isnan(gap[:, 0])
        if not seen.all():
            gap, both = gap[seen], both[seen]
        if len(gap) < 2:
            continue
        gap, both = gap - gap.mean(axis=0), both - both.mean(axis=0)
        apart, together, cross = (
            float(np.einsum("il,il", left, right)) / len(gap)
            for left, right in ((gap, gap), (both, both), (gap, both))
        )
        if apart == 0 or together == 0:
            continue
        for sign, value, variance in ((1, apart, 2 * apart**2), (-1, cross, apart * together)):
            equation = np.zeros(replicates)
            equation[a], equation[b] = 1, sign
            system += np.outer(equation, equation) * (len(gap) / variance)
            totals += equation * (value * len(gap) / variance)
    variances: Floats = np.linalg.lstsq(system, totals, rcond=None)[0]
    return variances


def precision_weights(readings: Floats) -> Floats:
    """Weights that sum to 1, inversely proportional to the error variances."""
    variances = error_variances(readings)
    floored = np.maximum(variances, max(0.05 * float(np.median(np.abs(variances))), 1e-300))
    precisions = floored.min() / floored
    weights: Floats = precisions / precisions.sum()
    return weights
