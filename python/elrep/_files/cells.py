"""Read columns of text cells as numbers, dates, durations or labels, alike in every format."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._tables.column_types import FEW_LEVELS
from .._tables.file_notes import Note
from .._types import AnyArray
from ..errors import ElrepError, listing, warn
from .contents import Contents
from .dates import text_dates
from .durations import text_durations
from .labels import stay_text, twins_among
from .missing_marks import is_missing, is_no_label
from .numerals import MARKS, Numerals, is_number, usual_mark
from .request import Field, Request

Lines = Callable[[int], int] | None  # each row's line; None if the file says that these are text


class Column:
    """One column, or the visits of one variable. Each distinct cell is read once.

    A cell is text or, from a workbook, a float.
    """

    def __init__(self, cells: Mapping[Field, AnyArray], request: Request, line_of: Lines) -> None:
        self._fields, self._request, self._line_of = list(cells), request, line_of
        self._field, self._typed = self._fields[0], line_of is None
        self._notes: dict[Note, str] = {}
        parts = list(cells.values())
        codes, distinct = _distinct(np.concatenate(parts) if len(parts) > 1 else parts[0])
        self._codes, self._count = codes.reshape(len(parts), -1), len(distinct)
        declared = any(field.codes.words for field in cells)
        self._integers = None if declared or self._typed else _plain_integers(distinct)
        self.marks = list(MARKS)
        if self._integers is not None:
            return
        self._exact = [j for j, cell in enumerate(distinct) if type(cell) is float]
        stripped = [str(cell).strip() for cell in distinct]
        text = pd.Series(stripped, dtype=str)
        if not "".join(stripped).isascii():
            text = text.str.normalize("NFC")
        self._text = self._without_codes(text) if declared else text
        self._present = self._text[~is_missing(self._text)]
        # One cell like P17 spares a column of ids the search for numbers.
        worded = len(self._present) and self._present.iloc[0][0].isalpha()
        self.marks = [] if worded or self._keeps_its_type else self._numerals.marks

    def _without_codes(self, text: pd.Series[Any]) -> pd.Series[Any]:
        """The rows that hold a declared code point past the last cell."""
        words = {field.codes.words for field in self._fields}
        coded = {each: text.isin(each).to_numpy() for each in words}
        for field, codes in zip(self._fields, self._codes, strict=True):
            codes[coded[field.codes.words][codes]] = self._count
        return text[self._rows()[:-1] > 0]

    def _rows(self) -> AnyArray:
        """How many hold each cell."""
        return np.bincount(self._codes.ravel(), minlength=self._count + 1)

    @cached_property
    def _numerals(self) -> Numerals:
        return Numerals(self._present, self._exact)

    @cached_property
    def _keeps_its_type(self) -> bool:
        """What a file calls text is taken for anything else only where it can hardly be labels."""
        if not self._typed:
            return False
        if self._field.times and not self._present.str.fullmatch(r"-?\d{1,7}(\.\d+)?").all():
            return False
        few = self._field.labels or len(self._present) <= FEW_LEVELS
        return few or bool(self._present.str.fullmatch(r"0\d+").any())

    @property
    def shown(self) -> str | None:
        """The file's decimal mark, if this column reads only one way."""
        settled = len(self.marks) == 1 and self._numerals.lone_witnesses.empty
        return self.marks[0] if settled else None

    def read(self, shown: Collection[str], european: bool, contents: Contents) -> None:
        """`shown` are the file's decimal marks; in a `european` one a point may group digits."""
        if self._integers is not None:
            contents.columns |= zip(
                self._fields, map(pd.Series, self._integers[self._codes]), strict=True
            )
            return
        by_cell = self._by_cell(self._decimal_mark(shown, european))
        places = np.full(self._count + 1, -1)  # cells that `by_cell` lacks are missing
        places[by_cell.index] = np.arange(len(by_cell))
        for field, rows in zip(self._fields, places[self._codes], strict=True):
            gaps = by_cell.dtype.kind == "i" and rows.min(initial=0) < 0
            values = (by_cell.astype("Int64") if gaps else by_cell).array
            contents.columns[field] = pd.Series(values.take(rows, allow_fill=True), copy=False)
            for note, detail in self._notes.items():
                contents.note(note, field, detail)

    def _by_cell(self, mark: str | None) -> pd.Series[Any]:
        field = self._field
        if mark and (numbers := self._numbers(mark)) is not None:
            return numbers
        is_text = bool(mark) or self._keeps_its_type or (field.ids and not field.guessed)
        if not is_text and (times := self._dates_or_durations()) is not None:
            return times
        if self._request.strict and not (is_text or field.labels or self._typed):
            self._refuse_stray_words()
        if field.subject and (mark or not field.guessed):
            return self._present
        numbered = self._typed and field.times
        labels = self._present if numbered else self._text[~is_no_label(self._text)]
        if self._typed and not field.labels and len(labels) and all(map(is_number, labels)):
            self._notes[Note.NUMERALS] = listing(labels.iloc[:2])
        return labels

    def _numbers(self, mark: str) -> pd.Series[Any] | None:
        """None if they would merge labels."""
        numbers = self._numerals.numbers(mark)
        if numbers.is_unique or (twins := twins_among(self._numerals.text, numbers)).empty:
            return numbers
        if stay_text(twins, numbers, self._field):
            return None
        doubtful = twins[~twins.str.fullmatch(r"-?(0|[1-9]\d*)(\.0*)?")]  # 7.0 is surely 7
        if len(doubtful) and (self._field.guessed or not self._field.labels):
            self._notes[Note.MERGED] = listing([max(doubtful.loc[doubtful.index[:1]], key=len)])
        return numbers

    def _dates_or_durations(self) -> pd.Series[Any] | None:
        def doubt(cells: pd.Series[Any], message: str) -> None:
            if self._field.times or (self._request.strict and not self._field.labels):
                warn(f"{self._quoted(cells)} {message}")

        text = self._numerals.text
        if (dates := text_dates(text, doubt)) is not None:
            return dates
        many = len(text) > FEW_LEVELS and not self._field.labels
        return text_durations(text, many, self._field.times, doubt)

    def _find(self, cells: pd.Series[Any]) -> tuple[str, str]:
        """The column and the line of the first of them."""
        part, row = map(int, np.argwhere(self._codes == cells.index[0])[0])
        place = f"row {row + 1}" if self._line_of is None else f"line {self._line_of(row)}"
        return self._fields[part].name, place

    def _quoted(self, cells: pd.Series[Any]) -> str:
        return "{!r} in {!r} ({})".format(cells.iloc[0], *self._find(cells))

    def _decimal_mark(self, shown: Collection[str], european: bool) -> str | None:
        """None if the column is not numeric."""
        if (given := self._request.decimal) or not self.marks:
            return given if given in self.marks else None
        usual, two_ways = usual_mark(shown, european), self._numerals.two_ways
        if len(self.marks) == 1:
            if usual != self.marks[0] and len(lone := self._numerals.lone_witnesses):
                warn(
                    f"{self._quoted(lone)} is all that shows the decimal mark to be "
                    f"{self.marks[0]!r}, by which cells like {two_ways.iloc[0]!r} were read. "
                    "Correct it if it is a slip, or else name the mark with --decimal (decimal=)."
                )
            return self.marks[0]
        if two_ways.empty:
            return "."
        mark = "," if "," in two_ways.iloc[0] else "."
        if mark == usual and two_ways.str.contains(mark, regex=False).all():
            return mark
        if self._request.strict and not self._field.ids:
            raise ElrepError(
                f"{self._quoted(two_ways)} could have a decimal mark or a thousands separator. "
                "Name the mark with --decimal (decimal=)."
            )
        return None

    def _refuse_stray_words(self) -> None:
        numeric = max(self._numerals.readable.values(), key=lambda matches: matches.sum())
        rows = self._rows()[numeric.index]
        if numeric.all() or numeric.sum() <= FEW_LEVELS or 2 * rows[numeric].sum() <= rows.sum():
            return
        odd = self._present[~numeric]
        name, place = self._find(odd)
        raise ElrepError(
            f"The column {name!r} holds numbers, except for {listing(odd.unique(), 3)} (first on "
            f"{place}). Correct those cells or, if they are missing, declare them with --na-values "
            "(na_values=)."
        )


