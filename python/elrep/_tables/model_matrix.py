"""Build design matrices from a formula, for the fit and later for new rows."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from .._data.rows import Data, Names
from .._types import Floats, Ints
from ..errors import ElrepError, listing
from .column_types import Table, covariate, numbers
from .formula import Terms
from .model_frame import ModelColumns


def materialize(
    spec: Any, columns: Mapping[str, Any], context: Mapping[str, Any]
) -> tuple[Floats, Any]:
    """The matrix for one side of a formula or for a fitted spec, and the fitted spec."""
    frame = pd.DataFrame(dict(columns), copy=False)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # formulaic would go on, and code a value outside the levels as the reference level.
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            matrix = spec.get_model_matrix(
                frame, context=context, output="numpy", na_action="raise"
            )
        return np.asarray(matrix, dtype=float), matrix.model_spec
    except formulaic.errors.DataMismatchWarning as warning:
        found = str(warning).partition(". They")[0]
        raise ElrepError(f"{found}. List every level in C(), or drop those rows.") from None
    except (formulaic.errors.FormulaicError, ValueError, TypeError, KeyError, IndexError) as error:
        if undefined := re.search(r"`([^`]*)` contains null values", str(error)):
            raise _not_finite(undefined[1]) from None
        raise ElrepError(f"The formula cannot be evaluated on these data: {error}") from error


def _not_finite(term: str) -> ElrepError:
    return ElrepError(
        f"{term!r} is not finite, or not defined, in some rows. Check for a log of 0 or less, a "
        "division by 0 or a value outside the bins, and correct or drop those rows."
    )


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
    main_effects: list[int]  # among the error-prone columns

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


def build_design(
    formula: str,
    terms: Terms,
    prone_terms: Mapping[str, set[str]],
    listed: dict[str, list[str]],
    columns: ModelColumns,
) -> tuple[Data, Design]:
    given, context = columns.readings, columns.context
    incomplete = columns.selection.accounting.rows_incomplete > 0
    means = np.nanmean(given, axis=1) if incomplete else given.mean(axis=1)
    variables = columns.variables | dict(zip(listed, means.T, strict=True))
    matrix, spec = materialize(terms.right, variables, context)
    names, response = list(spec.column_names), terms.response.expression
    if terms.response.is_bare and response in variables:
        y = variables[response][:, None]
    else:
        y = materialize(terms.left, variables, context)[0]
    if y.shape[1] != 1:
        raise ElrepError(f"The response {response!r} must be one numeric column.")
    for values, labels in ((y, [response]), (matrix, names)):
        if not np.isfinite(values).all():
            raise _not_finite(labels[np.isfinite(values).all(axis=0).argmin()])

    places = {str(term): list(indices) for term, indices in spec.term_indices.items()}
    prone = [(j, term) for term in prone_terms for j in places[term]]
    prone_places = [j for j, _ in prone]
    exact_places = [j for j in range(len(names)) if j not in prone_places]
    readings = np.empty((len(prone), *given.shape[1::-1])).T
    readings[:] = matrix[:, None, prone_places]
    multipliers, interacting = [], set()
    for l, name in enumerate(listed):
        derived = [
            c for c, (_, term) in enumerate(prone) if name in prone_terms[term] and term != name
        ]
        if name in prone_terms:
            readings[:, :, prone_places.index(places[name][0])] = given[:, :, l]
        if not derived:
            continue
        # A linear term's change over one step gives what multiplies the covariate, row by row.
        step = float(np.abs(means[:, l]).max()) or 1.0
        moved = materialize(spec, variables | {name: means[:, l] + step}, context)[0]
        for c in derived:
            slope = (moved[:, prone_places[c]] - matrix[:, prone_places[c]]) / step
            readings[:, :, c] += slope[:, None] * (given[:, :, l] - means[:, l, None])
            if np.ptp(slope) > 1e-9 * np.abs(slope).max():
                multipliers.append(slope)
                interacting.add(c)

    reading_names = [
        [
            listed[term][k]
            if term in listed
            else _derived_name(names[j], prone_terms[term], listed, k)
            for j, term in prone
        ]
        for k in range(given.shape[1])
    ]
    data = Data(
        np.asarray(y[:, 0], dtype=float),
        matrix[:, exact_places],
        readings,
        columns.ids,
        columns.time,
        np.column_stack(multipliers) if multipliers else None,
        Names(
            response,
            [names[j] for j in exact_places + prone_places],
            reading_names,
            columns.subject_name,
            columns.time_name,
        ),
        columns.labels,
        columns.time_labels,
        columns.selection,
    )
    as_levels = {factor.category for factor in terms.covariates}
    design = Design(
        formula,
        spec,
        context,
        listed,
        {
            name: pd.Categorical(values).categories
            if not isinstance(values, np.ndarray) or name in as_levels
            else None
            for name, values in columns.variables.items()
            if any(name in factor.names() for factor in terms.covariates)
        },
        {
            "Intercept" if term == "1" else term: [names[j] for j in at]
            for term, at in places.items()
        },
        np.argsort(exact_places + prone_places),
        [c for c in range(len(prone)) if c not in interacting],
    )
    return data, design


def _derived_name(column: str, inside: set[str], listed: Mapping[str, list[str]], k: int) -> str:
    return f"{column} [{', '.join(str(listed[name][k]) for name in sorted(inside))}]"
