"""The cumulants of each replicate's error, from its differences with the others.

With D = W_b - W_a, the error of W_b has the covariance cov(D, W_b), and the higher cumulants
cum(D, D, W_b) and cum(D, D, D, W_b). That holds whatever the true values' distribution, or that of
W_a's error. Each is pooled over a.
"""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints

# No distribution has less excess kurtosis. Above a Laplace error's, a series in the cumulants
# overshoots, and the estimate rests on a few rows.
_LEAST_KURTOSIS, MOST_KURTOSIS = -2, 3


class Cumulant(NamedTuple):
    values: Floats  # for each replicate; 0 if it is never read beside another
    influences: Floats  # subjects x replicates


def error_covariances(readings: Floats, c: int, d: int, starts: Ints, weights: Floats) -> Cumulant:
    """Between covariates c and d, of rows x replicates x covariates."""
    sides = [(c, d), (d, c)][: 1 + (c != d)]
    found = [
        _pooled(readings[:, :, one], readings[:, :, other], _second, starts, weights)
        for one, other in sides
    ]
    return Cumulant(*(np.mean(each, axis=0) for each in zip(*found, strict=True)))


def third_cumulants(readings: Floats, starts: Ints, weights: Floats) -> Cumulant:
    """Of rows x replicates."""
    return _pooled(readings, readings, _third, starts, weights)


def fourth_cumulants(
    readings: Floats, variances: Cumulant, starts: Ints, weights: Floats
) -> Cumulant:
    values, influences = _pooled(readings, readings, _fourth, starts, weights)
    squares = variances.values**2
    kurtosis = values / squares.clip(1e-300)
    bounded = kurtosis.clip(_LEAST_KURTOSIS, MOST_KURTOSIS)
    at_bound = 2 * bounded * variances.values * variances.influences
    return Cumulant(bounded * squares, np.where(bounded == kurtosis, influences, at_bound))


def _second(gap: Floats, own: Floats, shares: Floats) -> Floats:
    return gap * own


def _third(gap: Floats, own: Floats, shares: Floats) -> Floats:
    """The last two terms sum to 0, and are the influence through the means that were taken off."""
    square, product = (np.einsum("i,i,i", shares, gap, x) for x in (gap, own))
    third: Floats = (gap * gap - square) * own - 2 * product * gap
    return third


def _fourth(gap: Floats, own: Floats, shares: Floats) -> Floats:
    """What goes `through_moments` sums to 0 likewise."""
    squares = gap * gap
    square, product = (np.einsum("i,i,i", shares, gap, x) for x in (gap, own))
    cube, skew = (np.einsum("i,i,i", shares, squares, x) for x in (gap, own))
    through_moments = cube * own + 3 * (product * (squares - square) + skew * gap)
    fourth: Floats = (squares - 3 * square) * gap * own - through_moments
    return fourth


def _pooled(
    readings: Floats,
    others: Floats,
    product: Callable[[Floats, Floats, Floats], Floats],
    starts: Ints,
    weights: Floats,
) -> Cumulant:
    """The mean product of D, from `readings`, and W_b, from `others`, each less its own mean."""
    rows, k = readings.shape
    sums, counts = np.zeros((2, k, rows))
    for b, a in permutations(range(k), 2):
        both = np.array([readings[:, b] - readings[:, a], others[:, b]])
        paired = ~np.isnan(both[0] + both[1])
        if (subjects := np.count_nonzero(np.logical_or.reduceat(paired, starts[:-1]))) < 2:
            continue
        counted = paired * (weights if len(weights) else 1.0)
        both, shares = np.where(paired, both, 0), counted / counted.sum()
        gap, own = both - np.einsum("ji,i->j", both, shares)[:, None]
        sums[b] += counted * product(gap, own, shares) * (subjects / (subjects - 1))
        counts[b] += counted
    sums, counts = (np.add.reduceat(x, starts[:-1], axis=1) for x in (sums, counts))
    total = counts.sum(axis=1, keepdims=True).clip(1e-300)
    values = sums.sum(axis=1, keepdims=True) / total
    return Cumulant(values[:, 0], ((sums - counts * values) / total).T)
