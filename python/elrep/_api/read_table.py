"""Read a data file into a table, as people really save them."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from .._files.na_values import NaValues
from .._files.read import read_file
from .._files.request import Request


def read_table(
    path: Any,
    columns: Collection[str] | None = None,
    *,
    subject: str | None = None,
    time: str | None = None,
    na_values: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read CSV or other delimited text, Excel, Parquet, SAS, SPSS or Stata, compressed or not.

    The encoding, delimiter, decimal mark and header row are detected; where a file is ambiguous,
    the error says which argument settles it. "." and "NA" are missing values.

    Args:
        path: The file, or "-" for standard input.
        columns: The columns needed. Headers that differ only in letter case or spaces are given
            these names, and other columns are left out.
        subject: The column of ids, whose spellings must then not merge when read as numbers.
        time: The column of visit times, in which 20200115 is then a date.
        na_values: Further codes for a missing value: [-9, "refused"] for all columns, or
            {"chol": 999, "*": -9} by column, where "*" is all. A number given for all columns
            does not apply to the ids.
        sheet: The worksheet's name.
        encoding: Of a text, SAS, SPSS or Stata file, such as "cp1250".
        delimiter: Of a text file.
        decimal: "." or ",".
    """
    listed = [columns] if isinstance(columns, str) else columns
    wanted = [] if listed is None else [*listed, *filter(None, (subject, time))]
    choose = None if columns is None else lambda header: wanted
    request = Request(
        wanted, choose, NaValues(na_values), subject, time, sheet, encoding, delimiter, decimal
    )
    return read_file(Path(path), request)
