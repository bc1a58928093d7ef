"""The rows of a workbook's sheets, each of which is read only when it is asked for."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from inspect import signature
from typing import Any, BinaryIO

from .._settings.limits import MOST_ODS_CELLS
from ..errors import ElrepError

Rows = Iterator[Sequence[Any]]


class SheetTooLarge(ElrepError):
    pass


def sheets_of(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _by_openpyxl(file)
            if "content.xml" in archive.namelist():
                _check_ods(archive.read("content.xml"))
    file.seek(0)
    return _by_calamine(file)


def _check_ods(content: bytes) -> None:
    """calamine lays out every sheet of such a file at once, and dies if memory runs out."""

    def extent(text: bytes, tag: bytes, across: bytes) -> int:
        used = text[: text.rfind(b"office:value-type") + 1]
        repeats = re.findall(rb'number-%s-repeated="(\d+)"' % across, used)
        return used.count(tag) + sum(int(each) - 1 for each in repeats)

    for sheet in content.split(b"<table:table ")[1:]:
        rows = sheet.split(b"<table:table-row")[1:]
        width = max((extent(row, b"<table:table-cell", b"columns") for row in rows), default=0)
        if (cells := width * extent(sheet, b"<table:table-row", b"rows")) > MOST_ODS_CELLS:
            title = sheet.partition(b'table:name="')[2].partition(b'"')[0].decode()
            raise ElrepError(
                f"The sheet {title!r} spans {cells:,} cells, and the limit is {MOST_ODS_CELLS:,}. "
                "Delete the cells that lie far from its table, or save the data as CSV."
            )


def _by_openpyxl(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    """Unlike calamine, it keeps error cells and dates before 1900, and a far cell costs little."""
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _by_calamine(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    import python_calamine as calamine

    def rows(title: str) -> Rows:
        try:
            sheet = book.get_sheet_by_name(title, **unmerged)
        except calamine.CalamineError as error:
            if "limit" not in str(error):
                raise
            raise SheetTooLarge(
                f"The sheet {title!r} spans too many cells ({error}). Delete the cells that lie "
                "far from its table, or name another sheet with --sheet (sheet=)."
            ) from None
        return sheet.iter_rows() if sheet.height else iter(())

    book, option = calamine.load_workbook(file), "load_merged_cells"
    # From 0.12, which needs Python 3.11, it warns unless it is told.
    unmerged = {option: False} if option in signature(book.get_sheet_by_name).parameters else {}
    tables = (each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet)
    return {each.name: partial(rows, each.name) for each in tables}
