"""What a result remembers of its formula, to label its answers and to build new rows."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._data.covariates import mean_reading
from ..._data.model import Model
from ..._types import Floats
from ...errors import ElrepError
from ..column_types import Table, as_levels, covariate, numbers
from ..formula.evaluation import Evaluator, Program
from ..formula.row_values import RowValues, common_rows, without_missing
from .encoding import Encoding, one_column

# pandas saves and restores the warning filters as it works, which two threads at once corrupt.
ONE_THREAD_IN_PANDAS = threading.RLock()


@dataclass
class Design(Model):
    programs: list[Program]
    types: dict[str, Any]
    encoding: Encoding
    offsets: list[str]  # the expressions of the programs that are offsets

    def label(self, values: Floats, index: Any, columns: Any = None, **names: str) -> Any:
        if columns is not None:
            return pd.DataFrame(values, index, columns)
        index = pd.Index(index, name=names["index_name"]) if "index_name" in names else index
        return pd.Series(values, index, name=names.get("name"))

    def new_rows(self, data: Any, error_prone: Any, offset: Any) -> tuple[Floats, Floats, Any]:
        """The matrix is NaN in rows that lack a value."""
        if error_prone is not None or offset is not None:
            raise ElrepError(
                "After fit(), give the error-prone covariates and any offset in the table."
            )
        with ONE_THREAD_IN_PANDAS:
            table = Table(data)
            names = dict.fromkeys(name for program in self.programs for name in program.columns)
            columns = {name: self._new_column(table, name) for name in names}
            evaluator = Evaluator(columns, len(table.index), fitting=False)
            results = [evaluator.run(program)[0] for program in self.programs]
            known = common_rows(result.present for result in results)
            count = len(table.index) if known is None else int(np.count_nonzero(known))
            matrix = np.full((len(table.index), len(self.order)), np.nan)
            offset = np.zeros(len(matrix))
            if count:
                evaluator.use(known)
                values = {}
                for program, result in zip(self.programs, results, strict=True):
                    result = evaluator.run(program)[0] if result.data is None else result
                    values[program.expression] = result.used(known, program.expression)
                rows = slice(None) if known is None else known
                matrix[rows] = self.encoding.matrix(values, count)
                offset[rows] = total_offset(self.offsets, values)
            return matrix, offset, table.index

    def _new_column(self, table: Table, name: str) -> RowValues:
        if name in self.replicates:
            labels = [] if name in table.names else self.replicates[name]
            given = [label for label in labels if label in table.names] or [name]
            readings = [numbers(table.column(x, "in the formula")) for x in given]
            return without_missing(pd.Series(mean_reading(np.transpose(readings))))
        column, dtype = table.column(name, "in the formula"), self.types[name]
        if dtype is None:
            return without_missing(column.reset_index(drop=True))
        if isinstance(dtype, pd.CategoricalDtype):
            levels = as_levels(covariate(column, as_category=True), dtype, name)
            return without_missing(pd.Series(levels, name=name))
        return without_missing(pd.Series(numbers(column), name=name))


def total_offset(expressions: list[str], values: Mapping[str, Any]) -> Floats | float:
    return sum((one_column("offset", each, values[each]) for each in expressions), 0.0)
