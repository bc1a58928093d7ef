"""The model's columns in the rows that were fitted, had their covariates other values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Flags, Floats
from ..column_types import Table, as_levels, covariate, numbers
from ..formula.evaluation import Evaluator, Program
from ..formula.row_values import RowValues, copied, without_missing
from .encoding import Encoding
from .model_frame import ModelFrame


@dataclass(frozen=True)
class FittedRows:
    """The columns are the whole table's, since a lag may need a row that was left out. That of an
    error-prone covariate holds its mean reading."""

    columns: dict[str, RowValues]
    types: dict[str, Any]  # None for a column that only groups rows
    programs: dict[str, Program]
    kept: Flags | None
    count: int  # of the rows kept

    @staticmethod
    def of(frame: ModelFrame, expressions: Iterable[str], prone: Iterable[str]) -> "FittedRows":
        """With copies of what these factors use, which the caller may go on to change."""
        programs = {each: frame.programs[each] for each in expressions}
        used = {name for each in programs.values() for name in each.columns}.difference(prone)
        given = frame.evaluator.columns
        columns = {name: replace(given[name], data=copied(given[name].data)) for name in used}
        columns |= {name: given[name] for name in prone}
        types = frame.types | dict.fromkeys(prone, np.dtype(float))
        return FittedRows(columns, types, programs, frame.selection.kept, len(frame.readings))

    def new_column(self, table: Table, name: str) -> RowValues:
        """Of the type that it had in the fit."""
        column, dtype = table.column(name, "in the formula"), self.types[name]
        if dtype is None:
            return without_missing(column.reset_index(drop=True))
        if isinstance(dtype, pd.CategoricalDtype):
            levels = as_levels(covariate(column, as_category=True), dtype, name)
            return without_missing(pd.Series(levels, name=name))
        return without_missing(pd.Series(numbers(column), name=name))

    def factors(self, expressions: Iterable[str], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Their values. `changes` has new columns, with an entry for each row kept."""
        changed = {
            name: RowValues(pd.Series(x, copy=False), self.kept) for name, x in changes.items()
        }
        given = self.count if self.kept is None else len(self.kept)
        evaluator = Evaluator(self.columns | changed, given, fitting=False)
        evaluator.use(self.kept)
        return {each: evaluator.run(self.programs[each])[0].on(self.kept) for each in expressions}

    def matrix(self, encoding: Encoding, changes: Mapping[str, Any]) -> Floats:
        return encoding.matrix(self.factors(encoding.factors, changes), self.count)

    def matrix_at(self, encoding: Encoding, names: list[str], values: Floats) -> Floats:
        """With the named covariates at these values, rows x covariates."""
        return self.matrix(encoding, dict(zip(names, np.asfortranarray(values).T, strict=True)))
