"""The values that a user declares to be missing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ElrepError
from .names import fold

EVERY_COLUMN = "*"


def _number(code: Any) -> float | None:
    try:
        return float(code)
    except ValueError:
        return None


def _as_list(codes: Any) -> list[Any]:
    listed = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    for code in listed:
        if isinstance(code, bool) or not isinstance(code, str | Real):
            raise ElrepError(
                f"na_values takes numbers and text, not {code!r}. Write na_values=[-9, 'refused'] "
                "for all columns, or na_values={'chol': 999} for one."
            )
    return listed


class NaValues:
    """Numbers match by value, so -9 covers -9.0. Text matches as it is written."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, Mapping):
            given = {} if given is None else {EVERY_COLUMN: given}
        self._own = {str(name): _as_list(codes) for name, codes in given.items()}
        self._shared = self._own.pop(EVERY_COLUMN, [])
        self.columns = list(self._own)

    def _codes(self, column: str, holds_ids: bool) -> list[Any]:
        # Subject 999 is a person, unless the code was declared for the ids themselves.
        codes = [code for code in self._shared if not holds_ids or _number(code) is None]
        for name, own in self._own.items():
            codes += own if fold(name) == fold(column) else []
        return codes

    def words(self, column: str, holds_ids: bool) -> set[str]:
        """The codes as cells of text."""
        return {str(code).strip() for code in self._codes(column, holds_ids)}

    def blank(self, values: pd.Series[Any], column: str, holds_ids: bool) -> pd.Series[Any]:
        """A column of any type, with its codes made missing."""
        codes = self._codes(column, holds_ids)
        if not codes or values.dtype.kind in "bmM":
            return values
        numbers = [number for number in map(_number, codes) if number is not None]
        # Stata keeps 999.9 in single precision.
        numbers += [float(np.float32(each)) for each in numbers if not each.is_integer()]
        words = [] if values.dtype.kind in "fiu" else self.words(column, holds_ids)
        coded = values.isin([*numbers, *words])
        if not coded.any():
            return values
        return (values.astype("Int64") if values.dtype.kind in "iu" else values).mask(coded)
