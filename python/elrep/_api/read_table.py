"""Read a data file into a table, as people really save them."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from .._files.na_values import NaValues
from .._files.read import read_file
from .._files.request import Request
from .._types import Subject


def read_table(
    path: Any,
    columns: Collection[str] | None = None,
    *,
    subject: Subject | None = None,
    time: str | None = None,
    ids: Collection[str] = (),
    categories: Collection[str] = (),
    na_values: Any = None,
    sheet: str | None = None,
    object: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read CSV or other text, Excel, Parquet, R, SAS, SPSS or Stata, compressed or not.

    The encoding, delimiter, decimal mark and header row are detected; where a file is ambiguous,
    the error says which argument settles it. "." and "NA" are missing values.
    Durations and times of day are read as seconds.

    Args:
        path: The file, or "-" for standard input.
        columns: The columns needed. Headers that differ only in letter case or spaces are given
            these names, and other columns are left out.
        subject: The column or columns of ids, whose spellings must then not merge as numbers.
        time: The column of visit times, in which 20200115 is then a date.
        ids: Other columns of ids, such as clusters and strata, which are kept apart likewise.
        categories: Columns of levels, in which 1.1 and 1.10 are then two.
        na_values: Further codes for a missing value: [-9, "refused"] for all columns, or
            {"chol": 999, "*": -9} by column, where "*" is all and chol covers chol_v1. A number
            given for all columns does not apply to ids.
        sheet: The worksheet's name.
        object: The data frame's name, in an R file that has several.
        encoding: Of a text, R, SAS, SPSS or Stata file, such as "cp1250".
        delimiter: Of a text file.
        decimal: "." or ",".
    """
    subject, ids, categories = _as_list(subject or ()), _as_list(ids), _as_list(categories)
    roles = [*subject, *filter(None, [time]), *ids, *categories]
    wanted = [] if columns is None else [*_as_list(columns), *roles]
    choose = None if columns is None else lambda header: wanted
    options = sheet, encoding, delimiter, decimal, ids, categories, object
    request = Request(wanted, choose, NaValues(na_values), subject, time, *options)
    return read_file(Path(path), request)


def _as_list(names: Collection[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
