"""Working coordinates, in which no covariate's units or origin cost precision.

The exact columns become orthonormal, the error-prone ones are centred and whitened, and the
response loses its regression on the exact columns. None of this changes the estimator.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._linalg import pivoted_root
from .._types import Floats
from ..errors import ElrepError, listing
from .rows import Names

# A root of the Gram matrix has half the digits of the data. Columns that look dependent at that
# precision are factored again from the rows.
_DOUBTFUL = 1e-4
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Basis:
    """The user's coefficients are offset + to_user @ beta."""

    to_user: Floats
    offset: Floats
    response_scale: float
    # The leading exact columns that lie in the span of the constant and the multipliers.
    n_levels: int
    # Of two replicates, given the exact columns, in the direction where it is least.
    replicate_correlation: float
    unusable: str  # the message for copied or constant replicates, which only naive methods allow


class _Dependent(Exception):
    """Carries the message to give if the finding stands at full precision."""


def choose_basis(
    gram: Floats,
    origin: Floats,
    rows: Callable[[], Floats],
    names: Names,
    as_in_paper: bool,
) -> tuple[Basis, Floats]:
    """The basis, and the map from [1, columns - origin] to the working columns.

    `as_in_paper` says that the replicates are complete and will not be centred.
    """
    if not np.isfinite(gram).all():
        labels = names.inputs
        worst = int(np.isfinite(gram.diagonal()[1 : len(labels) + 1]).argmin())
        raise ElrepError(f"{labels[worst]!r} has values too large to square. Rescale it.")
    try:
        return _choose(_root_of_gram(gram), origin, names, as_in_paper, _DOUBTFUL)
    except _Dependent:
        pass
    try:
        return _choose(_root_of_rows(rows()), origin, names, as_in_paper, 1e-9)
    except _Dependent as finding:
        raise ElrepError(str(finding)) from None


def _root_of_gram(gram: Floats) -> Floats:
    """A small matrix whose columns have the data's inner products; row 0 holds their means."""
    scaled = gram / gram[0, 0]
    root = np.empty((len(gram), len(gram) - 1))
    root[0] = means = scaled[0, 1:]
    root[1:] = pivoted_root(scaled[1:, 1:] - means[:, None] * means, _ROUNDING)[0]
    return root


def _root_of_rows(rows: Floats) -> Floats:
    width = rows.shape[1]
    root = np.zeros((width + 1, width))
    root[0] = rows.mean(axis=0)
    triangle = np.linalg.qr(rows - root[0], mode="r") / np.sqrt(len(rows))
    root[1 : len(triangle) + 1] = triangle
    return root


def _choose(
    root: Floats, origin: Floats, names: Names, as_in_paper: bool, tolerance: float
) -> tuple[Basis, Floats]:
    replicates, r, p = len(names.readings), len(names.readings[0]), len(names.columns)
    p0 = p - r
    y = p0 + replicates * r
    root[0] += origin
    readings = root[:, p0:y].reshape(-1, replicates, r)
    design = np.concatenate([root[:, :p0], readings.sum(axis=1) / replicates, root[:, y, None]], 1)
    spread, level = np.sqrt((design[1:] ** 2).sum(axis=0)), np.abs(design[0])
    floor = tolerance * spread + _ROUNDING * level
    floor[p] = max(tolerance, 1e-7) * spread[p] + _ROUNDING * level[p]

    # Constants go first and columns far from 0 last, so that an offset meets the intercept.
    order = np.arange(p + 1)
    if p0 > 1:
        offsets = np.where(spread[:p0] > 0, level[:p0] > 100 * spread[:p0], -1)
        order[:p0] = offsets.argsort(kind="stable")
    frame, triangle = np.linalg.qr(design[:, order])
    dependent = np.abs(triangle.diagonal()) <= floor[order]
    if dependent.any():
        labels = [[*names.columns, names.response][j] for j in order]
        raise _Dependent(_describe(triangle, int(dependent.argmax()), labels, spread[order]))
    _check_response(root[:, : y + 1], floor[p], names, tolerance)
    unusable = _unusable_replicates(readings, floor[p0:p], names)
    if unusable and tolerance == _DOUBTFUL:
        raise _Dependent

    inverse = np.linalg.inv(triangle[:p, :p])
    rotation, n_levels = _levels_first(frame[:, :p0], root[:, y + 1 :])
    # Without centring, Theorem 1's L depends on a covariate's origin, though the estimate does not:
    # slightly if the mean is near 0, as in the paper, and ruinously if it is far. So the paper's
    # formula is kept as it stands in the first case only.
    n_removed = 0 if as_in_paper and r == 1 and level[p0] < spread[p0] / 2 else n_levels
    levels = rotation[:, :n_removed]
    whiten = inverse[p0:, p0:]
    if r > 1:
        # With the first axis along the least-squares slope, the one dependency among the paper's
        # contrasts whose coefficients move with beta keeps a large coefficient on that axis.
        whiten = whiten @ np.linalg.qr(triangle[p0:p, p:], mode="complete")[0]
    to_working = np.zeros((p, p))
    to_working[order[:p0], :p0] = inverse[:p0, :p0] @ rotation
    to_working[:p0, p0:] = -to_working[:p0, :n_removed] @ (levels.T @ triangle[:p0, p0:p] @ whiten)
    to_working[p0:, p0:] = whiten
    offset = np.zeros(p)
    offset[order[:p0]] = inverse[:p0, :p0] @ triangle[:p0, p]
    scale = abs(float(triangle[p, p]))

    sizes = np.abs(to_working).max(axis=1) * scale
    if not (sizes.min() > 1e-140 and sizes.max() < 1e140):
        worst = names.columns[np.abs(np.log(sizes)).argmax()]
        raise ElrepError(
            f"The units of {worst!r} and {names.response!r} "
            "are so far apart that a variance would overflow. Rescale them."
        )

    mapping = np.eye(len(origin) + 1, len(origin), -1)
    columns = mapping[1:]
    columns[:p0, :p0] = to_working[:p0, :p0]
    for first in range(p0, y, r):
        columns[:p0, first : first + r] = to_working[:p0, p0:]
        columns[first : first + r, first : first + r] = whiten
    columns[:p0, y] = offset[:p0] / -scale
    columns[y, y] = 1 / scale
    mapping[0] = origin @ columns

    deviations = (readings[1:] - design[1:, None, p0:p]).reshape(-1, r) @ whiten
    scatter = deviations.T @ deviations / replicates
    variance = 1 + float(scatter[0, 0] if r == 1 else np.linalg.eigvalsh(scatter)[-1])
    correlation = (replicates - variance) / ((replicates - 1) * variance)
    return Basis(to_working * scale, offset, scale, n_levels, correlation, unusable), mapping


