"""Factor the data's inner products, and refuse columns that depend on one another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._types import Floats, Ints
from ..errors import ElrepError, listing
from .rows import Names

# The share of a column's spread that the others must leave unexplained. A root of the Gram matrix
# has half the digits of the data, so what looks dependent there is factored again from the rows.
_GRAM_TOLERANCE, _ROWS_TOLERANCE = 1e-4, 1e-9
_RESPONSE_TOLERANCE = 1e-7  # the moments multiply the residual's rounding error
_ROUNDING = 1e-13  # of a column's level
_FAR_FROM_ZERO = 100  # standard deviations


@dataclass(frozen=True)
class _Root:
    """A small matrix whose columns have the data's inner products; row 0 holds their means."""

    matrix: Floats
    tolerance: float
    well_apart: bool  # whether the readings and the response clearly vary, and depend on nothing


class Factors:
    """The QR factors of [exact columns, mean readings, response], as columns of a root."""

    def __init__(self, root: _Root, names: Names) -> None:
        self._root, self._names = root, names
        replicates, r, p = len(names.readings), len(names.readings[0]), len(names.columns)
        p0, matrix = p - r, root.matrix
        self._response = y = p0 + replicates * r
        self.readings = matrix[:, p0:y].reshape(-1, replicates, r)
        self.shifters = matrix[:, y + 1 :]
        self.means = self.readings.sum(axis=1) / replicates
        design = np.concatenate([matrix[:, :p0], self.means, matrix[:, y, None]], axis=1)
        self.spread, self.level = np.sqrt((design[1:] ** 2).sum(axis=0)), np.abs(design[0])
        self._floor = root.tolerance * self.spread + _ROUNDING * self.level
        self._floor[p] += max(_RESPONSE_TOLERANCE - root.tolerance, 0) * self.spread[p]
        self.order = self._constants_first(p0)
        self.frame, self.triangle = np.linalg.qr(design[:, self.order])
        # Copied or constant replicates, which only methods that average them allow.
        self.unusable = ""
        if not root.well_apart:
            self.unusable = _unusable_replicates(self.readings, self._floor[p0:p], names)

    def _constants_first(self, p0: int) -> Ints:
        """And columns far from 0 last, so that their levels meet the intercept."""
        order, spread = np.arange(len(self.spread)), self.spread[:p0]
        if p0 > 1:
            ranks = np.where(spread > 0, self.level[:p0] > _FAR_FROM_ZERO * spread, -1)
            order[:p0] = ranks.argsort(kind="stable")
        return order

    def dependence(self) -> str:
        """Why these columns cannot be fitted; empty if they can."""
        names, order = self._names, self.order
        dependent = np.abs(self.triangle.diagonal()) <= self._floor[order]
        if dependent.any():
            labels = [[*names.columns, names.response][j] for j in order]
            return _describe(self.triangle, int(dependent.argmax()), labels, self.spread[order])
        return "" if self._root.well_apart else self._fitted_by_single_readings()

    def _fitted_by_single_readings(self) -> str:
        others, response = np.split(self._root.matrix[:, : self._response + 1], [-1], axis=1)
        others = others / np.linalg.norm(others, axis=0).clip(1e-300)
        shares = np.linalg.lstsq(others, response[:, 0], rcond=1e-12)[0]
        if np.linalg.norm(response[:, 0] - others @ shares) > self._floor[-1]:
            return ""
        used = np.flatnonzero(np.abs(shares) > 1e-6 * np.abs(shares).max())
        return _no_residual(self._names.response, [self._names.inputs[j] for j in used])


def factor(gram: Floats, origin: Floats, rows: Callable[[], Floats], names: Names) -> Factors:
    """`gram` is that of [1, columns - origin], and `rows` gives those columns if need be."""
    if not np.isfinite(gram).all():
        labels = names.inputs
        worst = int(np.isfinite(gram.diagonal()[1 : len(labels) + 1]).argmin())
        raise ElrepError(f"{labels[worst]!r} has values too large to square. Rescale it.")
    factors = Factors(_root_of_gram(gram, origin, names), names)
    if factors.unusable or factors.dependence():
        factors = Factors(_root_of_rows(rows(), origin), names)
        if finding := factors.dependence():
            raise ElrepError(finding)
    return factors


def _root_of_gram(gram: Floats, origin: Floats, names: Names) -> _Root:
    scaled = gram / gram[0, 0]
    root, means = np.empty((len(gram), len(gram) - 1)), scaled[0, 1:]
    root[0] = means + origin
    covariance = scaled[1:, 1:] - means[:, None] * means
    root[1:] = _core.pivoted_root(covariance, _ROUNDING, ())[0]
    # Against a column's size, not its spread, so that a constant's rounding does not count.
    p0, end = len(names.columns) - len(names.readings[0]), len(names.inputs)
    apart = _core.pivoted_root(scaled[: end + 1, : end + 1], _GRAM_TOLERANCE**2, (1, p0 + 1))[1]
    return _Root(root, _GRAM_TOLERANCE, well_apart=set(apart) >= set(range(p0 + 1, end + 1)))


def _root_of_rows(rows: Floats, origin: Floats) -> _Root:
    width, means = rows.shape[1], rows.mean(axis=0)
    root = np.zeros((width + 1, width))
    root[0] = means + origin
    triangle = np.linalg.qr(rows - means, mode="r") / np.sqrt(len(rows))
    root[1 : len(triangle) + 1] = triangle
    return _Root(root, _ROWS_TOLERANCE, well_apart=False)


def _no_residual(response: str, fitted_by: list[str]) -> str:
    what = f"is a perfect fit of {listing(fitted_by)}" if fitted_by else "is constant"
    return (
        f"The response {response!r} {what}, which leaves no residual to base inference on. "
        "Check that it is the right column, and that no covariate is computed from it."
    )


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
