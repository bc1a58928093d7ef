"""Fit from NumPy arrays. Nothing on this path imports pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.convert import as_floats, as_ids, as_times
from .._data.panel import build_panel
from .._data.rows import Data, Names
from .._limits import check_model_size
from .._options import Options, reject_unknown
from .._types import AnyArray, Floats
from ..errors import ElrepError
from ..results import Result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def fit_arrays(
    y: ArrayLike,
    exact: ArrayLike | None,
    replicates: ArrayLike,
    subject: ArrayLike | None = None,
    time: ArrayLike | None = None,
    *,
    method: str = "el",
    corr: str = "exchangeable",
    center: bool = True,
    contrasts: str = "auto",
    calibration: str = "small_sample",
    missing: str = "available",
    adjusted: bool = False,
    resamples: int = 999,
    seed: int = 0,
    threads: int | None = None,
    names: Sequence[str] | None = None,
    interacts_with: ArrayLike | None = None,
    **unknown: Any,
) -> Result:
    """Fit a linear model with replicated error-prone covariates, from arrays.

    The options are those of `elrep.fit`. NaN marks a missing value.

    Args:
        y: The response, (rows,).
        exact: The covariates without error, (rows, p0). No intercept is added. None for none.
        replicates: The readings, (rows, K), or (rows, K, r) for r error-prone columns.
        subject: Each row's subject. None makes every row its own subject.
        time: Each row's time, as numbers or dates; needed for "ar1" and "unstructured".
        names: Of the coefficients: the exact columns, then the error-prone ones.
        interacts_with: If some error-prone columns are products of a covariate and exact
            variables, those variables, (rows, h). Centring needs them.
    """
    reject_unknown(unknown, "subject", "time", "names", "interacts_with")
    options = Options(
        method, corr, center, contrasts, calibration, missing, adjusted, resamples, seed, threads
    )
    data = read_arrays(y, exact, replicates, subject, time, names, interacts_with)
    return Result(build_panel(data, options), options)


def read_arrays(
    y: Any, exact: Any, replicates: Any, subject: Any, time: Any, names: Any, interacts_with: Any
) -> Data:
    """Check the shapes and types of the arguments of `fit_arrays`."""
    response = as_floats(y, "y")
    if response.ndim == 2 and response.shape[1] == 1:
        response = response[:, 0]
    if response.ndim != 1:
        raise ElrepError(f"y must have one value for each row, but its shape is {response.shape}.")
    rows = len(response)
    columns = np.empty((rows, 0)) if exact is None else _matrix(exact, "exact", rows)
    readings = _readings(replicates, rows)
    check_model_size(columns.shape[1], *readings.shape[1:])
    ids, labels = (None, None) if subject is None else as_ids(subject)
    times = None if time is None else as_times(time, "time")
    for name, values in (("subject", ids), ("time", times)):
        if values is not None:
            _check_rows(values, name, rows, (1,))
    return Data(
        response,
        columns,
        readings,
        ids,
        times,
        None if interacts_with is None else _matrix(interacts_with, "interacts_with", rows),
        _names(names, columns.shape[1], *readings.shape[1:]),
        labels,
    )


def _check_rows(values: AnyArray, name: str, rows: int, dimensions: tuple[int, ...]) -> None:
    if values.ndim not in dimensions or len(values) != rows:
        raise ElrepError(
            f"{name} has shape {values.shape}, but needs {rows} rows, as y has, and "
            f"{' or '.join(map(str, dimensions))} dimension(s)."
        )


def _matrix(values: Any, name: str, rows: int) -> Floats:
    matrix = as_floats(values, name)
    _check_rows(matrix, name, rows, (1, 2))
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _readings(values: Any, rows: int) -> Floats:
    readings = as_floats(values, "replicates")
    if readings.ndim < 2 or readings.shape[1] < 2 or 0 in readings.shape[2:]:
        raise ElrepError(
            f"replicates has shape {readings.shape}, but needs at least two readings of a "
            "covariate: (rows, K) or (rows, K, r) with K >= 2. One cannot reveal its own error."
        )
    _check_rows(readings, "replicates", rows, (2, 3))
    return readings[:, :, None] if readings.ndim == 2 else readings


def _names(given: Sequence[str] | None, p0: int, replicates: int, r: int) -> Names:
    if given is None:
        columns = [f"x{j}" for j in range(p0)] + [f"w{j}" for j in range(r)]
    else:
        columns = [str(name) for name in given]
        if len(columns) != p0 + r or len(set(columns)) != p0 + r:
            raise ElrepError(f"names must hold {p0 + r} different names, one for each coefficient.")
    readings = [[f"{name}[{k}]" for name in columns[p0:]] for k in range(replicates)]
    return Names("y", columns, readings)
