"""The error-prone covariates themselves, of which the model's error-prone columns are made.

Methods that use an error covariance need these, since an interaction's error is its covariate's
error times an exact variable.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Flags, Floats

_EXACT_FIT = 1e-8  # relative size of the residual of a column that is a product of others
_EQUAL = np.ones(1)  # the rows' weights, where there are none


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    readings: Floats  # rows x replicates x covariates; NaN where missing
    slopes: Floats  # (rows, or 1 if all are alike) x columns x covariates: d column / d covariate
    # Whether the covariates have different numbers of readings, so that the model's columns hold
    # one replicate, made of each covariate's mean.
    averaged: bool = False


def are_uneven(readings: Floats) -> bool:
    """Whether the covariates have different replicates, or are never repeated together."""
    _, replicates, size = readings.shape
    if size == 1 or replicates == 1:
        return False
    present = ~np.isnan(readings)
    read = np.any(present, axis=0)
    paired = np.count_nonzero(np.all(present, axis=2), axis=1) > 1
    return bool((read != read[:, :1]).any() or not paired.any())


def _shift_equations(readings: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each reading's share in its row's mean, and weighted deviation from it; and the solver."""
    present = ~np.isnan(readings)
    shares = present / np.maximum(present @ np.ones(present.shape[1]), 1)[:, None]
    values, weighted = np.where(present, readings, 0), present * weights[:, None]
    system = np.diag(np.einsum("ik->k", weighted)) - np.einsum("ij,ik->jk", weighted, shares)
    deviations = weighted * (values - np.einsum("ik,ik->i", shares, values)[:, None])
    return shares, deviations, np.linalg.pinv(system, 1e-10, hermitian=True)


def mean_shifts(readings: Floats, weights: Floats = _EQUAL) -> Floats:
    """Of rows x replicates. They sum to 0, and come from differences within rows, so that missing
    readings do not distort them."""
    if weights is _EQUAL and not np.isnan(readings).any():
        means: Floats = np.array([each.mean() for each in readings.T])
        means -= means.mean()
        return means
    _, deviations, solver = _shift_equations(readings, weights)
    return np.asarray(solver @ np.einsum("ik->k", deviations))


def shift_influences(readings: Floats, weights: Floats) -> Floats:
    """Each row's, on what `average_readings` takes off each replicate."""
    shares, deviations, solver = _shift_equations(readings, weights)
    shifts, parts = solver @ np.einsum("ik->k", deviations), weights / weights.sum()
    by_row, average = shares @ shifts, np.einsum("i,ik->k", parts, shares)
    on_shifts = (deviations - (shares > 0) * weights[:, None] * (shifts - by_row[:, None])) @ solver
    on_level = on_shifts @ average + parts * (by_row - average @ shifts)
    return np.asarray(on_shifts - on_level[:, None])


def mean_where(values: Floats, present: Flags) -> Floats:
    """Over axis 1, the replicates; NaN where there are none."""
    if present.all():
        whole: Floats = sum((values[:, k] for k in range(1, values.shape[1])), values[:, 0])
        mean: Floats = whole / values.shape[1]
        return mean
    total = sum(np.where(present[:, k], values[:, k], 0) for k in range(values.shape[1]))
    count = sum(present[:, k].astype(float) for k in range(values.shape[1]))
    means: Floats = total / np.where(count, count, np.nan)
    return means


def average_readings(readings: Floats, center: bool, weights: Floats = _EQUAL) -> Floats:
    """Each covariate's mean reading. `center` takes off the replicates' shifts, but for their
    average, so that the covariate's overall mean does not depend on their estimates."""
    present = ~np.isnan(readings)
    means = mean_where(readings, present)
    for l in range(readings.shape[2] if center and not present.all() else 0):
        shifts = np.broadcast_to(mean_shifts(readings[:, :, l], weights), present.shape[:2])
        by_row = mean_where(shifts, present[:, :, l])
        if (read := ~np.isnan(by_row)).any():
            means[:, l] -= by_row - np.average(by_row[read], weights=(weights * read)[read])
    return means


def covariates_of_columns(
    names: list[str], readings: Floats, exact: Floats, multipliers: Floats | None
) -> Covariates:
    """Where there is no formula to say so, find the columns that are products of earlier ones."""
    r = len(names)
    if multipliers is None:
        return Covariates(names, readings, np.eye(r)[None])
    factors = np.column_stack([np.ones(len(exact)), multipliers])
    means = mean_where(readings, ~np.any(np.isnan(readings), axis=2, keepdims=True))
    known = np.isfinite(np.column_stack([means, exact, factors])).all(axis=1)
    slopes: Floats = np.tile(np.eye(r), (len(exact), 1, 1))
    mains = list(range(r))
    for column in reversed(range(r)):
        others = [each for each in mains if each != column]
        products = (factors[:, :, None] * means[:, None, others]).reshape(len(exact), -1)
        design = np.column_stack([products, exact, factors])[known]
        sizes = np.linalg.norm(design, axis=0).clip(1e-300)
        target = means[known, column]
        shares = np.linalg.lstsq(design / sizes, target, rcond=None)[0] / sizes
        unexplained = np.linalg.norm(target - design @ shares)
        if others and unexplained < _EXACT_FIT * np.linalg.norm(target):
            on_others = factors @ shares[: products.shape[1]].reshape(-1, len(others))
            slopes[:, :, others] += slopes[:, :, [column]] * on_others[:, None]
            mains = others
    return Covariates([names[each] for each in mains], readings[:, :, mains], slopes[:, :, mains])
