"""What a result remembers of its formula, to label its answers and to build new rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._data.covariates import mean_reading
from ..._data.model import Expected, Model
from ..._data.outline import TermOutline
from ..._data.panel import Panel
from ..._data.variables import Variables
from ..._types import AnyArray, Flags, Floats, Ints
from ...errors import ElrepError, warn
from ..column_types import ONE_THREAD_IN_PANDAS, Table, numbers
from ..formula.evaluation import Evaluator, Program
from ..formula.factor import Factor
from ..formula.row_values import RowValues, common_rows, without_missing
from .encoding import Encoding, one_column
from .fitted_rows import FittedRows
from .follow_up_columns import labels_of
from .formula_variables import FormulaVariables
from .outlines import outlines


@dataclass
class Design(Model):
    rows: FittedRows
    encoding: Encoding
    offsets: list[str]  # the expressions of the programs that are offsets
    strata: list[Program]
    index: Any  # of the table
    factors: Mapping[str, list[Factor]]  # of each term

    @cached_property
    def outline(self) -> list[TermOutline]:
        return outlines(self.factors, self.encoding, self.replicates)

    def label(self, values: Floats, index: Any, columns: Any = None, **names: str) -> Any:
        if columns is not None:
            return pd.DataFrame(values, index, columns)
        if "index_name" in names:
            index = pd.Index(index, name=names["index_name"], tupleize_cols=False)
        return pd.Series(values, index, name=names.get("name"))

    def in_given_rows(self, values: Floats, names: list[str], panel: Panel) -> Any:
        return self.label(super().in_given_rows(values, names, panel), self.index, names)

    def _positions(self, panel: Panel) -> Ints:
        among_kept, kept = super()._positions(panel), self.rows.kept
        return among_kept if kept is None else np.flatnonzero(kept)[among_kept]

    def variables(self, panel: Panel) -> Variables:
        return FormulaVariables(panel, self.rows, self.encoding, self.offsets)

    def new_rows(
        self, data: Any, error_prone: Any, offset: Any, expected: Expected | None
    ) -> tuple[Floats, Floats, Any]:
        """The matrix is NaN in rows that lack a value."""
        if error_prone is not None or offset is not None:
            raise ElrepError(
                "After fit(), give the error-prone covariates and any offset in the table."
            )
        with ONE_THREAD_IN_PANDAS:
            table = Table(data)
            names = dict.fromkeys(x for each in self.rows.programs.values() for x in each.columns)
            columns = {x: self.rows.new_column(table, x) for x in names if x not in self.replicates}
            readings, read = self._new_readings(table)
            values = mean_reading(readings)
            matrix, offset = self._evaluate(columns, values)
            if expected and read.any():
                known, places = ~np.isnan(matrix).any(axis=1), np.argsort(self.order)
                strata = self.new_strata(data, None)[known] if self.strata else None

                def at(true: Floats) -> Floats:
                    values[known] = true
                    return self._evaluate(columns, values)[0][known]

                given = matrix[known][:, places], readings[known], read, strata
                matrix[known] = expected(*given, at)
            return matrix, offset, table.index

    def new_strata(self, data: Any, given: Any) -> AnyArray:
        if given is not None:
            raise ElrepError("After fit(), give the strata in the table.")
        with ONE_THREAD_IN_PANDAS:
            table, names = Table(data), (x for each in self.strata for x in each.columns)
            columns = {name: self.rows.new_column(table, name) for name in names}
            evaluator = Evaluator(columns, len(table.index), fitting=False)
            values = (evaluator.run(each)[0] for each in self.strata)
            return labels_of([replace(x, data=x.data.data).spread().data for x in values])

    def _evaluate(self, exact: dict[str, RowValues], prone: Floats) -> tuple[Floats, Floats]:
        covariates = (without_missing(pd.Series(each)) for each in prone.T)
        columns = exact | dict(zip(self.replicates, covariates, strict=True))
        evaluator = Evaluator(columns, len(prone), fitting=False)
        programs = self.rows.programs.values()
        results = [evaluator.run(program)[0] for program in programs]
        known = common_rows(result.present for result in results)
        count = len(prone) if known is None else int(np.count_nonzero(known))
        matrix, offset = np.full((len(prone), len(self.order)), np.nan), np.zeros(len(prone))
        if count:
            evaluator.use(known)
            values = {}
            for program, result in zip(programs, results, strict=True):
                result = evaluator.run(program)[0] if result.data is None else result
                values[program.expression] = result.used(known, program.expression)
            rows = slice(None) if known is None else known
            matrix[rows] = self.encoding.matrix(values, count)
            offset[rows] = total_offset(self.offsets, values)
        return matrix, offset

    def _new_readings(self, table: Table) -> tuple[Floats, Flags]:
        """Rows x replicates x covariates, and which of those were read. A column that has the
        covariate's own name holds true values, unless it stands among its fellow readings."""
        shape = len(table.index), max(map(len, self.replicates.values())), len(self.replicates)
        readings, read = np.full(shape, np.nan), []
        for l, (name, labels) in enumerate(self.replicates.items()):
            given = {k: label for k, label in enumerate(labels) if label in table.names}
            others = set(given.values()) - {name}
            read.append(bool(others) and (name in labels or name not in table.names))
            if name in given.values() and not others:
                warn(
                    f"predict takes {name!r} to hold true values. If they are readings, give the "
                    f"covariate another name, as in replicates={{'true_{name}': {labels}}}."
                )
            for k, label in (given if read[-1] else {0: name}).items():
                readings[:, k, l] = numbers(table.column(label, "in the formula"))
        return readings, np.array(read)


def total_offset(expressions: list[str], values: Mapping[str, Any]) -> Floats | float:
    return sum((one_column("offset", each, values[each]) for each in expressions), 0.0)
