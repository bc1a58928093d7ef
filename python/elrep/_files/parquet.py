"""Read the wanted columns of a Parquet file."""

from typing import BinaryIO

import pandas as pd

from .request import Request


def read_parquet(file: BinaryIO, request: Request) -> pd.DataFrame:
    from pyarrow import parquet  # type: ignore[import-untyped]

    stored = parquet.ParquetFile(file)
    header = list(stored.schema_arrow.names)
    # pandas stores an index that counts the rows as a description, not as a column.
    indexes = (stored.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    header += [each["name"] for each in indexes if isinstance(each, dict) and each["name"]]
    chosen = {name: header[j] for name, j in request.places(header).items()}
    frame: pd.DataFrame = stored.read(set(chosen.values()), use_pandas_metadata=True).to_pandas()
    frame = frame.reset_index() if any(frame.index.names) else frame
    if not request.strict:
        return frame
    return frame.rename(columns=str)[list(chosen.values())].set_axis(list(chosen), axis=1)
