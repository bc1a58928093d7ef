"""Turn what a caller passes into float arrays, without copying where they already are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import AnyArray, Floats
from ..errors import ElrepError


def as_floats(values: Any, name: str) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned:
        return values
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"it holds {array.dtype} values")
        if array.dtype.kind == "O":
            array = np.where(_absent(array), np.nan, array)
        floats: Floats = np.require(array, np.float64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        raise ElrepError(f"{name} must be an array of real numbers ({error}).") from None
    return np.where(values.mask, np.nan, floats) if np.ma.isMaskedArray(values) else floats


def as_finite(values: Any, name: str, shape: tuple[int, ...]) -> Floats:
    array = as_floats(values, name)
    if array.shape != shape or not np.isfinite(array).all():
        raise ElrepError(f"{name} must hold {' x '.join(map(str, shape))} finite number(s).")
    return array


def as_times(values: Any, name: str) -> Floats:
    """Dates and durations become days."""
    array = np.asarray(values)
    if array.dtype.kind == "O" and any(hasattr(item, "toordinal") for item in array.flat[:100]):
        array = np.where(_absent(array), "NaT", array).astype("datetime64[us]")
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]") - np.datetime64(0, "us")
    if array.dtype.kind == "m":
        days: Floats = array / np.timedelta64(1, "D")
        return days
    return as_floats(values, name)


def as_ids(values: Any, what: str = "The subject ids") -> tuple[AnyArray, AnyArray | None]:
    """Numeric ids as they are. Others as positions in their labels, with NaN where missing."""
    ids = np.asarray(values)
    if ids.dtype.kind in "iub" and not np.ma.isMaskedArray(values):
        return ids, None
    if ids.dtype.kind == "f":
        return as_floats(values, what), None
    absent = _absent(ids) if ids.dtype.kind in "OT" else ids != ids
    absent = absent | np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else absent
    if ids.dtype.kind == "U":
        absent = absent | (np.char.strip(ids) == "")
    try:
        labels, codes = np.unique(ids[~absent], return_inverse=True)
    except TypeError:
        raise ElrepError(f"{what} mix numbers and text. Make them all one type.") from None
    positions = np.full(ids.shape, np.nan)
    positions[~absent] = codes
    return positions, labels


def joined_ids(parts: Sequence[tuple[AnyArray, AnyArray | None]]) -> tuple[AnyArray, AnyArray]:
    """One id of several, each as `as_ids` gives it. Its labels are tuples, and it is missing where
    any part is."""
    known = np.logical_and.reduce([ids == ids for ids, _ in parts])
    codes = np.zeros(np.count_nonzero(known), dtype=np.int64)
    for ids, _ in parts:
        own = np.unique(ids[known], return_inverse=True)[1]
        _, first, codes = np.unique(codes * len(own) + own, return_index=True, return_inverse=True)
    rows = np.flatnonzero(known)[first]
    named = (ids[rows] if x is None else x[ids[rows].astype(np.int64)] for ids, x in parts)
    positions = np.full(len(known), np.nan)
    positions[known] = codes
    return positions, np.fromiter(zip(*map(_plain, named), strict=True), object, len(rows))


def _plain(labels: AnyArray) -> list[Any]:
    """As Python's own values, which print as the user wrote them."""
    plain: list[Any] = (labels.astype("M8[us]") if labels.dtype.kind == "M" else labels).tolist()
    return plain


def _is_absent(item: Any) -> bool:
    try:
        return item is None or bool(item != item) or (isinstance(item, str) and not item.strip())
    except TypeError:  # pandas.NA has no truth value
        return True


def _absent(objects: AnyArray) -> AnyArray:
    with np.errstate(invalid="ignore"):  # which comparing NaN sets off in Python 3.15
        return np.asarray(np.frompyfunc(_is_absent, 1, 1)(objects), dtype=bool)
