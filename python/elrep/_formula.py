"""Fit from a formula and a table."""

from __future__ import annotations

import builtins
import math
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from . import _table
from ._design import Design, materialize
from ._limits import MOST_MOMENTS, check_model_size
from ._options import Options, reject_unknown
from ._panel import build_panel
from ._rows import Data, Names, RowFilter, missing_values
from ._terms import Factor, Terms, error_prone_terms, parse
from ._types import AnyArray, Floats
from .errors import ElrepError, listing
from .results import Result


def fit(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: str | None = None,
    time: str | None = None,
    *,
    method: str = "el",
    corr: str = "exchangeable",
    center: bool = True,
    contrasts: str = "fixed",
    calibration: str = "small_sample",
    missing: str = "available",
    adjusted: bool = False,
    resamples: int = 999,
    seed: int = 0,
    threads: int | None = None,
    **unknown: Any,
) -> Result:
    """Fit a linear model whose error-prone covariates were read two or more times at each visit.

    Args:
        formula: Such as "chol ~ sbp + age + C(smoke)". It must be linear in the error-prone
            covariates, which may interact with exact ones.
        data: A pandas, polars or Arrow table with a row for each subject and visit.
        replicates: For each error-prone covariate, its name in the formula and the columns of its
            readings: {"sbp": ["sbp1", "sbp2"]}.
        subject: The column of subject ids. None makes every row its own subject.
        time: The column of visit times; needed for "ar1" and "unstructured".
        method: "el", "weighted", "lin", or "naive_gee" and "naive_el", which ignore the errors.
        corr: The working correlation: "exchangeable", "independence", "ar1" or "unstructured".
        center: Allow the replicates' means to differ. False is the paper's setting.
        contrasts: "fixed", or "paper", which differs only with several error-prone columns.
        calibration: Of tests and intervals: "small_sample", "chi2" (the paper's) or "bootstrap".
        missing: "available" uses rows with only some readings, "drop" leaves them out, and "raise"
            refuses any missing value. Rows that lack another variable are left out and counted.
        adjusted: Use adjusted EL, which always has a solution.
        resamples: How many the bootstrap draws.
        seed: Of the bootstrap.
        threads: None follows OpenMP's setting. Results do not depend on it.
    """
    reject_unknown(unknown, "replicates", "subject", "time")
    options = Options(
        method, corr, center, contrasts, calibration, missing, adjusted, resamples, seed, threads
    )
    if not isinstance(formula, str):
        raise ElrepError("The first argument must be a formula, such as 'y ~ sbp + age'.")
    terms, table, listed = parse(formula), _table.Table(data), _check_replicates(replicates)
    prone_terms = error_prone_terms(terms, frozenset(listed))
    columns = _read(table, terms, listed, subject, time, options)
    _check_size(terms, columns, options)
    arrays, design = _build(formula, terms, prone_terms, listed, columns)
    names = replace(arrays.names, subject=str(subject or "row"), time=str(time))
    panel = build_panel(replace(arrays, names=names), options)
    panel.accounting = replace(
        columns.selection.accounting, rows_incomplete=panel.accounting.rows_incomplete
    )
    return Result(panel, options, design)


def _check_replicates(replicates: Any) -> dict[str, list[str]]:
    example = "as in replicates={'sbp': ['sbp1', 'sbp2']}"
    if not isinstance(replicates, Mapping) or not replicates:
        raise ElrepError(
            f"Name each error-prone covariate and the columns of its readings, {example}."
        )
    listed = {}
    for name, labels in replicates.items():
        single = isinstance(labels, str) or not hasattr(labels, "__iter__")
        listed[name] = [labels] if single else list(labels)
        if isinstance(labels, set | frozenset):
            raise ElrepError(f"The replicates of {name!r} need an order. Give a list, {example}.")
        if len(listed[name]) < 2:
            raise ElrepError(
                f"{name!r} has {len(listed[name])} replicate, and one reading cannot reveal its own "
                f"error. List at least two columns, {example}, or treat it as exact."
            )
    counts = {name: len(labels) for name, labels in listed.items()}
    if len(set(counts.values())) > 1:
        raise ElrepError(
            f"The covariates have different numbers of replicates: {counts}. "
            f"List {min(counts.values())} for each, taken on the same occasions."
        )
    labels = [label for each in listed.values() for label in each]
    for label in labels:
        if labels.count(label) > 1:
            raise ElrepError(f"The column {label!r} is listed twice in replicates. List it once.")
    return listed


