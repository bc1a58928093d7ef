"""Find the header in a grid of text cells, and read the columns below it as numbers or labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._tables.column_types import MISSING_MARKS
from ..errors import ElrepError, listing, suggestion

_HEADER_SEARCH = 50  # rows
_SUMMARY_ROW = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_ISO_DATE = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_DATE_ORDERS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y"]
# For each decimal mark, a number written with it; thousands may be grouped by the other mark.
_NUMBER = {
    mark: rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)"
    rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    for mark, other in (".,", ",.")
}


def _fold(name: str) -> str:
    return re.sub(r"[\s_\u200b]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


@dataclass
class Sheet:
    rows: list[list[str]]
    lines: list[int]  # where each row is in the file
    european: bool = False  # whether a point may well be a thousands separator

    def best_header(self, wanted: Sequence[str] | None) -> tuple[int, int]:
        """The header's row, and how many wanted names it has. Titles and notes may precede it."""
        top, folded = self.rows[:_HEADER_SEARCH], {_fold(name) for name in wanted or ()}
        found = [len(folded.intersection(map(_fold, row))) for row in top]
        if max(found, default=0) > 0:
            return found.index(max(found)), max(found)
        filled = [sum(bool(cell.strip()) for cell in row) for row in top]
        full = (i for i, count in enumerate(filled) if count > 0.6 * max(filled))
        return next(full, 0), 0


def match_names(header: Sequence[str], wanted: Sequence[str]) -> dict[str, int]:
    """Each wanted column's place; letter case and spaces count only where they must."""
    places = {}
    for name in wanted:
        found = [j for j, each in enumerate(header) if each.strip() == name]
        found = found or [j for j, each in enumerate(header) if _fold(each) == _fold(name)]
        if not found:
            raise ElrepError(
                f"The file has no column {name!r}. {suggestion(name, filter(None, header))}"
            )
        if len(found) > 1:
            raise ElrepError(
                f"The file has {len(found)} columns that could be {name!r}. Rename all but one."
            )
        places[name] = found[0]
    return places


def _body(sheet: Sheet, wanted: Sequence[str] | None) -> tuple[list[str], pd.DataFrame]:
    """The header, and the rows below it that are not empty, indexed by their lines."""
    top = sheet.best_header(wanted)[0]
    body = {
        line: row
        for line, row in zip(sheet.lines[top + 1 :], sheet.rows[top + 1 :], strict=True)
        if "".join(row).strip()
    }
    if not body:
        raise ElrepError("The file has no rows of data.")
    header = [cell.strip() for cell in sheet.rows[top]]
    if wanted:
        match_names(header, wanted)
    if all(len(row) == len(header) + 1 and row[-1].strip() for row in body.values()):
        first = [row[0] for row in body.values()]
        header = ["", *header] if len(set(first)) == len(first) else header  # R's row names
    named = max(j for j, name in enumerate(header) if name) + 1 if any(header) else 0
    for line, row in body.items():
        if len(row) < named or "".join(row[len(header) :]).strip():
            raise ElrepError(
                f"Line {line} has {len(row)} cell(s), but the header has {len(header)}. Remove the "
                "line if it is a note; otherwise give it a cell for each column, and quote values "
                "that hold the delimiter."
            )
    last = next(reversed(body))
    label = next(cell.strip() for cell in body[last] if cell.strip())
    if _SUMMARY_ROW.fullmatch(label) and sum(label in row for row in body.values()) <= 1:
        raise ElrepError(f"Line {last} ({label!r}) looks like a summary, not a visit. Remove it.")
    return header, pd.DataFrame(list(body.values()), list(body), dtype=object)


