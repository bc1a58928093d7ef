"""Evaluate a formula's factors on the whole table, and then leave out the rows that lack any."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..._data.common_times import OFF_SCHEDULE
from ..._data.covariates import are_uneven, average_readings, mean_reading
from ..._data.missing import Required, Selection, missing_values, require_rows, select_rows
from ..._data.outcome import Outcome
from ..._data.rows import Keys
from ..._data.survey import Sampling
from ..._settings.checks import thread_request
from ..._settings.limits import check_model_size
from ..._settings.options import Options
from ..._types import Flags, Floats, Subject
from ...errors import ElrepError, listing
from ..column_types import Table, are_dates, covariate, numbers, subject_ids, times
from ..formula.evaluation import Evaluator, Program
from ..formula.factor import Factor
from ..formula.parsing import Terms
from ..formula.row_values import RowValues, without_missing
from ..formula.scope import Scope
from ..formula.steps import Operation, steps_of
from .visit_order import VisitOrder


@dataclass
class ModelFrame:
    """The rows that are kept of everything the model uses."""

    values: dict[str, Any]  # of each factor, by its expression; complete after `finish`
    programs: dict[str, Program]  # that give those values for new rows
    types: dict[str, Any]  # of the exact columns; None for those that only group the rows
    evaluator: Evaluator
    readings: Floats  # rows x replicates x covariates
    each_reading: Floats | None  # where `readings` holds only the covariates' means
    keys: Keys
    selection: Selection
    index: pd.Index[Any]  # of the whole table

    @property
    def notes(self) -> list[str]:
        return self.evaluator.notes

    def finish(self) -> None:
        """Add the values of center, bs and the like, which have waited for the rows used."""
        for name in self.evaluator.planned:
            values, self.programs[name] = self.evaluator.run(self.programs[name])
            self.values[name] = values.used(self.selection.kept, name)

    def learnt(self, expressions: Iterable[str]) -> dict[str, Program]:
        """Programs that keep their centres, scales and knots in any other reading."""
        check_model_size(sum(self.evaluator.planned.values()), 1, 0)
        return {name: self.evaluator.run(self.programs[name])[1] for name in expressions}

    def mean_readings(self, name: str) -> Floats:
        return np.asarray(self.evaluator.columns[name].on(self.selection.kept))


def read_frame(
    terms: Terms,
    scope: Scope,
    subject: Subject | None,
    time: str | None,
    options: Options,
    outcome: Outcome,
    sampling: Sampling | None = None,
    has_dropout: bool = False,
    also: Sequence[Required] = (),
    learnt: Mapping[str, Program] = {},
) -> ModelFrame:
    """A row must have the inputs in `also` too. `learnt` programs take their factors' place."""
    table, listed = scope.table, scope.listed
    every = *terms.times, terms.response, *terms.covariates, *terms.strata, *terms.offsets
    factors = {each.expression: each for each in every}
    programs = {name: Program(name, steps_of(factor, scope)) for name, factor in factors.items()}
    programs |= learnt
    require_rows(len(table.index))
    columns, types = _read_columns(scope, terms, factors, programs, outcome.takes_labels)
    readings, names, each_reading, for_readings = _read_readings(scope, options)
    # center(sbp) and the like must not take the replicates' shifts for part of the covariate.
    inside = any(x != name for name, each in programs.items() for x in each.columns if x in listed)
    means = average_readings(readings, options.center)[0] if inside else mean_reading(readings)
    for name, values in zip(listed, means.T, strict=True):
        columns[name] = without_missing(pd.Series(values, copy=False))
    evaluator = Evaluator(columns, len(table.index), fitting=True)
    results = {name: evaluator.run(program) for name, program in programs.items()}
    keys, excluded = _read_subjects(table, subject), sampling.excluded() if sampling else {}
    if time is not None:
        column, seen = table.column(time, "time"), results[terms.response.expression][0].present
        days, unscheduled = _read_times(column, seen, options.corr == "ar1", has_dropout)
        keys = keys._replace(time=days, time_labels=column.to_numpy(), time_name=str(time))
        excluded |= unscheduled

    required = [
        x for name in programs for x in _reasons(programs[name], results[name][0], columns, listed)
    ]
    required += [*also, *for_readings, *(sampling.required() if sampling else ()), *keys.required()]
    threads = thread_request(options.threads)
    scheduled = keys.scheduled() if has_dropout else None
    selection = select_rows(
        required, readings, names, keys.subject, options.missing, threads, excluded, scheduled
    )

    evaluator.use(selection.kept)
    kept = slice(None) if selection.kept is None else selection.kept
    keys = keys.take(kept)
    if subject is not None:
        evaluator.notes += across_subjects(programs, keys.subject_name) or out_of_order(
            programs, keys
        )
    ready = {name: result for name, result in results.items() if name not in evaluator.planned}
    return ModelFrame(
        {name: values.on(selection.kept) for name, (values, _) in ready.items()},
        programs | {name: program for name, (_, program) in ready.items()},
        types,
        evaluator,
        readings[kept],
        None if each_reading is None else each_reading[kept],
        keys,
        selection,
        table.index,
    )