@dataclass
class _Columns:
    """The rows that are kept of everything the model uses."""

    variables: dict[str, Any]
    readings: Floats  # rows x replicates x covariates
    ids: AnyArray
    labels: AnyArray | None
    time: Floats | None
    time_labels: AnyArray | None
    context: dict[str, Any]
    selection: RowFilter


def _callers_names() -> Mapping[str, Any]:
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("elrep."):
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def _variables(
    table: _table.Table, factors: list[Factor], listed: Mapping[str, list[str]]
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
                context[name] = _callers_names()[name]
            elif not helper:
                table.column(name, "in the formula")
    for name, labels in listed.items():
        for label in set(labels).intersection(variables):
            raise ElrepError(
                f"The formula uses {label!r}, one of the readings of {name!r}, whose error would "
                f"then bias the fit. Use {name!r} in its place."
            )
    return variables, context


def _read(
    table: _table.Table,
    terms: Terms,
    listed: Mapping[str, list[str]],
    subject: str | None,
    time: str | None,
    options: Options,
) -> _Columns:
    factors = [terms.response, *terms.covariates]
    names, context = _variables(table, factors, listed)
    selection = RowFilter(len(table.index), options.missing)
    selection.require_rows()

    variables = {}
    for name in names:
        column = table.column(name, "in the formula")
        uses = [factor.category == name for factor in factors if name in factor.names()]
        if terms.response.is_bare and name == terms.response.expression:
            values: Any = _table.numbers(column)
        else:
            values = _table.covariate(column, as_category=all(uses))
        numeric = isinstance(values, np.ndarray)
        selection.drop(missing_values(values, name) if numeric else values.isna(), name)
        variables[name] = values

    if subject is None:
        ids, labels = np.arange(len(table.index)), table.index.to_numpy()
        selection.accounting.subjects_given = len(ids)
    else:
        ids, labels, absent = _table.subject_ids(table.column(subject, "subject"))
        selection.drop(absent, subject)
        selection.accounting.subjects_given = len(pd.unique(ids[~absent]))
    times = time_labels = None
    if time is not None:
        column = table.column(time, "time")
        times, time_labels = _table.times(column, options.corr == "ar1"), column.to_numpy()
        selection.drop(missing_values(times, time), time)

    by_replicate = [list(each) for each in zip(*listed.values(), strict=True)]
    check_model_size(0, len(by_replicate), len(listed), options.method)
    readings = np.empty((len(listed), len(by_replicate), len(ids))).T
    lacking = np.empty(readings.shape, dtype=bool)
    for k, l in np.ndindex(readings.shape[1:]):
        label = by_replicate[k][l]
        readings[:, k, l] = _table.numbers(table.column(label, "in replicates"))
        lacking[:, k, l] = missing_values(readings[:, k, l], label)
    if lacking.any():
        selection.drop_for_readings(lacking, by_replicate)
    selection.require_rows()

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
    return _Columns(
        variables, readings[kept], ids[kept], labels, times, time_labels, context, selection
    )


def _whole_if_possible(values: Floats) -> AnyArray:
    """So that a missing value does not turn the level 1 into 1.0."""
    whole = np.abs(values).max() < 2**31 and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def _check_size(terms: Terms, columns: _Columns, options: Options) -> None:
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


def _build(
    formula: str,
    terms: Terms,
    prone_terms: Mapping[str, set[str]],
    listed: dict[str, list[str]],
    columns: _Columns,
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
            bad = ~np.isfinite(values)
            raise ElrepError(
                f"{listing([labels[bad.any(axis=0).argmax()]])} is not finite in "
                f"{bad.any(axis=1).sum()} row(s). Check for a log of 0 or a division by 0, and "
                "correct or drop those rows."
            )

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
        Names(response, [names[j] for j in exact_places + prone_places], reading_names),
        columns.labels,
        columns.time_labels,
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