def to_frame(
    sheet: Sheet, wanted: Sequence[str] | None, subject: str | None, decimal: str | None
) -> pd.DataFrame:
    header, cells = _body(sheet, wanted)
    places = match_names(header, [name for name in header if name] if wanted is None else wanted)
    columns = {name: _Column(name, cells[j]) for name, j in places.items()}
    # A column that reads only one way shows which decimal mark the file uses.
    shown = {column.marks[0] for column in columns.values() if len(column.marks) == 1}
    frame = {}
    for name, column in columns.items():
        mark = column.decimal_mark(decimal, shown, sheet.european, strict=wanted is not None)
        frame[name] = (
            column.as_numbers(mark)
            if mark
            else column.as_labels(strict=wanted is not None and name != subject)
        )
        if name == subject and mark and frame[name].nunique() < column.values.nunique():
            raise ElrepError(
                f"Some ids in {name!r} are different spellings of one number, like 7 and 007. "
                "Spell them alike if they are one subject; otherwise add a letter to each id."
            )
    return pd.DataFrame(frame).reset_index(drop=True)


class _Column:
    def __init__(self, name: str, cells: pd.Series[Any]) -> None:
        self.name = name
        self.text = cells.fillna("").astype(str).str.strip().str.normalize("NFC")
        values = self.text[~self.text.str.lower().isin(MISSING_MARKS)]
        self.values = values.str.replace("\u2212", "-").str.replace(
            "[\u00a0\u202f\u2009]", " ", regex=True
        )
        self.readable = {mark: self.values.str.fullmatch(_NUMBER[mark]) for mark in _NUMBER}
        self.marks = [mark for mark, matches in self.readable.items() if matches.all()]

    def decimal_mark(
        self, given: str | None, shown: set[str], european: bool, strict: bool
    ) -> str | None:
        """None if the column is not numeric."""
        if given or len(self.marks) < 2:
            return next((mark for mark in self.marks if given in (None, mark)), None)
        marked = self.values[self.values.str.contains("[.,]")]
        if marked.empty:
            return "."
        mark = "," if "," in marked.iloc[0] else "."
        if shown == {mark} or (mark == "." and not shown and not european):
            return mark
        if strict:
            raise ElrepError(
                f"{marked.iloc[0]!r} in {self.name!r} (line {marked.index[0]}) could have a "
                "decimal mark or a thousands separator. Name the mark with --decimal (decimal=)."
            )
        return None

    def as_numbers(self, mark: str) -> pd.Series[Any]:
        plain = self.values.str.replace(f"[{',' if mark == '.' else '.'} ']", "", regex=True)
        if len(plain) and plain.str.fullmatch(r"[+-]?\d{1,18}").all():
            complete = len(plain) == len(self.text)
            return (
                plain.astype("int64")
                .astype("int64" if complete else "Int64")
                .reindex(self.text.index)
            )
        return plain.str.replace(",", ".").astype(float).reindex(self.text.index)

    def _as_dates(self) -> pd.Series[Any] | None:
        """None unless the cells are dates that read one way only, as 01/02/2024 does not."""
        if self.values.str.fullmatch(_ISO_DATE).all():
            text, forms = self.values, ["ISO8601"]
        elif self.values.str.contains(r"\d{4}").all():
            text, forms = self.values.str.replace(r"[-/.,\s]+", " ", regex=True), _DATE_ORDERS
        else:
            return None
        tries = [pd.to_datetime(text, format=form, errors="coerce", utc=True) for form in forms]
        read = [dates for dates in tries if dates.notna().all()]
        return read[0] if read and all(dates.equals(read[0]) for dates in read) else None

    def as_labels(self, strict: bool) -> pd.Series[Any]:
        if (dates := self._as_dates()) is not None:
            return dates.reindex(self.text.index)
        numeric = max(self.readable.values(), key=lambda matches: matches.sum())
        if (
            strict
            and not numeric.all()
            and numeric.mean() > 0.5
            and self.values[numeric].nunique() > 10
        ):
            odd = self.values[~numeric]
            raise ElrepError(
                f"The column {self.name!r} holds numbers, except for {listing(odd.unique(), 3)} "
                f"(first on line {odd.index[0]}). Correct those cells, or empty them if missing."
            )
        # "-" and "missing" can be real categories; these cannot.
        return self.text.mask(self.text.str.lower().isin(("", ".", "na", "n/a", "#n/a")))
