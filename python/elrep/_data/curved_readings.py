"""Make replicates of curved columns, from those of their covariates.

Each replicate loses its shift, the columns are evaluated there, and they lose the bias that its
own error adds (curves.py). What is left has the true columns' mean, and the replicates' errors
are still independent, so the moments take them as they take readings.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._types import Floats, Ints
from .covariates import average_readings, mean_reading, replicate_shifts
from .cumulants import error_covariances, fourth_cumulants, third_cumulants
from .curves import CUBIC, QUARTIC, ColumnsAt, CurvedColumns, Curves, Reaction, Taylor
from .rows import Data, Rows


def with_curved_readings(
    data: Data, rows: Rows, weights: Floats, center: bool
) -> tuple[Data, CurvedColumns]:
    """`weights` are the sampling weights of the panel's rows, or none."""
    assert data.curves is not None and data.covariates is not None
    covariates, curves = data.covariates, data.curves
    if len(rows.order):
        at = partial(_in_panel_order, curves.at, mean_reading(covariates.readings), rows.order)
        curves = replace(curves, at=at)
    readings = rows.take(covariates.readings)
    if covariates.averaged:
        readings = average_readings(readings, center, rows.starts, weights)[0][:, None]
    corrected, slopes, reactions = _corrected(curves, readings, rows.starts, weights, center)
    curved = CurvedColumns(**vars(curves), means=mean_reading(corrected), reactions=reactions)
    if len(rows.order):  # the rows that are not used keep anything finite
        corrected, slopes = (
            _in_data_order(x, rows.order, len(data.exact)) for x in (corrected, slopes)
        )
    return replace(data, readings=corrected, covariates=replace(covariates, slopes=slopes)), curved


def _in_panel_order(at: ColumnsAt, others: Floats, order: Ints, values: Floats) -> Floats:
    every = others.copy()
    every[order] = values
    return at(every)[order]


def _in_data_order(values: Floats, order: Ints, rows: int) -> Floats:
    every = np.zeros((rows, *values.shape[1:]))
    every[order] = values
    return every


class _Errors:
    """Each replicate's cumulants, of those that the curves feel."""

    def __init__(self, curves: Curves, readings: Floats, starts: Ints, weights: Floats) -> None:
        (_, k, size), over = readings.shape, (starts, weights)
        pairs = [(int(c), int(d)) for c, d in np.argwhere(np.triu(curves.bends))]
        self._second = {(c, d): error_covariances(readings, c, d, *over) for c, d in pairs}
        bent = {c: readings[:, :, c] for c, d in pairs if c == d and curves.degree >= CUBIC}
        self._third = {c: third_cumulants(each, *over) for c, each in bent.items()}
        self._fourth = {
            c: fourth_cumulants(each, self._second[c, c], *over)
            for c, each in bent.items()
            if curves.degree >= QUARTIC
        }
        self.variances, self.cumulants = np.zeros((k, size, size)), np.zeros((k, 2, size))
        for (c, d), each in self._second.items():
            self.variances[:, c, d] = self.variances[:, d, c] = each.values
        for order, found in enumerate((self._third, self._fourth)):
            for c, each in found.items():
                self.cumulants[:, order, c] = each.values

    def reactions(self, taylors: list[Taylor]) -> Iterator[Reaction]:
        by_variance = [x.by_variance(-v) for x, v in zip(taylors, self.variances, strict=True)]
        for (c, d), (_, influences) in self._second.items():
            yield _reaction([x[c, d] for x in by_variance], 1 if c == d else 2, influences)
        for c, (_, influences) in self._third.items():
            yield _reaction([x.third[c] for x in taylors], 1 / 6, influences)
        for c, (_, influences) in self._fourth.items():
            yield _reaction([x.fourth[c] for x in taylors], 1 / 24, influences)


def _reaction(slopes: list[Floats], factor: float, influences: Floats) -> Reaction:
    """To something that is taken off."""
    return Reaction(-factor * np.stack(slopes, axis=1), influences)


def _corrected(
    curves: Curves, readings: Floats, starts: Ints, weights: Floats, center: bool
) -> tuple[Floats, Floats, list[Reaction]]:
    """The columns at each replicate; their slopes, over a row's replicates; and their reactions."""
    rows, k, size = readings.shape
    covariates = range(size if center and k > 1 else 0)
    shifts = [replicate_shifts(readings[:, :, c], starts, weights) for c in covariates]
    if shifts:
        readings = readings - np.transpose([values for values, _ in shifts])
    present = np.all(readings == readings, axis=2, keepdims=True)  # a column needs them all
    filled = np.where(present, readings, mean_reading(readings)[:, None])
    errors = _Errors(curves, np.where(present, readings, np.nan), starts, weights)

    taylors = [curves.near(filled[:, b]) for b in range(k)]
    columns, slopes = np.empty((taylors[0].value.shape[1], k, rows)).T, []
    for b, taylor in enumerate(taylors):
        unbiased = taylor.blurred(-errors.variances[b], -errors.cumulants[b])
        columns[:, b] = np.where(present[:, b], unbiased, np.nan)
        slopes.append(taylor.slopes(-errors.variances[b]))
    to_shifts = [_reaction([x[..., c] for x in slopes], 1, shifts[c][1]) for c in covariates]
    return columns, sum(slopes[1:], slopes[0]) / k, [*to_shifts, *errors.reactions(taylors)]
