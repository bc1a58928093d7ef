"""Read cells as numbers, under either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

import pandas as pd

from .._tables.column_types import FEW_LEVELS

MARKS = (".", ",")
INTEGER_DIGITS = 18  # fit in 64 bits
# For each decimal mark, a number written with it; thousands may be grouped by the other mark.
_NUMBER = {
    mark: rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} ']\d{{3}})+)"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    for mark, other in (".,", ",.")
}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))
_SLIPS = 2  # so few cells may be slips of the hand


def is_number(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell.strip()))


def usual_mark(shown: Collection[str], european: bool) -> str | None:
    """The mark for cells like 1.234, which read both ways; None if the file leaves it open."""
    if not shown:
        return None if european else "."
    return next(iter(shown)) if len(shown) == 1 else None


class Numerals:
    """A column's distinct cells. Those that are `exact` were numbers in the file, and not text."""

    def __init__(self, cells: pd.Series[Any], exact: Collection[int]) -> None:
        text = cells.str.replace("\u2212", "-").str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
        self._exact = pd.Series(text.index.isin(exact), text.index)
        percent = text.str.endswith("%")
        in_percent = len(text) > FEW_LEVELS and 2 * percent.sum() > len(text)
        self.text = text.str.removesuffix("%").str.rstrip() if in_percent else text
        # Among percentages, 0.3 could be 0.3% or 30%.
        self._in_the_unit = percent if in_percent else True

    @cached_property
    def readable(self) -> dict[str, pd.Series[bool]]:
        return {
            mark: (self.text.str.fullmatch(_NUMBER[mark]) | self._exact) & self._in_the_unit
            for mark in MARKS
        }

    @cached_property
    def marks(self) -> list[str]:
        """Those under which every cell is a number."""
        return [mark for mark in MARKS if self.readable[mark].all()]

    @cached_property
    def two_ways(self) -> pd.Series[Any]:
        """The cells like 1.234."""
        both = self.text[self.readable["."] & self.readable[","] & ~self._exact]
        return both[both.str.contains("[.,]")]

    @cached_property
    def lone_witnesses(self) -> pd.Series[Any]:
        """The one or two cells, if so few, that settle the mark for many that read two ways."""
        deciding = self.text[self.readable["."] != self.readable[","]]
        lone = 0 < len(deciding) <= _SLIPS and len(self.two_ways) > FEW_LEVELS
        return deciding if lone else deciding.iloc[:0]

    def numbers(self, mark: str) -> pd.Series[Any]:
        plain = self.text.str.replace(f"[{',' if mark == '.' else '.'} '+]", "", regex=True)
        plain = plain.mask(self._exact, self.text)
        if len(plain) and plain.str.fullmatch(rf"-?\d{{1,{INTEGER_DIGITS}}}").all():
            return plain.astype("int64")
        return plain.str.replace(",", ".").astype(float)
