"""Build the arrays to fit from a model frame, and keep what is needed to build new rows."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._data.covariates import Covariates
from ..._data.model import Model
from ..._data.outcome import Outcome
from ..._data.rows import Data, Names
from ..._settings.limits import check_subjects
from ..._types import Floats
from ...errors import ElrepError
from ..column_types import Table, as_levels, covariate, numbers
from ..formula.evaluation import Evaluator, Program
from ..formula.parsing import Terms
from ..formula.row_values import RowValues, arrays_in, common_rows, without_missing
from .encoding import Encoding, as_categories, encode, is_categorical, not_finite
from .model_frame import ModelFrame, mean_of_readings

# pandas saves and restores the warning filters as it works, which two threads at once corrupt.
ONE_THREAD_IN_PANDAS = threading.RLock()
_FEW_COLUMNS = 50  # so few cost less to build than the subjects do to count beforehand


@dataclass
class Design(Model):
    """What a result remembers of its formula."""

    programs: list[Program]
    types: dict[str, Any]
    encoding: Encoding
    offsets: list[str]  # the expressions of the programs that are offsets
    covariates: list[str]  # and of those that are in terms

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
                matrix[rows] = self.encoding.matrix(
                    {name: values[name] for name in self.covariates}, count
                )
                offset[rows] = _offset(self.offsets, values)
            return matrix, offset, table.index

    def _new_column(self, table: Table, name: str) -> RowValues:
        if name in self.replicates:
            labels = [] if name in table.names else self.replicates[name]
            given = [label for label in labels if label in table.names] or [name]
            return mean_of_readings([numbers(table.column(x, "in the formula")) for x in given])
        column, dtype = table.column(name, "in the formula"), self.types[name]
        if dtype is None:
            return without_missing(column.reset_index(drop=True))
        if isinstance(dtype, pd.CategoricalDtype):
            levels = as_levels(covariate(column, as_category=True), dtype, name)
            return without_missing(pd.Series(levels, name=name))
        return without_missing(pd.Series(numbers(column), name=name))


def build_design(
    terms: Terms,
    prone_terms: Mapping[str, set[str]],
    listed: dict[str, list[str]],
    frame: ModelFrame,
    outcome: Outcome,
    event: Any,
    check_moments: Callable[[int, int, int], None],
) -> tuple[Data, Design]:
    n_rows, replicates, _ = frame.readings.shape

    def check_size(widths: dict[str, int]) -> None:
        total, prone = sum(widths.values()), sum(widths[term] for term in prone_terms)
        try:
            check_moments(total - prone, replicates, prone)
            if total > _FEW_COLUMNS:
                check_subjects(len(pd.unique(frame.ids)), total, frame.subject_name)
        except ElrepError as error:
            widest = max(widths, key=widths.__getitem__)
            raise ElrepError(f"{error} The widest is {widest!r} ({widths[widest]}).") from None

    matrix, encoding = encode(terms, frame, check_size)
    y, event = _response(
        terms.response.expression, frame.values[terms.response.expression], outcome, event
    )
    offsets = [factor.expression for factor in terms.offsets]
    values = {factor.expression: frame.values[factor.expression] for factor in terms.covariates}
    names = list(encoding.spec.column_names)
    if not np.isfinite(matrix).all():
        raise not_finite(names[np.isfinite(matrix).all(axis=0).argmin()])
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ElrepError(f"Two coefficients would be named {twice!r}. Rename that column.")

    places = dict(zip(terms.terms, encoding.spec.term_indices.values(), strict=True))
    prone = {j: term for term in prone_terms for j in places[term]}
    exact = [j for j in range(len(names)) if j not in prone]
    readings, slopes = _error_prone_columns(
        matrix,
        prone,
        prone_terms,
        list(listed),
        frame,
        lambda moved: encoding.matrix(values | moved, n_rows),
    )
    varying = {cell: slope for cell, slope in slopes.items() if len(slope) > 1}
    covariates = _covariates(list(listed), frame, slopes, len(prone))

    sources = listed if frame.each_reading is None else {name: [name] for name in listed}
    reading_names = [
        [_reading_name(names[j], term, prone_terms[term], sources, k) for j, term in prone.items()]
        for k in range(replicates)
    ]
    data = Data(
        y,
        matrix[:, exact],
        readings,
        frame.ids,
        frame.time,
        np.column_stack(list(varying.values())) if varying else None,
        Names(
            terms.response.expression,
            [names[j] for j in [*exact, *prone]],
            reading_names,
            frame.subject_name,
            frame.time_name,
            " + ".join(offsets) or None,
            event,
        ),
        frame.labels,
        frame.time_labels,
        frame.selection,
        offset=np.asarray(_offset(offsets, frame.values)) if offsets else None,
        covariates=covariates,
    )
    design = Design(
        terms.text,
        listed,
        {
            "Intercept" if term == "1" else term: [names[j] for j in at]
            for term, at in places.items()
        },
        np.argsort([*exact, *prone]),
        [c for c in range(len(prone)) if all(c != column for column, _ in varying)],
        list(dict.fromkeys([*terms.notes, *frame.notes])),
        data.names.offset,
        [frame.programs[expression] for expression in dict.fromkeys([*values, *offsets])],
        frame.types,
        encoding,
        offsets,
        list(values),
    )
    return data, design


def _error_prone_columns(
    matrix: Floats,
    prone: Mapping[int, str],
    prone_terms: Mapping[str, set[str]],
    covariates: list[str],
    frame: ModelFrame,
    matrix_at: Callable[[dict[str, Any]], Floats],
) -> tuple[Floats, dict[tuple[int, int], Floats]]:
    """Each replicate's columns; and by (column, covariate), what multiplies the covariate there.

    `matrix` is at the mean readings. A multiplier has one entry if all rows' are alike.
    """
    n_rows, replicates, _ = frame.readings.shape
    readings = np.empty((len(prone), replicates, n_rows)).T
    readings[:] = matrix[:, None, list(prone)]
    slopes: dict[tuple[int, int], Floats] = {}
    for l, name in enumerate(covariates):
        given, moved = frame.readings[:, :, l], None
        for c, (j, term) in enumerate(prone.items()):
            if term == name:
                readings[:, :, c], slopes[c, l] = given, np.ones(1)
            elif name in prone_terms[term]:
                if moved is None:
                    means = frame.mean_readings(name)
                    # A linear term's change over one step gives what multiplies the covariate.
                    step = float(np.abs(means).max()) or 1.0
                    moved = matrix_at(frame.values_if_moved(name, step))
                slope = (moved[:, j] - matrix[:, j]) / step
                readings[:, :, c] += slope[:, None] * (given - means[:, None])
                slopes[c, l] = slope if np.ptp(slope) > 1e-9 * np.abs(slope).max() else slope[:1]
    return readings, slopes


def _covariates(
    names: list[str], frame: ModelFrame, slopes: Mapping[tuple[int, int], Floats], columns: int
) -> Covariates:
    dense = np.zeros((max(map(len, slopes.values())), columns, len(names)))
    for (c, l), slope in slopes.items():
        dense[:, c, l] = slope
    if frame.each_reading is None:
        return Covariates(names, frame.readings, dense)
    return Covariates(names, frame.each_reading, dense, averaged=True)


def _response(
    expression: str, values: Any, outcome: Outcome, event: Any
) -> tuple[Floats, str | None]:
    if not is_categorical(values):
        return outcome.read(_one_column("response", expression, values), None, event, expression)
    labelled = pd.Categorical(as_categories(values).data)
    codes, labels = labelled.codes.astype(float), np.asarray(labelled.categories)
    return outcome.read(codes, labels, event, expression)


def _offset(expressions: list[str], values: Mapping[str, Any]) -> Floats | float:
    return sum((_one_column("offset", each, values[each]) for each in expressions), 0.0)


def _one_column(role: str, expression: str, values: Any) -> Floats:
    arrays = [np.asarray(array) for array in arrays_in(values)]
    is_numeric = not is_categorical(values) and all(each.dtype.kind in "fiub" for each in arrays)
    if not is_numeric or len(arrays) != 1 or arrays[0].size != len(arrays[0]):
        raise ElrepError(f"The {role} {expression!r} must be one numeric column.")
    y = np.asarray(arrays[0], dtype=float).reshape(-1)
    if not np.isfinite(y).all():
        raise not_finite(expression)
    return y


def _reading_name(
    column: str, term: str, inside: set[str], listed: Mapping[str, list[str]], k: int
) -> str:
    if term in listed:
        return listed[term][k]
    return f"{column} [{', '.join(str(listed[name][k]) for name in sorted(inside))}]"
