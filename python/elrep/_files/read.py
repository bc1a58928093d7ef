"""Send a file to the reader for its format, and finish the table in the same way for all."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from .._tables.file_notes import Note
from ..errors import ElrepError, needing, warn
from .code_lists import Lists, read_with_lists
from .contents import Contents
from .dates import with_compact_dates
from .delimited import read_delimited
from .na_values import NaValues
from .parquet import read_parquet
from .request import Field, Request
from .source import open_source
from .workbook import read_workbook


def read_file(path: Path, request: Request, code_lists: Lists | None = None) -> pd.DataFrame:
    """`code_lists` are the command line's, and take the place of the request's codes."""
    with open_source(path) as (file, kind):

        def read(na_values: NaValues) -> Contents:
            file.seek(0)
            asked = replace(request, na_values=na_values)
            if kind == "text":
                return _finished(read_delimited(file, asked), asked)
            with needing("files", f"Reading this {kind} file"):
                return _finished(_read_binary(file, kind, asked, path), asked)

        if code_lists:
            return read_with_lists(read, code_lists, request.decimal).table()
        return read(request.na_values).table()


def _read_binary(file: BinaryIO, kind: str, request: Request, path: Path) -> Contents:
    try:
        if kind == "Excel":
            return read_workbook(file, request)
        if kind == "Parquet":
            return read_parquet(file, request)
        if kind == "R":
            from .r_tables import read_r

            return read_r(file, request)
        from .statistical import read_statistical  # so that text does not wait for pyreadstat

        return read_statistical(file, kind, request)
    except (ElrepError, ImportError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each reader has its own for a damaged file; Rust's panics too
        raise ElrepError(
            f"{str(path)!r} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None


def _finished(contents: Contents, request: Request) -> Contents:
    for field, column in contents.columns.items():
        column = field.codes.blank(column)
        if field.times:
            column = with_compact_dates(column, field.name)
        if column.dtype.kind == "m":
            column = column.dt.total_seconds()
        if field.codes.shared_numbers and not request.knows_model and column.hasnans:
            contents.note(Note.CODED, field)
        if field.codes.spared and not field.subject:
            _warn_of_coded_ids(column, field)
        contents.columns[field] = column
    return contents


def _warn_of_coded_ids(column: pd.Series[Any], field: Field) -> None:
    """Cluster 9 of twenty is a cluster, but -9 or 999 hardly is."""
    if column.dtype.kind not in "fiu":
        return
    coded = column.isin(field.codes.spared)
    ids = column[~coded].astype(float)
    if len(far := column[coded & ~column.between(ids.min() - 1, ids.max() + 1)]):
        name, code = field.name, f"{far.iloc[0]:.15g}"
        warn(
            f"{name!r} holds ids, so the code {code} for all columns is an id there. If it is "
            f"missing, declare it for that column too: {name}={code} in --na-values, or "
            f"{{{name!r}: {code}}} in na_values."
        )
