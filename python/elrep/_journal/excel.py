"""Draw a table in an Excel workbook. Every cell is text, so that none is run as a formula."""

import math
from typing import Any, BinaryIO

import openpyxl
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from .typeset import Typeset

_WIDEST_LABEL = 50  # characters
_ACROSS = 110  # characters that an upright page prints legibly
_LINE = 15  # points
_RULE = Side(style="thin")


def write_excel(table: Typeset, file: BinaryIO) -> None:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.sheet_view.showGridLines, book.properties.creator = "Table", False, ""
    labels, *others = table.widths()
    widths = [min(labels, _WIDEST_LABEL) + 3]
    widths += (max(width, len(x)) + 3 for width, x in zip(others, table.header, strict=True))
    for j, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(j)].width = width
    writer, whole = _SheetWriter(sheet, widths), [len(widths)]
    if table.title:
        writer.add([table.title], whole, bold=True)
    if table.headings:
        texts = (x.text + f" [{x.marks}]" * bool(x.marks) for x in table.headings)
        writer.add(["", *texts], [1, *(x.span for x in table.headings)], bold=True, top=True)
    writer.add(["", *table.header], bold=True, top=not table.headings)
    for line in table.lines:
        ruled = line.ruled or line is table.lines[0]
        writer.add([line.label, *line.cells], top=ruled, indent=line.indented)
    for j, (mark, text) in enumerate(table.footnotes):
        writer.add([f"[{mark}] " * bool(mark) + text], whole, top=not j)
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.page_setup.orientation = "landscape" if sum(widths) > _ACROSS else "portrait"
    book.save(file)


class _SheetWriter:
    def __init__(self, sheet: Any, widths: list[int]) -> None:
        self._sheet, self._widths, self._row = sheet, widths, 0

    def add(
        self,
        texts: list[str],
        spans: list[int] | None = None,
        bold: bool = False,
        top: bool = False,
        indent: bool = False,
    ) -> None:
        """A row, made high enough for its text: Excel does not do that for merged cells."""
        self._row, first, lines = self._row + 1, 0, 1
        for text, span in zip(texts, spans or [1] * len(texts), strict=True):
            cell = self._sheet.cell(self._row, first + 1, text or None)
            if text:
                cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
            cell.font, cell.border = (
                Font(name="Calibri", size=11, bold=bold),
                Border(top=_RULE if top else None),
            )
            side, steps = ("center", 0) if first else ("left", int(indent))
            cell.alignment = Alignment(side, "top", wrap_text=True, indent=steps)
            if span > 1:
                self._sheet.merge_cells(None, self._row, first + 1, self._row, first + span)
            lines = max(lines, math.ceil(len(text) / sum(self._widths[first : first + span])))
            first += span
        self._sheet.row_dimensions[self._row].height = _LINE * lines
