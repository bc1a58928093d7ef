"""Read the text in a file that gives each column a type, by the rules for any other text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .cells import as_columns, read_columns
from .contents import Contents
from .missing_marks import is_missing, is_no_label
from .request import Field, Request


def read_typed(columns: Mapping[Field, pd.Series[Any]], request: Request) -> Contents:
    cells = {
        field: column.to_numpy(object, na_value="")
        for field, column in columns.items()
        if _is_text(column)
    }
    contents = read_columns(as_columns(cells, request, None))
    for field, column in columns.items():
        if field not in cells:
            labelled = column.dtype == "category" and _is_text(column.cat.categories)
            contents.columns[field] = _with_tidy_levels(column, field) if labelled else column
    return contents


def _is_text(values: pd.Series[Any] | pd.Index[Any]) -> bool:
    return pd.api.types.infer_dtype(values, skipna=True) == "string"


def _with_tidy_levels(column: pd.Series[Any], field: Field) -> pd.Series[Any]:
    """The levels keep their order."""
    text = pd.Series(column.cat.categories).str.strip().str.normalize("NFC")
    places, levels = pd.factorize(text.mask((is_missing if field.subject else is_no_label)(text)))
    codes = np.append(places, -1)[column.cat.codes]
    return pd.Series(pd.Categorical.from_codes(codes, levels, column.cat.ordered))
