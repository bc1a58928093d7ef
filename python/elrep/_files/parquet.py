"""Read the wanted columns of a Parquet file."""

from __future__ import annotations

from typing import Any, BinaryIO

import pandas as pd

from .contents import Contents
from .request import Request
from .typed import read_typed

_UNNAMED_INDEX = "__index_level_"


def read_parquet(file: BinaryIO, request: Request) -> Contents:
    from pyarrow import parquet  # type: ignore[import-untyped]

    stored = parquet.ParquetFile(file)
    header = [name for name in stored.schema_arrow.names if not name.startswith(_UNNAMED_INDEX)]
    # pandas stores an index that counts the rows as a description, not as a column.
    indexes = (stored.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    named = [each["name"] if isinstance(each, dict) else each for each in indexes]
    named = [name for name in named if name and not name.startswith(_UNNAMED_INDEX)]
    header = named + [name for name in header if name not in named]
    fields = request.fields(header)
    table = stored.read({header[field.place] for field in fields}, use_pandas_metadata=True)
    frame: pd.DataFrame = table.to_pandas(date_as_object=False).rename(columns=str)
    index = None if named else frame.index
    frame = frame.reset_index(drop=not named)
    columns = {field: _with_usual_type(frame[header[field.place]]) for field in fields}
    contents = read_typed(columns, request)
    contents.index = index
    return contents


def _with_usual_type(column: pd.Series[Any]) -> pd.Series[Any]:
    """A copy, so that two names for one column share no memory."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "time":
        return pd.to_timedelta(column.astype(object).map(str, na_action="ignore"))
    if kind == "date":
        return column.astype("M8[ms]")
    if kind == "decimal" and any(each % 1 for each in column.dropna().unique()):
        return column.astype(float)  # whole ones may be ids of twenty digits
    return column.copy()
