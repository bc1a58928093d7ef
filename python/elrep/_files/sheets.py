"""The rows of a workbook's sheets, each of which is read only when it is asked for."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, BinaryIO

from ..errors import ElrepError

Rows = Iterator[Sequence[Any]]


class SheetTooLarge(ElrepError):
    pass


def sheets_of(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    is_xlsx = zipfile.is_zipfile(file) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    file.seek(0)
    return _by_openpyxl(file) if is_xlsx else _by_calamine(file)


def _by_openpyxl(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    """Unlike calamine, it keeps error cells and dates before 1900, and a far cell costs little."""
    import openpyxl  # type: ignore[import-untyped]

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _by_calamine(file: BinaryIO) -> dict[str, Callable[[], Rows]]:
    import python_calamine as calamine

    def rows(title: str) -> Rows:
        try:
            sheet = book.get_sheet_by_name(title)
        except calamine.CalamineError as error:
            if "limit" not in str(error):
                raise
            raise SheetTooLarge(
                f"The sheet {title!r} spans too many cells ({error}). Delete the cells that lie "
                "far from its table, or name another sheet with --sheet (sheet=)."
            ) from None
        return sheet.iter_rows() if sheet.height else iter(())

    book = calamine.load_workbook(file)
    tables = (each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet)
    return {each.name: partial(rows, each.name) for each in tables}
