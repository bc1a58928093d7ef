"""The empirical likelihood ratio for any matrix of moments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._data.convert import as_floats
from .._inference.distributions import Reference
from .._settings.checks import thread_request
from .._settings.limits import MOST_MOMENTS
from .._solver.ratio import OUTSIDE_HULL, SOLVED, default_adjustment
from .._types import Floats
from ..errors import ConvergenceError, ElrepError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class ELRatio:
    """The test that the rows of a matrix have mean 0.

    Where 0 is not inside their convex hull, `statistic` is +inf and there are no weights:
    `multiplier` and `weights` are then NaN.
    """

    statistic: float  # -2 log R
    multiplier: Floats
    weights: Floats
    df: int  # the matrix's rank

    @property
    def inside_hull(self) -> bool:
        return self.statistic < np.inf

    @property
    def pvalue(self) -> float:
        """From the chi-squared distribution."""
        return Reference(self.df).pvalue(self.statistic) if self.df else 1.0


def el_ratio(g: ArrayLike, threads: int | None = None, *, adjusted: bool = False) -> ELRatio:
    """Solve the empirical likelihood problem for an (n, q) matrix of moments.

    Linearly dependent columns count once. `adjusted` adds the pseudo-observation of Chen,
    Variyath and Abraham (2008) as a last row, so that a solution always exists.
    """
    request, moments = thread_request(threads), as_floats(g, "g")
    moments = moments[:, None] if moments.ndim == 1 else moments
    if moments.ndim != 2 or moments.size == 0:
        raise ElrepError(f"g must be an (n, q) matrix that is not empty, not {moments.shape}.")
    if moments.shape[1] > MOST_MOMENTS:
        raise ElrepError(
            f"g has {moments.shape[1]} columns, and the limit is {MOST_MOMENTS}. "
            "Check that its rows are the observations."
        )
    if adjusted:
        moments = np.vstack([moments, -default_adjustment(len(moments)) * moments.mean(axis=0)])
    sums = _core.matrix_sums(moments, np.zeros(moments.shape[1]), request)
    total, products = sums.gradient, sums.curvature
    scale = np.sqrt(products.diagonal())
    ordinary = scale.min() > 1e-100 and scale.max() < 1e100
    if ordinary and np.linalg.eigvalsh(products / scale / scale[:, None])[0] > 1e-6:
        return _solve(moments, np.linalg.solve(products, total), request)

    if not np.isfinite(moments).all():
        row, column = np.argwhere(~np.isfinite(moments))[0]
        raise ElrepError(
            f"g is not finite at row {row}, column {column}. Drop or correct that row."
        )
    sizes = np.abs(moments).max(axis=0)
    sizes[sizes == 0] = 1
    frame, values, axes = np.linalg.svd(moments / sizes, full_matrices=False)
    rank = int(np.count_nonzero(values > 1e-12 * values[0]))
    if rank == 0:
        return ELRatio(0.0, np.zeros(len(sizes)), np.full(len(moments), 1 / len(moments)), 0)
    ratio = _solve(frame[:, :rank], np.zeros(rank), request)
    multiplier = ratio.multiplier / values[:rank] @ axes[:rank] / sizes
    return ELRatio(ratio.statistic, multiplier, ratio.weights, rank)


def _solve(moments: Floats, start: Floats, threads: int) -> ELRatio:
    solution = _core.solve_matrix(moments, start, 1e-9, threads)
    status, weights, q = solution["status"][0], solution["weights"], moments.shape[1]
    if status == OUTSIDE_HULL:
        return ELRatio(np.inf, np.full(q, np.nan), np.full(len(moments), np.nan), q)
    if status != SOLVED or abs(weights.sum() - 1) > 1e-6:
        raise ConvergenceError(
            "The multiplier did not converge: 0 is within rounding of the edge of the rows' convex "
            "hull. Use adjusted=True."
        )
    return ELRatio(float(solution["statistic"][0]), solution["multiplier"][0], weights, q)