def _read_subjects(table: Table, subject: Subject | None) -> Keys:
    if subject is None:
        index = table.index.to_numpy()
        return Keys(np.arange(len(index)), index, subject_name="row", by_row=True)
    ids = table.ids(subject)
    return Keys(*subject_ids(ids), subject_name=str(ids.name))


def _read_times(
    column: pd.Series[Any], seen: Flags | None, spaced: bool, has_dropout: bool
) -> tuple[Floats, dict[str, Flags]]:
    """And the rows that a dropout model leaves out for their labels."""
    values = times(column, spaced)
    if not (order := VisitOrder.of(column, values, seen)):
        return values, {}
    if not has_dropout:
        return order.times(spaced), {}
    values, unscheduled = order.scheduled()
    return values, {OFF_SCHEDULE: unscheduled}


def _read_columns(
    scope: Scope,
    terms: Terms,
    factors: Mapping[str, Factor],
    programs: Mapping[str, Program],
    labelled_response: bool,
) -> tuple[dict[str, RowValues], dict[str, Any]]:
    """The exact columns that the factors use, and the type that each was given."""
    users: dict[str, list[Factor]] = {}
    for expression, program in programs.items():
        for name in program.columns:
            if name not in scope.listed:
                users.setdefault(name, []).append(factors[expression])
    for name, labels in scope.listed.items():
        for label in set(labels).intersection(users):
            raise ElrepError(
                f"The formula uses {label!r}, one of the readings of {name!r}, whose error would "
                f"then bias the fit. Use {name!r} in its place."
            )
    columns: dict[str, RowValues] = {}
    types: dict[str, Any] = {}
    for name, uses in users.items():
        column = scope.table.column(name, "in the formula")
        if all(factor.only_groups_by(name) for factor in uses):
            columns[name], types[name] = without_missing(column.reset_index(drop=True)), None
            continue
        if any(name == each.column for each in terms.times):
            values = _time_at_risk(column)
        elif name == terms.response.column and not labelled_response:
            values = _numeric_response(column)
        else:
            values = covariate(column, all(each.category == name for each in uses))
        if isinstance(values, np.ndarray):
            missing_values(values, name)  # refuses infinity
        columns[name] = without_missing(pd.Series(values, name=name, copy=False))
        types[name] = values.dtype
    return columns, types


def _time_at_risk(column: pd.Series[Any]) -> Floats:
    """Durations become days."""
    if are_dates(column) and column.dtype.kind != "m":
        raise ElrepError(
            f"The time {column.name!r} holds dates, but Surv() takes times since an origin, such "
            f"as entry or birth. Subtract that, as in (data[{column.name!r}] - "
            "data['entry']).dt.days / 365.25."
        )
    return times(column, True) if column.dtype.kind == "m" else numbers(column)


