"""Read columns of text cells as numbers, dates or labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._types import AnyArray
from ..errors import ElrepError, listing
from .dates import text_dates
from .missing_marks import is_missing, is_no_label
from .request import Request

_FEW_LEVELS = 10  # so few distinct numbers may be the names of categories
_INTEGER_DIGITS = 18  # fit in 64 bits
# For each decimal mark, a number written with it; thousands may be grouped by the other mark.
_NUMBER = {
    mark: rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} ']\d{{3}})+)"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    for mark, other in (".,", ",.")
}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))


def is_number(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell.strip()))


class Column:
    """Each distinct cell is read once, however many rows hold it."""

    def __init__(
        self, name: str, cells: AnyArray, request: Request, line_of: Callable[[int], int]
    ) -> None:
        self.name, self._request, self._line_of = name, request, line_of
        self._holds_ids = request.holds_ids(name)
        self._codes, distinct = _distinct(cells)
        declared = request.na_values.words(name, self._holds_ids)
        self._integers = _plain_integers(distinct) if not declared else None
        if self._integers is not None:
            self.marks = list(_NUMBER)
            return
        text = pd.Series(list(map(str.strip, distinct)), dtype=str)
        if not "".join(distinct).isascii():
            text = text.str.normalize("NFC")
        self._text = text[~text.isin(declared)] if declared else text
        self._present = self._text[~is_missing(self._text)]
        # One cell like P17 spares a column of ids the search for numbers.
        worded = len(self._present) and self._present.iloc[0][0].isalpha()
        self.marks = [] if worded else [mark for mark in _NUMBER if self._readable[mark].all()]

    @cached_property
    def _values(self) -> pd.Series[Any]:
        return _as_plain_digits(self._present)

    @cached_property
    def _readable(self) -> dict[str, pd.Series[bool]]:
        return {mark: self._values.str.fullmatch(_NUMBER[mark]) for mark in _NUMBER}

    def read(self, shown: Collection[str], european: bool) -> pd.Series[Any]:
        """`shown` are the file's decimal marks; in a `european` one a point may group digits."""
        if self._integers is not None:
            return pd.Series(self._integers[self._codes])
        mark = self._decimal_mark(shown, european)
        numbers = self._numbers(mark) if mark else None
        if numbers is not None and not self._merges_ids(numbers):
            return self._for_each_row(numbers)
        if self._holds_ids and (self._request.subject or numbers is not None):
            return self._for_each_row(self._present)
        if numbers is None and (dates := text_dates(self._values)) is not None:
            return self._for_each_row(dates)
        if self._request.strict and numbers is None:
            self._refuse_stray_words()
        return self._for_each_row(self._text[~is_no_label(self._text)])

    def _for_each_row(self, by_cell: pd.Series[Any]) -> pd.Series[Any]:
        """Distinct cells that `by_cell` lacks are missing."""
        places = np.full(self._codes.max() + 1, -1)
        places[by_cell.index] = np.arange(len(by_cell))
        if by_cell.dtype.kind == "i" and len(by_cell) < len(places):
            by_cell = by_cell.astype("Int64")
        return pd.Series(by_cell.array.take(places[self._codes], allow_fill=True), copy=False)

    def _first_line(self, cells: pd.Series[Any]) -> int:
        return self._line_of(int(np.argmax(self._codes == cells.index[0])))

    def _decimal_mark(self, shown: Collection[str], european: bool) -> str | None:
        """None if the column is not numeric."""
        given = self._request.decimal
        if given or len(self.marks) < 2:
            return next((mark for mark in self.marks if given in (None, mark)), None)
        marked = self._values[self._values.str.contains("[.,]")]
        if marked.empty:
            return "."
        mark = "," if "," in marked.iloc[0] else "."
        if mark == usual_mark(shown, european):
            return mark
        if self._request.strict and not self._holds_ids:
            raise ElrepError(
                f"{marked.iloc[0]!r} in {self.name!r} (line {self._first_line(marked)}) could have "
                "a decimal mark or a thousands separator. Name the mark with --decimal (decimal=)."
            )
        return None

    def _numbers(self, mark: str) -> pd.Series[Any]:
        plain = self._values.str.replace(f"[{',' if mark == '.' else '.'} '+]", "", regex=True)
        if len(plain) and plain.str.fullmatch(rf"-?\d{{1,{_INTEGER_DIGITS}}}").all():
            return plain.astype("int64")
        return plain.str.replace(",", ".").astype(float)

    def _merges_ids(self, numbers: pd.Series[Any]) -> bool:
        """Whether ids that differ, like 1.1 and 1.10 or two of twenty digits, are one number."""
        too_long = self._values.str.fullmatch(rf"\d{{{_INTEGER_DIGITS + 1},}}").any()
        if not (self._holds_ids or too_long) or numbers.nunique() == self._values.nunique():
            return False
        if too_long or (numbers % 1 != 0).any():
            return True
        if self._request.subject:
            raise ElrepError(
                f"Some ids in {self.name!r} are different spellings of one number, like 7 and 007. "
                "Spell them alike if they are one subject; otherwise add a letter to each id."
            )
        return False

    def _refuse_stray_words(self) -> None:
        numeric = max(self._readable.values(), key=lambda matches: matches.sum())
        rows = np.bincount(self._codes)[numeric.index]
        if numeric.all() or numeric.sum() <= _FEW_LEVELS or 2 * rows[numeric].sum() <= rows.sum():
            return
        odd = self._values[~numeric]
        raise ElrepError(
            f"The column {self.name!r} holds numbers, except for {listing(odd.unique(), 3)} (first "
            f"on line {self._first_line(odd)}). Correct those cells or, if they are missing, "
            "declare them with --na-values (na_values=)."
        )


def _distinct(cells: AnyArray) -> tuple[AnyArray, AnyArray]:
    """As `pd.factorize`. Ids and baseline labels come in runs, which need one look-up each."""
    starts = np.r_[True, cells[1:] != cells[:-1]]
    codes, distinct = pd.factorize(cells[starts])
    return codes[np.cumsum(starts) - 1], distinct


def _plain_integers(cells: AnyArray) -> AnyArray | None:
    """A short cut for ids, which are many: None unless each cell is a number's usual spelling."""
    try:
        numbers = cells.astype(np.int64)
    except (ValueError, OverflowError):
        return None
    return numbers if list(map(str, numbers.tolist())) == cells.tolist() else None


def _as_plain_digits(values: pd.Series[Any]) -> pd.Series[Any]:
    """Without a typesetter's minus and spaces, or a per cent sign on every cell."""
    values = values.str.replace("\u2212", "-").str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
    if len(values) > _FEW_LEVELS and values.str.endswith("%").all():
        return values.str.removesuffix("%").str.rstrip()
    return values


def marks_shown(columns: Iterable[Column]) -> set[str]:
    """A column that reads only one way shows which decimal mark the file uses."""
    return {column.marks[0] for column in columns if len(column.marks) == 1}


def usual_mark(shown: Collection[str], european: bool) -> str | None:
    """The mark for cells like 1.234, which read both ways; None if the file leaves it open."""
    if not shown:
        return None if european else "."
    return next(iter(shown)) if len(shown) == 1 else None


def as_columns(
    cells: Mapping[str, AnyArray], request: Request, line_of: Callable[[int], int]
) -> list[Column]:
    return [Column(name, each, request, line_of) for name, each in cells.items()]
