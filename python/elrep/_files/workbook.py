"""Read the sheet of a workbook that holds the data."""

from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from ..errors import ElrepError, listing, suggestion
from .cells import as_columns, marks_shown
from .header import Row, find_header, is_blank, no_rows, refuse_summary, report_rows_above
from .request import Request


def _as_text(sheet: pd.DataFrame) -> list[Row]:
    """Error cells, such as #N/A, arrive as NaN."""
    rows: list[list[Any]] = sheet.to_numpy().tolist()
    return [[str(cell) if cell == cell else "#N/A" for cell in row] for row in rows]


def _choose_sheet(sheets: dict[str, list[Row]], request: Request) -> list[Row]:
    if not sheets:
        raise ElrepError("The workbook is empty.")
    if (name := request.sheet) is not None:
        if name not in sheets:
            raise ElrepError(f"There is no sheet {name!r} with data. {suggestion(name, sheets)}")
        return sheets[name]
    scores = {title: find_header(rows, request.landmarks)[1] for title, rows in sheets.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ElrepError(
            f"The data could be in the sheets {listing(best)}. Name one with --sheet (sheet=)."
        )
    return sheets[best[0]]


def read_workbook(file: BinaryIO, request: Request) -> pd.DataFrame:
    frames = pd.read_excel(file, None, header=None, dtype=object, na_filter=False)
    sheets = {str(title): _as_text(frame) for title, frame in frames.items() if not frame.empty}
    rows = _choose_sheet(sheets, request)
    top = find_header(rows, request.landmarks)[0]
    header = [cell.strip() for cell in rows[top]]
    lines = [i + 1 for i in range(top + 1, len(rows)) if not is_blank(rows[i])]
    if not lines:
        raise no_rows()
    places, body = request.places(header), [rows[line - 1] for line in lines]
    report_rows_above(rows[:top], header)
    refuse_summary(body[-1], lines[-1], body)
    cells = {name: np.array([row[j] for row in body], dtype=object) for name, j in places.items()}
    columns = as_columns(cells, request, lines.__getitem__)
    shown = marks_shown(columns)
    return pd.DataFrame({column.name: column.read(shown, european=False) for column in columns})