def _numeric_response(column: pd.Series[Any]) -> Floats:
    if words := only_words(column):
        raise ElrepError(
            f"The response {column.name!r} holds labels, such as {listing(words, 4)}. For an "
            "outcome that happens or not, pass family='binomial', or make it 0 or 1 by writing it "
            f"like I({column.name} == {words[-1]!r})."
        )
    return numbers(column)


def only_words(column: pd.Series[Any]) -> list[str]:
    """Its labels if none is a number, so that making it numeric would leave it empty."""
    if column.dtype.kind not in "OUT":
        return []
    labels = pd.Series(column.dropna().unique(), dtype=object)
    text = all(isinstance(each, str) for each in labels)
    numeric = not text or pd.to_numeric(labels.str.replace(",", "."), errors="coerce").notna().any()
    return [] if numeric else sorted(each for each in labels if each.strip())


def listed_readings(scope: Scope) -> tuple[Floats, list[list[str]]]:
    """Rows x replicates x covariates, and their names by replicate."""
    names = [list(each) for each in zip_longest(*scope.listed.values())]
    check_model_size(0, len(names), len(names[0]))
    readings = np.empty((len(names[0]), len(names), len(scope.table.index))).T
    for k, l in np.ndindex(readings.shape[1:]):
        name = names[k][l]  # None where a covariate has fewer readings than another
        column = None if name is None else scope.table.column(name, "in replicates")
        readings[:, k, l] = np.nan if column is None else numbers(column)
    return readings, names


def _read_readings(
    scope: Scope, options: Options
) -> tuple[Floats, list[list[str]], Floats | None, list[Required]]:
    """The readings and their names. Where those are each covariate's mean, then also the single
    readings, and those among them that a row must have."""
    readings, names = listed_readings(scope)
    if not (options.uses_lone_readings and are_uneven(readings)):
        return readings, names, None, []
    every = [Required(x, readings[:, : len(x), l]) for l, x in enumerate(scope.listed.values())]
    means = average_readings(readings, options.center)[0][:, None]
    return means, [[*scope.listed]], readings, [] if options.missing == "available" else every


def _reasons(
    program: Program, values: RowValues, columns: Mapping[str, RowValues], listed: Container[str]
) -> list[Required]:
    """Lay each row that a factor lacks to a column that is missing there, or else to the factor."""
    if values.present is None:
        return []
    reasons, absent = [], ~values.present
    for name in program.columns:
        if (present := columns[name].present) is not None:
            if name not in listed:  # the scan has the readings themselves
                reasons.append(Required([name], absent & ~present))
            absent = absent & present
    return [*reasons, Required([program.expression], absent)]


def _expressions_with(
    programs: Mapping[str, Program], trait: Callable[[Operation], bool]
) -> list[str]:
    return [
        expression
        for expression, program in programs.items()
        if any(isinstance(step, Operation) and trait(step) for step in program.steps)
    ]


def across_subjects(programs: Mapping[str, Program], subject: str, then: str = "") -> list[str]:
    return [
        f"{expression!r} takes values from neighbouring rows, even those of another subject. To "
        f"stay within subjects, write it like x.groupby({subject}).shift(){then}."
        for expression in _expressions_with(programs, lambda step: step.crosses_subjects)
    ]


def out_of_order(programs: Mapping[str, Program], keys: Keys) -> list[str]:
    """A lag is of the row above, which is the visit before only in a sorted table."""
    ordered = _expressions_with(programs, lambda step: step.follows_order)
    if not ordered or keys.time is None or keys.subject is None:
        return []
    rows = np.argsort(keys.subject, kind="stable")
    if not ((np.diff(keys.time[rows]) < 0) & (np.diff(keys.subject[rows]) == 0)).any():
        return []
    return [
        f"{ordered[0]!r} follows the order of the table's rows, but some subjects' rows are not in "
        f"the order of {keys.time_name!r}. Sort the table by subject and visit first."
    ]
