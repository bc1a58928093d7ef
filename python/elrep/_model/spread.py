"""What the readings' spread shows of their errors: within visits, between them, and in all.

Rows count by their weights, for sampling and against dropout.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.covariates import Covariates, replicate_shifts
from .._data.panel import Panel
from .._data.rounding import rounding_step, ties_and_steps
from .._settings.options import Options
from .._types import Floats

# Subjects with repeated readings. With fewer, a variance is known to no better than 45%.
FEWEST_REPEATED = 10
_CLEARLY_CARRIED = 0.5  # of the change between visits that fresh errors would make
_BEYOND_CHANCE = 3  # ties, over changes of one step


class _PairRule(NamedTuple):
    """Mirrors the core's, in cpp/core/data/differences.hpp."""

    centres: Floats
    shares: Floats
    weights: Floats


def from_repeats(
    panel: Panel, covariates: Covariates, rule: str, center: bool
) -> tuple[Floats, Floats, Floats]:
    """The estimate; each subject's influence, on the last axis; and each entry's subjects.

    With D = W_a - W_b, "pooled" is half the covariance of D, and "own" is cov(D, W_a), where a is
    the replicate that is read alone.
    """
    readings, threads = covariates.readings, panel.threads
    _, k, size = readings.shape
    if k == 1:
        none = np.zeros((2, size, size, panel.n_subjects))
        return none[..., 0], none, none[..., 0].astype(int)
    pairs, alone = _core.pair_totals(readings, panel.starts, panel.row_weights, threads)
    centres = pairs[:, 1:] / np.maximum(pairs[:, :1], 1e-300)
    if not center:
        centres[:] = centres.mean(axis=1, keepdims=True)
    alone = alone if rule == "own" and alone.any() else np.ones(k)
    weights = np.add.outer(alone, alone)
    pair_rule = _PairRule(centres, alone[:, None] / np.maximum(weights, 1e-300), weights)
    sums = _core.difference_products(readings, panel.starts, pair_rule, panel.row_weights, threads)
    # With the subjects last, sums over them run along memory.
    products, counts = np.ascontiguousarray(sums.T).reshape(2, 2, size, size, -1).swapaxes(0, 1)
    subjects = np.count_nonzero(counts, axis=-1)
    products = (products + products.swapaxes(1, 2)) / 2 if size > 1 else products
    if center:  # the means of the differences take one degree of freedom
        products[0] *= (subjects[0] / np.maximum(subjects[0] - 1, 1))[..., None]
    total = np.where(subjects >= FEWEST_REPEATED, counts.sum(axis=-1), np.inf)
    estimate = products.sum(axis=-1) / total
    return estimate, (products - counts * estimate[..., None]) / total[..., None], subjects


def reading_variance(panel: Panel, readings: Floats, options: Options) -> tuple[float, Floats]:
    """The variance of one reading, less its replicate's shift; and each subject's influence."""
    present = ~np.isnan(readings)
    if options.center and readings.shape[1] > 1:
        readings = readings - replicate_shifts(readings, panel.starts, panel.sampling_by_row)[0]
    weights = panel.row_weights if len(panel.row_weights) else np.ones(1)
    if panel.risk:  # how many rows follow a subject's first depends on the outcome
        weights = weights * panel.risk.follow_up.entries(panel.starts)
    in_row = present @ np.ones(present.shape[1])
    if options.repeats == "selected":  # the rows read again are then no fair sample
        weights = weights / in_row
    counts = panel.by_subject(weights * in_row)
    total = np.sum(weights * np.einsum("ik->i", np.where(present, readings, 0)))
    deviations = np.where(present, readings - total / counts.sum(), 0)
    squares = panel.by_subject(weights * np.einsum("ik,ik->i", deviations, deviations))
    variance = float(squares.sum() / counts.sum())
    return variance, (squares - counts * variance) / counts.sum()


def carried_share(panel: Panel, readings: Floats, error_variance: float) -> float:
    """The share of pairs of a subject's rows that hold one reading, and so one error: 1 for a
    baseline value on every row, and 0 for a covariate that is read anew at each visit."""
    if panel.n_rows == panel.n_subjects:
        return 0.0
    values = min(readings.T, key=lambda replicate: np.count_nonzero(np.isnan(replicate)))
    changes = np.abs(np.diff(values, prepend=np.nan))
    changes[panel.starts[:-1]] = np.nan
    if not len(seen := changes[~np.isnan(changes)]):
        return 0.0
    # Fresh errors alone would make this 1 or more, so what it lacks of 1 was carried over. That
    # holds for copies that were rounded or converted too; it fades out before chance can reach it.
    fresh = float(np.einsum("i,i", seen, seen)) / (2 * len(seen) * max(error_variance, 1e-300))
    by_size = min(1 - fresh, 3 * (_CLEARLY_CARRIED - fresh))
    return max(by_size, _tied_share(panel, values, changes))


def _tied_share(panel: Panel, values: Floats, changes: Floats) -> float:
    """Of pairs of a subject's rows, from the runs of equal values; 0 if rounding explains those."""
    if not (tied := changes == 0).any():
        return 0.0
    _, one_step = ties_and_steps(changes, rounding_step(values[~np.isnan(values)]))
    # Values at a floor or a ceiling, such as an intake of 0, recur without being copies.
    inside = (values > np.nanmin(values)) & (values < np.nanmax(values))
    if np.count_nonzero(tied & inside) <= _BEYOND_CHANCE * np.count_nonzero(one_step):
        return 0.0
    runs = np.bincount(np.cumsum(~tied), inside)
    visits = panel.by_subject(inside + 0.0)
    return float(np.einsum("i,i", runs, runs - 1) / np.einsum("i,i", visits, visits - 1))
