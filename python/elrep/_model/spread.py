"""What the readings' spread shows of their errors: within visits, between them, and in all.

Rows count by their weights, for sampling and against dropout.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.covariates import Covariates, replicate_shifts
from .._data.panel import Panel
from .._settings.options import Options
from .._types import Flags, Floats

# Subjects with repeated readings. With fewer, a variance is known to no better than 45%.
FEWEST_REPEATED = 10
_SAMPLE = 1000  # rows in which nearly any covariate that changes between visits does so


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
    weights = panel.row_weights if len(panel.row_weights) else 1.0
    counts = panel.by_subject(weights * (present @ np.ones(present.shape[1])))
    total = np.sum(weights * np.einsum("ik->i", np.where(present, readings, 0)))
    deviations = np.where(present, readings - total / counts.sum(), 0)
    squares = panel.by_subject(weights * np.einsum("ik,ik->i", deviations, deviations))
    variance = float(squares.sum() / counts.sum())
    return variance, (squares - counts * variance) / counts.sum()


def copied_covariates(panel: Panel, readings: Floats) -> Flags:
    """The covariates whose readings are the same on all of a subject's rows."""
    within = np.ones(panel.n_rows - 1, dtype=bool)
    within[panel.starts[1:-1] - 1] = False
    for rows in (_SAMPLE, panel.n_rows):
        changes = np.abs(np.diff(readings[:rows], axis=0))[within[: rows - 1]]
        varies = (changes > 0).any(axis=(0, 1))
        if varies.all():
            break
    copied: Flags = ~varies & (changes == 0).any(axis=(0, 1))
    return copied
