"""Put the visits' columns end to end, with the type that they would have had as one column."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing, warn

_KINDS = {
    **dict.fromkeys(["integer", "floating", "mixed-integer-float", "decimal"], "numbers"),
    **dict.fromkeys(["date", "datetime", "datetime64"], "dates"),
    **dict.fromkeys(["timedelta", "timedelta64"], "durations"),
    "boolean": "numbers",
}


def joined(columns: Sequence[pd.Series[Any]], name: str) -> pd.Series[Any]:
    """An empty column has no say in the type."""
    filled = {j: column for j, column in enumerate(columns) if _has_values(column)}
    parts = list(filled.values()) or [columns[0]]
    if any(part.dtype != parts[0].dtype or part.dtype == object for part in parts):
        filled = dict(zip(filled, _alike(parts, name), strict=False))
    model = next(iter(filled.values()), columns[0])
    if len(filled) < len(columns):
        model = pd.Series(model.array.take(np.full(len(model), -1), allow_fill=True))
    return pd.concat([filled.get(j, model) for j in range(len(columns))], ignore_index=True)


def _has_values(column: pd.Series[Any]) -> bool:
    if column.dtype.kind != "O":
        return bool(column.notna().any())
    return any(str(value).strip() for value in column.dropna())


def _values(column: pd.Series[Any]) -> pd.Index[Any]:
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.categories if declared else pd.Index(column.dropna().unique())


def _kind(column: pd.Series[Any]) -> str:
    values = column.cat.categories if column.dtype == "category" else column.dropna()
    return _KINDS.get(pd.api.types.infer_dtype(values, skipna=True), "text")


def _alike(parts: list[pd.Series[Any]], name: str) -> list[pd.Series[Any]]:
    kinds = {_kind(part): part.name for part in reversed(parts)}
    if len(kinds) > 1 and kinds.keys() != {"numbers", "text"}:
        held = " and ".join(f"{column!r} holds {kind}" for kind, column in kinds.items())
        warn(f"{held}, so {name!r} is text. Write all its visits alike, and dates as 2024-01-31.")
    if len(kinds) > 1:
        parts = _as_numbers(parts) or _as_text(parts)
    if any(isinstance(part.dtype, pd.CategoricalDtype) for part in parts):
        dtype = _categories(parts, name)
        return [part.astype(object).astype(dtype) for part in parts]
    if list(kinds) == ["dates"]:
        zoned = any(isinstance(part.dtype, pd.DatetimeTZDtype) for part in parts)
        typed = any(part.dtype.kind == "M" for part in parts)
        return [pd.to_datetime(part, utc=zoned) for part in parts] if typed else parts
    if list(kinds) == ["numbers"] and any(part.dtype.kind in "fiu" for part in parts):
        return [part.astype("Int64") if part.dtype.kind == "b" else part for part in parts]
    return parts


def _as_numbers(parts: list[pd.Series[Any]]) -> list[pd.Series[Any]] | None:
    """None unless the text is all numbers, each spelled one way."""
    if any(part.dtype.kind in "mM" or part.dtype == "category" for part in parts):
        return None
    text = {value for part in parts if _kind(part) != "numbers" for value in _values(part)}
    numbers = pd.to_numeric(pd.Series([*filter(str.strip, map(str, text))]), errors="coerce")
    if numbers.isna().any() or not numbers.is_unique:
        return None
    return [pd.to_numeric(part, errors="coerce") for part in parts]


def _as_text(parts: list[pd.Series[Any]]) -> list[pd.Series[Any]]:
    """A number is spelled as the visits that are text spell it."""
    words = sorted({each for part in parts for each in _values(part) if isinstance(each, str)})
    numbers = pd.to_numeric(pd.Series([each.replace(",", ".") for each in words]), errors="coerce")
    spellings = dict(zip(numbers[::-1], words[::-1], strict=True))

    def spelled(value: Any) -> str:
        if isinstance(value, Real) and not isinstance(value, bool):
            return spellings.get(value, str(value).removesuffix(".0"))
        return str(value).removesuffix("+00:00").removesuffix(" 00:00:00")

    return [
        (part if part.dtype == "category" else part.astype(object)).map(spelled, na_action="ignore")
        for part in parts
    ]


def _categories(parts: list[pd.Series[Any]], name: str) -> pd.CategoricalDtype:
    """Every level, in an order that agrees with each visit's. What that leaves open is sorted."""
    declared = [part.cat for part in parts if part.dtype == "category"]
    ordered = any(each.ordered for each in declared)
    orders = [list(each.categories) for each in declared if each.ordered == ordered]
    every = list(dict.fromkeys(level for part in parts for level in _values(part)))
    levels, settled = _merged(orders, every)
    if levels is None:  # the visits disagree
        levels = list(dict.fromkeys([*orders[0], *every]))
    if ordered and not settled:
        warn(
            f"The visits do not settle the order of the levels of {name!r}, which is taken to be "
            f"{listing(levels)}. Give each visit's column the same categories."
        )
    return pd.CategoricalDtype(levels, ordered)


def _merged(orders: list[list[Any]], every: list[Any]) -> tuple[list[Any] | None, bool]:
    """An order that keeps all the `orders`, if there is one; and whether it is the only one."""
    graph: TopologicalSorter[Any] = TopologicalSorter(dict.fromkeys(every, ()))
    for order in orders:
        for earlier, later in pairwise(order):
            graph.add(later, earlier)
    try:
        graph.prepare()
    except CycleError:
        return None, False
    ready: list[tuple[bool, Any]] = []
    levels, settled = [], True
    while graph.is_active():
        for level in graph.get_ready():
            heapq.heappush(ready, (isinstance(level, str), level))
        settled &= len(ready) == 1
        levels.append(heapq.heappop(ready)[1])
        graph.done(levels[-1])
    return levels, settled
