"""The error-prone covariates themselves, of which the model's error-prone columns are made.

Methods that use an error covariance need these, since an interaction's error is its covariate's
error times an exact variable.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._types import Floats, Ints

_EXACT_FIT = 1e-8  # relative size of the residual of a column that is a product of others
_UNLINKED = 1e-10  # an eigenvalue of the shifts' equations, over the largest
_FEW_ROWS = 10
_EQUAL = np.empty(0)  # the rows' weights, where there are none


@dataclass(frozen=True)
class Covariates:
    """Its arrays are its own, and never the caller's."""

    names: list[str]
    readings: Floats  # rows x replicates x covariates; NaN where missing
    slopes: Floats  # (rows, or 1 if all are alike) x columns x covariates: d column / d covariate
    # Rows x covariates. Where those have different numbers of readings, the model's columns hold
    # one replicate, made of these.
    means: Floats | None = None

    @property
    def averaged(self) -> bool:
        return self.means is not None


def are_uneven(readings: Floats) -> bool:
    """Whether the covariates have different replicates, or are not repeated together. A stray
    reading does not make them even."""
    _, replicates, size = readings.shape
    if size == 1 or replicates == 1:
        return False
    present = ~np.isnan(readings)
    together = np.all(present, axis=2)
    jointly = np.append(together.sum(axis=0), np.count_nonzero(together.sum(axis=1) > 1))
    singly = np.vstack([present.sum(axis=0), np.count_nonzero(present.sum(axis=1) > 1, axis=0)])
    scarce = (jointly < _FEW_ROWS) & (singly.max(axis=1) > _FEW_ROWS * jointly)
    return bool(scarce.any() or not jointly[-1])


def replicate_shifts(
    readings: Floats, starts: Ints | None, weights: Floats
) -> tuple[Floats, Floats]:
    """Each replicate's, from the differences within rows; and each subject's influence on those.
    They sum to 0, so that a covariate's zero is that of its mean replicate; a replicate with
    only a stray reading or two has no say in that."""
    starts = np.array([0, len(readings)]) if starts is None else starts
    system, deviations = _core.shift_sums(readings, starts, weights, 1)
    solver = np.linalg.pinv(system, _UNLINKED, hermitian=True)
    counts = np.array([np.count_nonzero(each == each) for each in readings.T])
    solver -= solver[counts >= min(_FEW_ROWS, counts.max() / _FEW_ROWS)].mean(axis=0)
    shifts = solver @ deviations.sum(axis=0)
    return shifts, _core.shift_sums(readings - shifts, starts, weights, 1)[1] @ solver.T


def mean_shifts(readings: Floats) -> Floats:
    """Of rows x replicates. Missing readings do not distort them."""
    means: Floats = np.array([each.mean() for each in readings.T])
    return (
        replicate_shifts(readings, None, _EQUAL)[0]
        if np.isnan(means).any()
        else means - means.mean()
    )


def mean_reading(readings: Floats) -> Floats:
    """Over axis 1, the replicates, of those that are present; NaN where none is."""
    each = list(readings.swapaxes(0, 1))
    with np.errstate(all="ignore"):
        means: Floats = sum(each[1:], each[0]) / len(each)
        if np.isnan(means).any():
            means = sum(np.where(np.isnan(x), 0, x) for x in each) / np.sum(~np.isnan(each), axis=0)
    return means


def average_readings(
    readings: Floats, center: bool, starts: Ints | None = None, weights: Floats = _EQUAL
) -> tuple[Floats, dict[int, Floats]]:
    """Each covariate's mean reading, from which `center` takes the replicates' shifts. Then, for
    the covariates whose rows differ in their readings, the subjects' influences on those shifts."""
    means, present, influences = mean_reading(readings), ~np.isnan(readings), {}
    for l in range(readings.shape[2] if center else 0):
        if (present[:, :, l] != present[:1, :, l]).any():
            shifts, influences[l] = replicate_shifts(readings[:, :, l], starts, weights)
            means[:, l] = mean_reading(readings[:, :, l] - shifts)
    return means, influences


def covariates_of_columns(
    names: list[str], readings: Floats, exact: Floats, multipliers: Floats | None
) -> Covariates:
    """Where there is no formula to say so, find the columns that are products of earlier ones.
    The result may hold `readings` itself."""
    r = len(names)
    if multipliers is None:
        return Covariates(names, readings, np.eye(r)[None])
    factors = np.column_stack([np.ones(len(exact)), multipliers])
    means = mean_reading(np.where(np.isnan(readings).any(axis=2, keepdims=True), np.nan, readings))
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
