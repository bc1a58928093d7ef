"""Read the sheet of a workbook that holds the data."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from .._types import AnyArray
from ..errors import ElrepError, listing, suggestion
from .cells import as_columns, read_columns
from .contents import Contents
from .header import HEADER_SEARCH, Row, find_header, no_rows, refuse_summary, report_rows_above
from .request import Field, Request
from .sheets import Rows, SheetTooLarge, sheets_of

_LONG_DURATION = re.compile(r"^(-?)PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S$")  # as ODS has it
_DAY = dt.timedelta(days=1)
_DAY_ZERO = dt.datetime(1899, 12, 30)
_MARCH_1900 = dt.datetime(1900, 3, 1)  # Excel counts a 29 February before it
_FIRST_REAL_YEAR = 1901  # 26 hours, in a cell made for a time of day, is 1 January 1900


def read_workbook(file: BinaryIO, request: Request) -> Contents:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and the like
        sheets = sheets_of(file)
        rows = sheets[_choose_sheet(sheets, request)]()
        above = list(islice(rows, HEADER_SEARCH))
        top = find_header(list(map(_as_text, above)), request.landmarks)[0]
        numbered = enumerate((*above[top + 1 :], *rows), top + 2)
        body = {line: row for line, row in numbered if row and _is_filled(row)}
    if not body:
        raise no_rows()
    header, lines = _as_text(above[top]), list(body)
    fields = request.fields(header)
    report_rows_above(list(map(_as_text, above[:top])), header)
    refuse_summary(_as_text(body[lines[-1]]), lines[-1], map(_as_text, body.values()))
    cells = {
        field: _cells(
            [row[field.place] if field.place < len(row) else "" for row in body.values()], field
        )
        for field in fields
    }
    return read_columns(as_columns(cells, request, lines.__getitem__))


def _choose_sheet(sheets: Mapping[str, Callable[[], Rows]], request: Request) -> str:
    if (name := request.sheet) is not None:
        if name not in sheets:
            raise ElrepError(f"There is no sheet {name!r}. {suggestion(name, sheets)}")
        return name
    scores, unread = {}, None
    for title, rows in sheets.items():
        try:
            top = list(islice(rows(), HEADER_SEARCH))
        except SheetTooLarge as error:
            unread = error
            continue
        if any(map(_is_filled, top)):
            scores[title] = find_header(list(map(_as_text, top)), request.landmarks)[1]
    if unread and not any(scores.values()):
        raise unread
    if not scores:
        raise ElrepError(
            f"The workbook has nothing in the first {HEADER_SEARCH} rows of any sheet."
        )
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ElrepError(
            f"The data could be in the sheets {listing(best)}. Name one with --sheet (sheet=)."
        )
    return best[0]


def _is_filled(row: Sequence[Any]) -> bool:
    return any(cell is not None and str(cell).strip() for cell in row)


def _as_text(row: Sequence[Any]) -> Row:
    return [str(_plain(cell)).strip() for cell in row]


def _plain(cell: Any) -> str | float:
    """Text, but for a fraction: its point must not be taken for a thousands separator."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else cell
    if isinstance(cell, str):
        return _LONG_DURATION.sub(r"0 days \1\2:\3:\4", cell) if "PT" in cell else cell
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _elapsed(cell: dt.date | dt.time | dt.timedelta) -> dt.timedelta:
    """The number in the cell, which counts days."""
    if isinstance(cell, dt.timedelta):
        return cell
    if isinstance(cell, dt.time):
        return dt.datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO
    moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    return moment - _DAY_ZERO - _DAY * (_DAY_ZERO < moment < _MARCH_1900)


def _cells(values: list[Any], field: Field) -> AnyArray:
    cells = np.array(list(map(_plain, values)), dtype=object)
    rows = [
        j for j, each in enumerate(values) if isinstance(each, dt.date | dt.time | dt.timedelta)
    ]
    if not rows:
        return cells
    times = np.array([values[j] for j in rows])
    elapsed = np.array(list(map(_elapsed, times)))
    days = (elapsed / _DAY).astype(float)
    is_date = np.array([isinstance(each, dt.date) for each in times])
    real = is_date & (elapsed >= _elapsed(dt.date(_FIRST_REAL_YEAR, 1, 1)))
    absent = field.codes.among_stored(np.where(days == 0, np.nan, days))
    clocks = ~absent & ~real & (~is_date | (days % 1 > 0))
    if np.count_nonzero(days[clocks]) > real.sum() or (clocks.any() and not real.any()):
        spelled = [f"{each.days} days {each % _DAY}" for each in elapsed]
        cells[rows] = np.where(real, cells[rows], spelled)
    else:
        absent |= days == 0  # what a formula makes of an empty cell
    cells[np.array(rows)[absent]] = ""
    return cells
