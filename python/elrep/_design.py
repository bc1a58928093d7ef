"""Build design matrices from a formula, for the fit and later for new rows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from ._table import Table, covariate, numbers
from ._types import Floats, Ints
from .errors import ElrepError, listing


def materialize(
    spec: Any, columns: Mapping[str, Any], context: Mapping[str, Any]
) -> tuple[Floats, Any]:
    """The matrix for one side of a formula or for a fitted spec, and the fitted spec."""
    frame = pd.DataFrame(dict(columns), copy=False)
    try:
        with np.errstate(all="ignore"):  # the caller names the column that is not finite
            matrix = spec.get_model_matrix(
                frame, context=context, output="numpy", na_action="ignore"
            )
        return np.asarray(matrix, dtype=float), matrix.model_spec
    except (formulaic.errors.FormulaicError, ValueError, TypeError, KeyError, IndexError) as error:
        raise ElrepError(f"The formula cannot be evaluated on these data: {error}") from error


@dataclass
class Design:
    """What a result remembers of its formula."""

    formula: str
    spec: Any
    context: dict[str, Any]
    replicates: dict[str, list[str]]
    variables: dict[str, Any]  # the exact ones, each with its categories or None
    terms: dict[str, list[str]]  # their coefficients' names
    order: Ints  # for each of the formula's columns, its place among exact-then-error-prone
    main_effects: list[int] = field(default_factory=list)  # among the error-prone columns

    def new_rows(self, data: Any) -> tuple[Floats, pd.Index[Any]]:
        table, columns = Table(data), {}
        for name, levels in self.variables.items():
            column = table.column(name, "in the formula")
            columns[name] = numbers(column) if levels is None else _as_levels(column, levels)
        for name, labels in self.replicates.items():
            given = [label for label in labels if label in table.names and name not in table.names]
            readings = [numbers(table.column(each, "in the formula")) for each in given or [name]]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a row without readings is NaN
                columns[name] = np.nanmean(readings, axis=0)
        known = ~np.any([pd.isna(values) for values in columns.values()], axis=0)
        matrix = np.full((len(known), len(self.order)), np.nan)
        if known.any():
            complete = {name: values[known] for name, values in columns.items()}
            matrix[known] = materialize(self.spec, complete, self.context)[0]
        return matrix, table.index

    # Modules cannot be pickled, but can be imported again.
    def __getstate__(self) -> dict[str, Any]:
        modules = {k: v.__name__ for k, v in self.context.items() if isinstance(v, ModuleType)}
        rest = {k: v for k, v in self.context.items() if k not in modules}
        return {**vars(self), "context": (modules, rest)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules, rest = state["context"]
        vars(self).update(state, context=rest | {k: import_module(v) for k, v in modules.items()})


def _as_levels(column: pd.Series[Any], levels: pd.Index[Any]) -> Any:
    values = pd.Series(covariate(column, as_category=True)).astype(object)
    unseen = values[values.notna() & ~values.isin(levels)]
    if len(unseen):
        raise ElrepError(
            f"The column {column.name!r} has {listing(pd.unique(unseen))}, which the fit did not "
            f"see. Use its categories: {listing(levels)}."
        )
    return pd.Categorical(values, levels)