def _check_response(root: Floats, floor: float, names: Names, tolerance: float) -> None:
    """Refuse a response that single readings fit exactly; that by their mean is found elsewhere."""
    rank, varying = (np.count_nonzero(root[1:].any(axis=axis)) for axis in (1, 0))
    if rank >= varying and tolerance == _DOUBTFUL:
        return
    others = root[:, :-1] / np.linalg.norm(root[:, :-1], axis=0).clip(1e-300)
    shares = np.linalg.lstsq(others, root[:, -1], rcond=1e-12)[0]
    if np.linalg.norm(root[:, -1] - others @ shares) <= floor:
        used = np.flatnonzero(np.abs(shares) > 1e-6 * np.abs(shares).max())
        raise _Dependent(_no_residual(names.response, [names.inputs[j] for j in used]))


def _no_residual(response: str, fitted_by: list[str]) -> str:
    what = f"is a perfect fit of {listing(fitted_by)}" if fitted_by else "is constant"
    return (
        f"The response {response!r} {what}, which leaves no residual to base inference on. "
        "Check that it is the right column, and that no covariate is computed from it."
    )


def _levels_first(frame: Floats, shifters: Floats) -> tuple[Floats, int]:
    """A rotation of the exact columns that leads with those in the shifters' span; their count."""
    p0 = frame.shape[1]
    if shifters.shape[1] <= 1:
        if p0 == 0 or not frame[1:, 0].any():
            return np.eye(p0), min(p0, 1)
        shifters = np.eye(len(frame), 1)
    inside = frame.T @ shifters
    _, distances, directions = np.linalg.svd(shifters - frame @ inside, full_matrices=False)
    shared = inside @ directions[distances < 1e-8].T
    if shared.shape[1] == 0:
        return np.eye(p0), 0
    return np.linalg.qr(shared, mode="complete")[0], shared.shape[1]


def _unusable_replicates(readings: Floats, floor: Floats, names: Names) -> str:
    centred = readings[1:]
    for k, l in np.argwhere((centred * centred).sum(axis=0) <= floor * floor):
        return f"The replicate {names.readings[k][l]!r} is constant. Leave it out, or correct it."
    gaps = ((centred[:, :, None] - centred[:, None]) ** 2).sum(axis=0)
    same = gaps <= floor * floor
    if np.count_nonzero(same) > readings[0].size:
        a, b, l = next(index for index in np.argwhere(same) if index[0] != index[1])
        return (
            f"The replicates {names.readings[a][l]!r} and {names.readings[b][l]!r} are identical, "
            "up to a constant, wherever both are present, so they are not independent readings. "
            "Remove the copy; a covariate without error belongs among the exact ones."
        )
    return ""


def _describe(triangle: Floats, column: int, labels: list[str], spread: Floats) -> str:
    name = labels[column]
    norms = np.sqrt((triangle**2).sum(axis=0))
    shares = np.abs(np.linalg.solve(triangle[:column, :column], triangle[:column, column]))
    shares *= norms[:column]
    others = [labels[j] for j in np.flatnonzero(shares > 1e-7 * shares.max(initial=0))]
    constant = spread[column] <= _ROUNDING * norms[column]
    if column == len(labels) - 1:
        return _no_residual(name, [] if constant else others)
    if constant:
        return f"The column {name!r} is constant in the rows used. Remove it from the model."
    return f"The column {name!r} is collinear with {listing(others)}. Remove one of them."
