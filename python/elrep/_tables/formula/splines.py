"""Natural cubic splines, with the basis of R's `splines::ns`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._types import Floats
from ...errors import ElrepError
from . import library

_DEGREE = 3


@library.learner
def natural_spline(
    x: Any,
    df: int | None = None,
    knots: Iterable[float] | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    _state: dict[str, Any],
) -> Any:
    """Cubic between the knots, and straight beyond the bounds, which are by default the range of
    x. `df` columns have df - 1 inner knots, at evenly spaced quantiles of x within the bounds."""
    x = np.asarray(x, dtype=float)
    if not _state:
        lower = float(x.min() if lower_bound is None else lower_bound)
        upper = float(x.max() if upper_bound is None else upper_bound)
        _state["knots"] = _all_knots(x, df, knots, lower, upper)
        _state["basis"] = _basis(_state["knots"])
    basis, within = _state["basis"], x.clip(_state["knots"][0], _state["knots"][-1])
    values, beyond = basis(within), np.flatnonzero(within != x)
    values[beyond] += basis(within[beyond], 1) * (x - within)[beyond, None]
    return library.numbered(values.T)


def _all_knots(x: Floats, df: Any, inner: Any, lower: float, upper: float) -> Floats:
    has_df = isinstance(df, int | np.integer) and df > 0
    if not (has_df if inner is None else df is None):
        raise ElrepError(
            "ns() needs either a whole number of columns or the inner knots, as in ns(age, df=4) "
            "or ns(age, knots=[40, 60])."
        )
    if inner is None:
        inner = np.quantile(x[(lower <= x) & (x <= upper)], np.arange(1, df) / df)
    knots = np.concatenate([[lower], np.sort(np.asarray(inner, dtype=float), None), [upper]])
    if not (np.diff(knots) > 0).all():
        raise ElrepError(
            f"ns() would have the knots {', '.join(f'{each:g}' for each in knots)}, which must "
            "rise from the lower bound to the upper. Use a smaller df, or knots within the data."
        )
    return knots


def _basis(knots: Floats) -> Any:
    """The B-splines but the first, turned by a QR factorisation into those combinations whose
    second derivative is 0 at both bounds."""
    from scipy.interpolate import BSpline, PPoly

    padded = np.pad(knots, _DEGREE, "edge")
    units = np.eye(len(padded) - _DEGREE - 1)[:, 1:]
    bends = BSpline(padded, units, _DEGREE)(knots[[0, -1]], 2) + 0.0  # QR tells -0 from 0
    spline = BSpline(padded, units @ np.linalg.qr(bends.T, "complete")[0][:, 2:], _DEGREE)
    # As polynomials, which take a third of the time to evaluate.
    taylor = [spline(knots[:-1], 3) / 6, spline(knots[:-1], 2) / 2, spline(knots[:-1], 1)]
    return PPoly(np.array([*taylor, spline(knots[:-1])]), knots)
