"""The variables of a formula, and its columns at other values of them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._data.grouping import in_order
from ..._data.panel import Panel
from ..._data.variables import Variables
from ..._types import AnyArray, Floats, Ints
from ..column_types import ONE_THREAD_IN_PANDAS, Table
from ..formula.evaluation import Evaluator
from ..formula.row_values import arrays_in
from .encoding import Encoding
from .fitted_rows import FittedRows

_FEW_CLASSES = 20


class FormulaVariables(Variables):
    def __init__(
        self, panel: Panel, rows: FittedRows, encoding: Encoding, offsets: list[str]
    ) -> None:
        self._panel, self._rows, self._encoding = panel, rows, encoding
        self._in_offsets = self._columns_of(offsets)
        self._by_term = {term: self._columns_of(encoding.crossed[term]) for term in encoding.places}
        self.names = list(dict.fromkeys(x for each in self._by_term.values() for x in each))

    def _columns_of(self, expressions: list[str]) -> list[str]:
        return [name for each in expressions for name in self._rows.programs[each].columns]

    def _terms(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [term for term, own in self._by_term.items() if wanted.intersection(own)]

    def observed(self, name: str) -> AnyArray:
        with ONE_THREAD_IN_PANDAS:
            values = np.asarray(self._rows.columns[name].spread().on(self._rows.kept))
        return in_order(values, self._panel.order)

    def levels(self, name: str) -> list[Any] | None:
        """A number is a category too if it is only used as one, with a level for each value."""
        dtype, coded = self._rows.types[name], self._encoding.levels
        uses = [x for x in self._encoding.factors if name in self._rows.programs[x].columns]
        if not (isinstance(dtype, pd.CategoricalDtype) or set(uses) <= set(coded)):
            return None
        seen = pd.Series(self.observed(name)).dropna().unique().tolist()
        if isinstance(dtype, pd.CategoricalDtype):
            levels = dtype.categories[dtype.categories.isin(seen)].tolist()
        elif dtype is not None and all(len(coded[x]) == len(seen) for x in uses):
            levels = sorted(seen)
        else:
            return None
        references = self._panel.names.references
        first = {references[term][1] for term in self._terms([name]) if term in references}
        return sorted(levels, key=lambda level: not {str(level), _as_whole(level)} & first)

    def places(self, names: Iterable[str]) -> Ints:
        places = [j for term in self._terms(names) for j in self._encoding.places[term]]
        return np.array(places, dtype=np.int64)

    def modifiers(self, name: str) -> list[str]:
        others = (x for term in self._terms([name]) for x in self._by_term[term] if x != name)
        return list(dict.fromkeys(others))

    def classes(self, modifier: str, name: str) -> Ints | None:
        factors = self._encoding.of_terms(self._terms([name])).factors
        uses = [x for x in factors if modifier in self._rows.programs[x].columns]
        if set(self._columns_of(uses)) != {modifier}:
            return None
        with ONE_THREAD_IN_PANDAS:
            values = self._rows.factors(uses, {}).values()
            codes = [_codes(array) for each in values for array in arrays_in(each)]
        found, classes = np.unique(np.transpose(codes), axis=0, return_inverse=True)
        return in_order(classes.ravel(), self._panel.order) if len(found) <= _FEW_CLASSES else None

    def in_offset(self, name: str) -> bool:
        return name in self._in_offsets

    def columns_at(self, name: str, rows: Mapping[str, Any]) -> Floats:
        encoding, programs = self._encoding.of_terms(self._terms([name])), self._rows.programs
        with ONE_THREAD_IN_PANDAS:
            table, count = Table(rows), len(rows[name])
            columns = {each: self._rows.new_column(table, each) for each in rows}
            evaluator = Evaluator(columns, count, fitting=False)
            evaluator.use(None)
            values = {x: evaluator.run(programs[x])[0].used(None, x) for x in encoding.factors}
            return encoding.matrix(values, count)

    def columns_with(self, changes: Mapping[str, Any]) -> Floats:
        with ONE_THREAD_IN_PANDAS:
            columns = {name: self._in_kept_rows(name, each) for name, each in changes.items()}
            matrix = self._rows.matrix(self._encoding.of_terms(self._terms(changes)), columns)
        return in_order(matrix, self._panel.order)

    def _in_kept_rows(self, name: str, given: Any) -> Any:
        count, order = self._rows.count, self._panel.order
        if not np.ndim(given):
            one = self._rows.new_column(Table({name: [given]}), name).data
            return one.array.take(np.zeros(count, dtype=np.int64))
        every = np.full(count, given[0])  # the rows that the panel left out need some value
        every[order if len(order) else slice(None)] = given
        return every


def _codes(array: Any) -> Ints:
    """By the first of several columns, which is enough to tell a step from a curve."""
    first = np.asarray(array).reshape(len(array), -1)[:, 0]
    return pd.factorize(first)[0].astype(np.int64)


def _as_whole(level: Any) -> str:
    """As a coefficient's name has it."""
    return str(level).removesuffix(".0")
