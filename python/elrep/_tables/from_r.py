"""What R's reticulate does to missing values, unless it is told to keep them."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn

_INTEGER_NA = -(2**31)
_RETICULATE = "rpycall"  # the module that it builds into its Python


def with_r_missing(column: pd.Series[Any]) -> pd.Series[Any]:
    """An integer's NA arrives as the least integer. A logical's arrives as True, beyond repair."""
    if column.dtype == np.int32 and (absent := column.to_numpy() == _INTEGER_NA).any():
        return column.astype("Int32").mask(absent)
    if _RETICULATE not in sys.modules:
        return column
    if column.dtype.kind in "fi" and (column == _INTEGER_NA).any():  # as in a difftime of integers
        return column.mask(column == _INTEGER_NA)
    if column.dtype == np.bool_:
        warn(
            f"If {column.name!r} had NA in R, that has become TRUE. Run "
            "options(reticulate.pandas_use_nullable_dtypes = TRUE) first, and take off any class "
            "with as.logical(); or make the column numeric."
        )
    return column
