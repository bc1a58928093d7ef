"""Working coordinates, in which no covariate's units or origin cost precision.

The exact columns become orthonormal, the error-prone ones are centred and whitened, and the
response of a linear model loses its regression on the exact columns. None of this changes the
estimator.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from ..errors import ElrepError
from .dependence import Factors
from .rows import Names

_LARGEST_UNIT = 1e140  # of a coefficient, so that its variance does not overflow
_IN_SPAN = 1e-8  # the distance of a unit column from a span that holds it


@dataclass(frozen=True)
class Basis:
    """The user's coefficients are origin + to_user @ beta."""

    to_user: Floats
    origin: Floats
    response_scale: float
    to_working: Floats  # takes the panel's columns from the user's units
    # The leading exact columns that lie in the span of the constant and the multipliers.
    n_levels: int
    exact_means: Floats  # of the working columns
    # Of two replicates, given the exact columns, in the direction where it is least.
    replicate_correlation: float
    regression: Floats  # of the mean readings on the exact columns, in working coordinates
    unusable: str  # the message for copied or constant replicates, which only naive methods allow


def choose_basis(factors: Factors, names: Names, as_in_paper: bool, scales_response: bool) -> Basis:
    """`as_in_paper` says that the replicates are complete and will not be centred."""
    p, triangle = len(names.columns), factors.triangle
    p0 = p - len(names.readings[0])
    exact, inverse = factors.order[:p0], np.linalg.inv(triangle[:p, :p])
    rotation, n_levels = _levels_first(factors.frame[:, :p0], factors.shifters)
    whiten = _slope_first(inverse[p0:, p0:], triangle[p0:p, p:])
    n_removed = 0 if as_in_paper and _keeps_its_origin(factors, p0) else n_levels
    regression = rotation.T @ triangle[:p0, p0:p] @ whiten  # of the mean readings on the exact

    to_working, origin = np.zeros((p, p)), np.zeros(p)
    to_working[exact, :p0] = inverse[:p0, :p0] @ rotation
    to_working[:p0, p0:] = -to_working[:p0, :n_removed] @ regression[:n_removed]
    to_working[p0:, p0:] = whiten
    regression[:n_removed] = 0
    scale = 1.0
    if scales_response:
        origin[exact] = inverse[:p0, :p0] @ triangle[:p0, p]
        scale = abs(float(triangle[p, p]))

    to_user = to_working * scale
    _check_units(to_user, names)
    return Basis(
        to_user=to_user,
        origin=origin,
        response_scale=scale,
        to_working=_column_map(to_working, origin, scale, factors),
        n_levels=n_levels,
        exact_means=factors.frame[0, :p0] @ rotation,
        replicate_correlation=_replicate_correlation(factors, whiten),
        regression=regression,
        unusable=factors.unusable,
    )


def _keeps_its_origin(factors: Factors, p0: int) -> bool:
    """Whether the error-prone covariate keeps its mean. This changes standard errors.

    Without centring, Theorem 1's L depends on a covariate's origin, though the estimate does not:
    slightly if the mean is near 0, as in the paper, and ruinously if it is far. So the paper's
    formula is kept as it stands only for one covariate, within half a standard deviation of 0.
    """
    return factors.means.shape[1] == 1 and bool(factors.level[p0] < factors.spread[p0] / 2)


def _slope_first(whiten: Floats, slope: Floats) -> Floats:
    """Turn the whitened columns so that the first lies along the least-squares slope.

    The one dependency among the paper's contrasts whose coefficients move with beta then keeps a
    large coefficient on that axis.
    """
    return whiten if len(whiten) == 1 else whiten @ np.linalg.qr(slope, mode="complete")[0]


def _levels_first(frame: Floats, shifters: Floats) -> tuple[Floats, int]:
    """A rotation of the exact columns that leads with those in the shifters' span; their count."""
    p0 = frame.shape[1]
    if shifters.shape[1] <= 1:
        if p0 == 0 or not frame[1:, 0].any():
            return np.eye(p0), min(p0, 1)
        shifters = np.eye(len(frame), 1)
    inside = frame.T @ shifters
    _, distances, directions = np.linalg.svd(shifters - frame @ inside, full_matrices=False)
    shared = inside @ directions[distances < _IN_SPAN].T
    if shared.shape[1] == 0:
        return np.eye(p0), 0
    return np.linalg.qr(shared, mode="complete")[0], shared.shape[1]


def _check_units(to_user: Floats, names: Names) -> None:
    sizes = np.abs(to_user).max(axis=1)
    if not (sizes.min() > 1 / _LARGEST_UNIT and sizes.max() < _LARGEST_UNIT):
        worst = names.columns[np.abs(np.log(sizes)).argmax()]
        raise ElrepError(
            f"The units of {worst!r} and {names.response!r} "
            "are so far apart that a variance would overflow. Rescale them."
        )


def _replicate_correlation(factors: Factors, whiten: Floats) -> float:
    """The whitened mean has variance 1 = v (1 + (K - 1) rho) / K, where a reading has v."""
    _, replicates, r = factors.readings.shape
    if replicates == 1:
        return 1.0
    deviations = (factors.readings[1:] - factors.means[1:, None]).reshape(-1, r) @ whiten
    scatter = deviations.T @ deviations / replicates
    variance = 1 + float(scatter[0, 0] if r == 1 else np.linalg.eigvalsh(scatter)[-1])
    return (replicates - variance) / ((replicates - 1) * variance)


def _column_map(to_working: Floats, origin: Floats, scale: float, factors: Factors) -> Floats:
    """Each replicate is mapped as the mean is, and the shifters stay."""
    _, replicates, r = factors.readings.shape
    p0 = len(to_working) - r
    y = p0 + replicates * r
    columns = np.eye(y + 1 + factors.shifters.shape[1])
    columns[:p0, :p0] = to_working[:p0, :p0]
    for first in range(p0, y, r):
        columns[:p0, first : first + r] = to_working[:p0, p0:]
        columns[first : first + r, first : first + r] = to_working[p0:, p0:]
    columns[:p0, y] = origin[:p0] / -scale
    columns[y, y] = 1 / scale
    return columns
