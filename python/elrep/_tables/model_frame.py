"""Gather the columns that a formula needs, and drop the rows that lack them."""

from __future__ import annotations

import builtins
import math
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from .._data.missing import Required, Selection, require_rows, select_rows
from .._limits import MOST_MOMENTS, check_model_size
from .._options import Options, thread_request
from .._types import AnyArray, Floats
from ..errors import ElrepError
from . import column_types
from .formula import Factor, Terms


@dataclass
class ModelColumns:
    """The rows that are kept of everything the model uses."""

    variables: dict[str, Any]
    readings: Floats  # rows x replicates x covariates
    ids: AnyArray
    labels: AnyArray | None
    time: Floats | None
    time_labels: AnyArray | None
    context: dict[str, Any]
    selection: Selection
    subject_name: str
    time_name: str


def _callers_names() -> Mapping[str, Any]:
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("elrep."):
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def _from_caller(name: str, rows: int) -> Any:
    """A function or a constant. A vector outside the table could be matched to the wrong rows."""
    value = _callers_names()[name]
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
    if isinstance(shape, tuple) and shape[:1] == (rows,):
        raise ElrepError(
            f"The formula uses {name!r}, which is not in the table. Add it as a column."
        )
    return value


def _variables(
    table: column_types.Table, factors: list[Factor], listed: Mapping[str, list[str]]
) -> tuple[list[str], dict[str, Any]]:
    """The table's columns that the factors use, and what else they take from the caller."""
    variables, context = [], {}
    for factor in factors:
        values = factor.values()
        for name in factor.names():
            helper = name in TRANSFORMS or hasattr(builtins, name)
            if name in listed or name in variables or (helper and name not in values):
                continue
            if name in table.names or factor.is_bare or name == factor.category:
                table.column(name, "in the formula")
                variables.append(name)
            elif name in _callers_names():
                context[name] = _from_caller(name, len(table.index))
            elif name not in values and "." not in factor.expression:
                raise ElrepError(
                    f"The formula calls {name!r}, which is not a known function. Use C(x) for a "
                    "factor, bs(x, df=4) for a spline, np.sqrt(x) and the like, or define it first."
                )
            elif not helper:
                table.column(name, "in the formula")
    for name, labels in listed.items():
        for label in set(labels).intersection(variables):
            raise ElrepError(
                f"The formula uses {label!r}, one of the readings of {name!r}, whose error would "
                f"then bias the fit. Use {name!r} in its place."
            )
    return variables, context


def read_columns(
    table: column_types.Table,
    terms: Terms,
    listed: Mapping[str, list[str]],
    subject: str | None,
    time: str | None,
    options: Options,
) -> ModelColumns:
    factors = [terms.response, *terms.covariates]
    names, context = _variables(table, factors, listed)
    require_rows(len(table.index))

    variables, required = {}, []
    for name in names:
        column = table.column(name, "in the formula")
        uses = [factor.category == name for factor in factors if name in factor.names()]
        if terms.response.is_bare and name == terms.response.expression:
            values: Any = column_types.numbers(column)
        else:
            values = column_types.covariate(column, as_category=all(uses))
        numeric = isinstance(values, np.ndarray)
        required.append(Required([name], values if numeric else values.isna()))
        variables[name] = values

    labels: AnyArray | None
    if subject is None:
        ids, labels = np.arange(len(table.index)), table.index.to_numpy()
    else:
        ids, labels = column_types.subject_ids(table.column(subject, "subject"))
        if ids.dtype.kind == "f":
            required.append(Required([subject], ids))
    times = time_labels = None
    if time is not None:
        column = table.column(time, "time")
        times, time_labels = column_types.times(column, options.corr == "ar1"), column.to_numpy()
        required.append(Required([time], times))

    by_replicate = [list(each) for each in zip(*listed.values(), strict=True)]
    check_model_size(0, len(by_replicate), len(listed), options.method)
    readings = np.empty((len(listed), len(by_replicate), len(ids))).T
    for k, l in np.ndindex(readings.shape[1:]):
        label = by_replicate[k][l]
        readings[:, k, l] = column_types.numbers(table.column(label, "in replicates"))
    threads = thread_request(options.threads)
    selection = select_rows(required, readings, by_replicate, ids, options.missing, threads)

    kept = slice(None) if selection.kept is None else selection.kept
    categories = {factor.category for factor in factors}
    for name, values in variables.items():
        values = values[kept]
        if name in categories and isinstance(values, np.ndarray):
            values = _whole_if_possible(values)
        elif not isinstance(values, np.ndarray):
            values = values.remove_unused_categories()
        variables[name] = values
    if times is not None and time_labels is not None:
        times, time_labels = times[kept], time_labels[kept]
    return ModelColumns(
        variables,
        readings[kept],
        ids[kept],
        labels,
        times,
        time_labels,
        context,
        selection,
        str(subject or "row"),
        str(time),
    )


def _whole_if_possible(values: Floats) -> AnyArray:
    """So that a missing value does not turn the level 1 into 1.0."""
    whole = np.abs(values).max() < 2**31 and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def check_categories(terms: Terms, columns: ModelColumns) -> None:
    """Refuse categories with one level, or with so many that the matrix would be huge."""
    for term, factors in terms.terms.items():
        levels = []
        for factor in factors:
            name = factor.category or (factor.expression if factor.is_bare else "")
            values = columns.variables.get(name)
            if values is None or (factor.is_bare and isinstance(values, np.ndarray)):
                continue
            levels.append(len(pd.unique(values)))
            if levels[-1] == 1:
                raise ElrepError(
                    f"The column {name!r} is constant in the rows used. Remove it from the model."
                )
        if math.prod(levels) > MOST_MOMENTS:
            raise ElrepError(
                f"The term {term!r} has {math.prod(levels)} categories, and the limit is "
                f"{MOST_MOMENTS} moments. Merge categories, or treat the column as a number."
            )