def _distinct(cells: AnyArray) -> tuple[AnyArray, AnyArray]:
    """As `pd.factorize`. Ids and baseline labels come in runs, which need one look-up each."""
    starts = np.r_[True, cells[1:] != cells[:-1]][: len(cells)]
    codes, distinct = pd.factorize(cells[starts])
    return codes[np.cumsum(starts) - 1], distinct


def _plain_integers(cells: AnyArray) -> AnyArray | None:
    """A short cut for ids, which are many: None unless each cell is a number's usual spelling."""
    try:
        numbers = cells.astype(np.int64)
    except (ValueError, OverflowError):
        return None
    return numbers if list(map(str, numbers.tolist())) == cells.tolist() else None


def as_columns(cells: Mapping[Field, AnyArray], request: Request, line_of: Lines) -> list[Column]:
    groups: dict[object, dict[Field, AnyArray]] = {}
    for field, each in cells.items():
        groups.setdefault(field.group, {})[field] = each
    return [Column(group, request, line_of) for group in groups.values()]


def marks_shown(columns: Iterable[Column]) -> set[str]:
    return {mark for column in columns if (mark := column.shown)}


def read_columns(
    columns: Collection[Column], shown: Iterable[str] = (), european: bool = False
) -> Contents:
    """`shown` are the decimal marks that the file's other columns show."""
    marks = {*shown, *marks_shown(columns)}
    contents = Contents(decimal_comma="," in marks)
    for column in columns:
        column.read(marks, european, contents)
    return contents
