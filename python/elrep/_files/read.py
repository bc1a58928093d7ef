"""Send a file to the reader for its format, and finish the table in the same way for all."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from ..errors import ElrepError
from .dates import compact_dates, text_dates
from .delimited import read_delimited
from .missing_marks import is_missing
from .parquet import read_parquet
from .request import Request
from .source import open_source
from .workbook import read_workbook


def read_file(path: Path, request: Request) -> pd.DataFrame:
    with open_source(path) as (file, kind):
        if kind == "text":
            frame = read_delimited(file, request)
        else:
            frame = _read_binary(file, kind, request, path)
    for name in frame:
        column = frame[name]
        finished = _finished(column, str(name), request, kind not in ("text", "Excel"))
        if finished is not column:
            frame[name] = finished
    return frame


def _read_binary(file: BinaryIO, kind: str, request: Request, path: Path) -> pd.DataFrame:
    try:
        if kind == "Excel":
            return read_workbook(file, request)
        if kind == "Parquet":
            return read_parquet(file, request)
        from .statistical import read_statistical  # so that text does not wait for pyreadstat

        return read_statistical(file, kind, request)
    except (ElrepError, MemoryError, Warning):
        raise
    except ImportError as error:
        raise ElrepError(
            f"Reading {kind} files needs a package that is not installed. Install elrep "
            f"with its 'files' extra: {str(error).splitlines()[0]}"
        ) from None
    except Exception as error:  # each reader has its own errors for a damaged file
        raise ElrepError(
            f"{str(path)!r} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None


def _finished(column: pd.Series[Any], name: str, request: Request, typed: bool) -> pd.Series[Any]:
    """`typed` says that the file gave the column its type, so its text has not been looked at."""
    holds_ids = request.holds_ids(name)
    column = request.na_values.blank(column, name, holds_ids)
    if typed and name in (request.subject, request.time) and _is_text(column):
        column = column.mask(is_missing(column.str.strip()))
        dates = None if holds_ids else text_dates(column.dropna().str.strip())
        return column if dates is None else dates.reindex(column.index)
    dates = compact_dates(column) if request.holds_times(name) and not holds_ids else None
    return column if dates is None else dates


def _is_text(column: pd.Series[Any]) -> bool:
    return pd.api.types.infer_dtype(column, skipna=True) == "string"
