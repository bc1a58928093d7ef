"""What a file said about its columns, which the table carries to the fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ..errors import warn

LABELLED = "elrep.labelled"  # the key in DataFrame.attrs of the columns whose numbers have labels


def _labelled(data: Any) -> list[str]:
    return list(data.attrs.get(LABELLED, ())) if isinstance(data, pd.DataFrame) else []


def carry_notes(
    data: Any, table: pd.DataFrame, renamed: Mapping[Any, str] | None = None
) -> pd.DataFrame:
    """Give a table the notes of the data that it was made from."""
    if labelled := _labelled(data):
        table.attrs[LABELLED] = [(renamed or {}).get(name, name) for name in labelled]
    return table


def warn_of_labelled(data: Any, slopes: Iterable[str]) -> None:
    """`slopes` are the columns that the formula uses as they are."""
    labelled = _labelled(data)
    for name in dict.fromkeys(slopes):
        if name in labelled and name in data and data[name].dtype.kind in "fiu":
            quoted = name if name.isidentifier() else f"`{name}`"
            warn(
                f"The numbers in {name!r} have labels in the file, but are fitted as one slope. "
                f"Write C({quoted}) if they are categories, or I({quoted}) if a trend is meant."
            )
