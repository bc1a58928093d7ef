"""Values that are known in only some of a table's rows, in the forms that functions return."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._types import AnyArray, Flags
from ...errors import ElrepError
from .functions import Categories
from .library import is_coded, recoded


@dataclass(frozen=True)
class RowValues:
    """`data` has an entry for each row that is `present`, so no function can hide a missing one."""

    data: Any  # None while it waits for the rows used to be known
    present: Flags | None  # None if all rows are

    def on(self, rows: Flags | None) -> Any:
        """The data in some rows that are present."""
        if rows is None or rows is self.present:
            return self.data
        return take(self.data, rows if self.present is None else rows[self.present])

    def used(self, rows: Flags | None, expression: str) -> Any:
        """As `on`, for a factor whose missing rows were judged before it could be computed."""
        if self.present is not None and (rows is None or (rows & ~self.present).any()):
            raise ElrepError(
                f"{expression!r} is missing in some rows only after center, scale or a spline "
                "has learnt from them. Compute it as a column of the table first."
            )
        return self.on(rows)

    def spread(self) -> RowValues:
        """In all rows, with NaN in those that are not present."""
        data = pd.Series(self.data) if np.ndim(self.data) == 1 else pd.DataFrame(self.data)
        if self.present is None:
            return RowValues(data, None)
        if np.ndim(data) == 1 and data.dtype == bool:
            data = data.astype(np.dtype(float))
        data = data.set_axis(np.flatnonzero(self.present))
        return RowValues(data.reindex(pd.RangeIndex(len(self.present))), None)


def without_missing(data: Any, rows: Flags | None = None) -> RowValues:
    """From data for `rows` that mark a missing value by NaN."""
    missing = is_missing(data)
    if not missing.any():
        return RowValues(data, rows)
    present = np.ones(len(missing), dtype=bool) if rows is None else rows.copy()
    present[present.copy()] = ~missing
    return RowValues(take(data, ~missing), present)


def common_rows(rows: Iterable[Flags | None]) -> Flags | None:
    common = None
    for each in rows:
        if each is not None and each is not common:
            common = each if common is None else common & each
    return common


def _each_array(data: Any, change: Callable[[Any], Any]) -> Any:
    if is_coded(data):
        return recoded(data, lambda inside: _each_array(inside, change))
    if isinstance(data, Categories):
        return replace(data, data=change(data.data))
    if isinstance(data, dict):
        return {name: _each_array(column, change) for name, column in data.items()}
    return change(data)


def arrays_in(data: Any) -> list[Any]:
    """A spline, for one, is a dictionary of them."""
    found: list[Any] = []
    _each_array(data, found.append)
    return found


def take(data: Any, rows: AnyArray | slice) -> Any:
    def taken(array: Any) -> Any:
        if isinstance(array, pd.Series):
            values = array.to_numpy() if isinstance(array.dtype, np.dtype) else array.array
            return pd.Series(values[rows], dtype=array.dtype, name=array.name, copy=False)
        if isinstance(array, pd.DataFrame):
            return array.iloc[rows].reset_index(drop=True)
        return array[rows]

    return _each_array(data, taken)


def copied(data: Any) -> Any:
    return _each_array(data, lambda array: array.copy())


def joined(first: Any, second: Any) -> Any:
    if isinstance(first, np.ndarray):
        return np.concatenate([first, second])
    return pd.concat([first, second], ignore_index=True)


def is_missing(data: Any) -> Flags:
    flags = [np.asarray(pd.isna(array)) for array in arrays_in(data)]
    by_row = [each if each.ndim == 1 else each.any(axis=1) for each in flags]
    return np.asarray(by_row[0] if len(by_row) == 1 else np.any(by_row, axis=0))


def agree(first: Any, second: Any, tolerance: float = 0.0) -> bool:
    """Whether they are equal, with numbers within `tolerance` of the largest."""

    def alike(a: AnyArray, b: AnyArray) -> bool:
        if a.shape != b.shape or not np.array_equal(known := ~pd.isna(a), ~pd.isna(b)):
            return False
        a, b = a[known], b[known]
        if a.dtype.kind != "f" or b.dtype.kind != "f":
            return bool(np.array_equal(a, b))
        return np.allclose(a, b, 0, tolerance * np.abs(a[np.isfinite(a)]).max(initial=0))

    ours, theirs = arrays_in(first), arrays_in(second)
    return len(ours) == len(theirs) and all(
        alike(np.asarray(a), np.asarray(b)) for a, b in zip(ours, theirs, strict=True)
    )


def by_row(result: Any, count: int) -> Any:
    """A function's result in the order of the rows; None unless it has an entry for each."""
    if isinstance(result, list | pd.Index | pd.api.extensions.ExtensionArray):
        result = pd.Series(result)
    arrays = arrays_in(result)
    if not arrays or any(getattr(array, "shape", ())[:1] != (count,) for array in arrays):
        return None
    return _each_array(result, _in_order)


def _in_order(array: Any) -> Any:
    """pandas may return rows in another order, and say so only in the index."""
    if not isinstance(array, pd.Series | pd.DataFrame):
        return np.asarray(array)
    in_order = pd.RangeIndex(len(array))
    if array.index.equals(in_order):
        return array
    rows = array.index.get_level_values(-1)
    if rows.dtype.kind == "i" and rows.sort_values().equals(in_order):
        return take(array, np.argsort(rows))
    return array.reset_index(drop=True)
