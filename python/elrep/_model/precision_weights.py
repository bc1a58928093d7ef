"""Each replicate's error variance, from the covariances among replicates, and weights by it."""

from typing import NamedTuple

import numpy as np

from .._data.panel import Panel
from .._types import Floats

_FLOOR = 0.05  # of the median error variance, so that no replicate takes all the weight
_ROUNDING = 1e-14  # of a variance computed from sums of products


class ReadingWeights(NamedTuple):
    mean: Floats  # of each replicate in a row's mean
    pairs: Floats  # of each (residual, instrument)


def equal_weights(replicates: int) -> ReadingWeights:
    pairs = (1 - np.eye(replicates)) / max(replicates * (replicates - 1), 1)
    return ReadingWeights(np.full(replicates, 1 / replicates), pairs)


def slope_direction(panel: Panel, beta: Floats) -> Floats:
    """The error-prone slopes as a column of length 1."""
    slopes = beta[panel.n_exact :]
    size = float(slopes @ slopes) ** 0.5
    direction: Floats = slopes / size if size > 0 else np.eye(len(slopes))[0]
    return direction[:, None]


def precision_weights(panel: Panel, direction: Floats) -> ReadingWeights:
    """Residual b meets instrument a with the weight omega_b omega_a / (1 - omega_a).

    Residuals are weighted by their error along the slopes, instruments by their total error.
    """
    if panel.n_replicates == 1:
        return equal_weights(1)
    residuals = instruments = _omega(error_variances(panel, np.eye(panel.n_prone)))
    if panel.n_prone > 1:
        residuals = _omega(error_variances(panel, direction))
    pairs = np.outer(residuals / (1 - instruments), instruments)
    np.fill_diagonal(pairs, 0)
    return ReadingWeights(residuals, pairs)


def _omega(variances: Floats) -> Floats:
    """Weights that sum to 1, inversely proportional to the variances."""
    floored = np.maximum(variances, max(_FLOOR * float(np.median(np.abs(variances))), 1e-300))
    precisions = floored.min() / floored
    weights: Floats = precisions / precisions.sum()
    return weights


def error_variances(panel: Panel, directions: Floats) -> Floats:
    """The replicates' error variances, summed over directions among the working columns.

    For each pair, var(a - b) is the sum of their error variances and cov(a - b, a + b) is the
    difference. These equations are solved by least squares, each weighted by its precision: the
    second kind carries the covariate's own variance, and counts for little unless K = 2.
    """
    k = panel.n_replicates
    own, covariance = np.zeros((k, k)), np.zeros((k, k))  # over the rows that have both a and b
    for direction in directions.T:
        counts, totals, squares, products = _pair_sums(panel, direction)
        means = totals / np.maximum(counts, 1)
        own += squares / np.maximum(counts, 1) - means * means
        covariance += products / np.maximum(counts, 1) - means * means.T
    both = own + own.T
    apart, together, cross = both - 2 * covariance, both + 2 * covariance, own - own.T
    usable = (counts >= 2) & (np.minimum(apart, together) > _ROUNDING * both)
    on_sum = counts / np.where(usable, 2 * apart * apart, np.inf)
    on_difference = counts / np.where(usable, apart * together, np.inf)
    system = np.diag((on_sum + on_difference).sum(axis=1)) + on_sum - on_difference
    totals = (on_sum * apart + on_difference * cross).sum(axis=1)
    variances: Floats = np.linalg.lstsq(system, totals, rcond=None)[0]
    return variances


def _pair_sums(panel: Panel, direction: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """With u_a = (W_a - X regression) direction: the sums of 1, u_a, u_a^2 and u_a u_b, over the
    rows that have both a and b."""
    k, regression = panel.n_replicates, panel.basis.regression
    if not panel.condensed:
        sums = panel.core.replicate_products(regression, direction, panel.threads)
        return sums[:k, :k], sums[k : 2 * k, :k], sums[2 * k :, :k], sums[k : 2 * k, k : 2 * k]
    to_u = np.hstack([np.tile(-regression @ direction, (k, 1)), np.kron(np.eye(k), direction)])
    size, ones = to_u.shape[1], np.ones((k, k))
    products = to_u @ panel.condensed.gram()[1 : size + 1, 1 : size + 1] @ to_u.T
    totals = to_u @ panel.totals[:size]
    return (
        panel.n_rows * ones,
        totals[:, None] * ones,
        products.diagonal()[:, None] * ones,
        products,
    )
