"""Bring a study into the layout that `fit` takes. Each function returns a new pandas table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._model.catalogue import FAMILIES
from .._model.families.events import doubts_on_codes
from .._tables.column_types import Table, covariate, id_columns
from .._tables.columns.model_matrix import read_response
from .._tables.file_notes import carry_notes, labels_of_file, with_labels
from .._tables.formula.row_values import without_missing
from .._tables.reshaping import intervals, layouts
from .._tables.reshaping.near_misses import warn_of_near_misses
from .._tables.reshaping.visit_names import USUAL_PATTERNS, visit_columns
from .._types import Floats, Subject
from ..errors import ElrepError, listing, warn

_ONE_END = (
    "but a subject has one end of follow-up. Give its time, status and origin once, or alike on "
    "every row."
)


def readings_to_columns(
    data: Any,
    values: str | Sequence[str],
    subject: Subject,
    time: str | None = None,
    reading: str | None = None,
) -> pd.DataFrame:
    """From a row for each reading to a row for each visit: sbp becomes sbp1, sbp2 and so on.

    Every other column must have one value in a visit, which may be given on just one of its rows.

    Args:
        data: A pandas, polars or Arrow table.
        values: The column, or columns, of the readings.
        subject: The column, or columns, of the subject ids.
        time: The column that tells a subject's visits apart, if there are several.
        reading: The column that numbers or names a visit's readings. None numbers them in the
            order of the rows.
    """
    listed, keys = _as_list(values, "values"), [*id_columns(subject), *filter(None, [time])]
    roles = [*listed, *keys, *filter(None, [reading])]
    if len(set(roles)) < len(roles):
        raise ElrepError("values, subject, time and reading must be different columns.")
    table = layouts.side_by_side(_columns(data, roles), listed, keys, reading)
    return carry_notes(data, table)


def visits_to_rows(
    data: Any,
    subject: Subject,
    patterns: str | Sequence[str] = USUAL_PATTERNS,
    *,
    visits: Sequence[float | str] | None = None,
    time: str = "visit",
    keep: Sequence[str] = (),
) -> pd.DataFrame:
    """From a row for each subject to a row for each visit: sbp_v1_r2 becomes sbp2 at visit 1.

    Other columns are repeated for each visit, as is one that exists at a single visit (age_v1).
    A warning names any that looks like a visit's, as chol_bl does, unless it is in `keep`.

    Args:
        data: A pandas, polars or Arrow table.
        subject: The column, or columns, of the subject ids.
        patterns: How the columns are named, with {name}, {visit} and, for readings, {reading}.
        visits: The visits as the names spell them, in order. None takes any whole number.
        time: The name of the new column of visits.
        keep: Columns to repeat as well as to stack, such as the response at baseline.
    """
    keys = id_columns(subject)
    columns = _columns(data, [*keys, *keep])
    by_visit = visit_columns((name for name in columns if name not in keys), patterns, visits)
    table = layouts.stacked(columns, by_visit, Table(data).ids(subject), time, keep)
    others = [name for name in columns if name not in by_visit and name not in (*keys, *keep)]
    warn_of_near_misses(others, by_visit, visits)
    return carry_notes(data, table, {column: each.name for column, each in by_visit.items()})


def fill_baseline(data: Any, columns: str | Sequence[str], subject: Subject) -> pd.DataFrame:
    """Copy values that are given on one of a subject's rows to the others.

    Args:
        data: A pandas, polars or Arrow table.
        columns: The baseline covariates. One with two values for a subject is refused.
        subject: The column, or columns, of the subject ids.
    """
    listed = _as_list(columns, "columns")
    given, ids = _columns(data, listed), Table(data).ids(subject, "to reshape by")
    table = data.copy() if isinstance(data, pd.DataFrame) else pd.DataFrame(given)
    for name in listed:
        table[name] = layouts.filled(given[name], ids)
    return table


def visits_to_intervals(
    data: Any,
    subject: Subject,
    time: str,
    end: str,
    status: str,
    *,
    follow_up: Any = None,
    event: Any = None,
    origin: str | None = None,
) -> pd.DataFrame:
    """From a row for each visit to the intervals that `Surv(start, stop, status)` takes.

    A visit's values hold from its time until the next visit, or until the end of follow-up. The
    table gains `start` and `stop`, and its `status` becomes 1 for the interval that ends in an
    event and 0 for the others. Visits at or after the end are left out, with a warning. For the
    readings of the visit before to hold over one that has none, drop that visit first.

    Args:
        data: A pandas, polars or Arrow table.
        subject: The column, or columns, of the subject ids.
        time: The column of visit times: numbers, or dates, which become days.
        end: The column of the time of the event or of censoring, on the same scale.
        status: The column that says which of those it was, coded as for `Surv`.
        follow_up: A table with a row for each subject, whose columns are added. Without one, `end`
            and `status` are in `data`, on any or all of a subject's rows.
        event: The value of `status` that is the event, if that holds labels.
        origin: The column of each subject's time 0, such as birth. By default numbers stay as they
            are, and dates count from the subject's first visit.
    """
    keys, once = id_columns(subject), [end, status, *filter(None, [origin])]
    columns = _columns(data, [*keys, time])
    if len(set(roles := [*keys, time, *once])) < len(roles):
        raise ElrepError("subject, time, end, status and origin must be different columns.")
    columns = {name: x.reset_index(drop=True) for name, x in columns.items()}  # join by position
    ids = Table(data).ids(subject).reset_index(drop=True)
    if follow_up is not None:
        ends = _columns(follow_up, [*keys, end, status])
        others = {name: column for name, column in ends.items() if name not in keys}
        added = intervals.by_subject(ids, Table(follow_up).ids(subject), others)
        if both := [name for name in added if name in columns]:
            raise ElrepError(f"Both tables have {listing(both)}. Keep each column in one of them.")
        columns |= added
    joined = Table(columns)
    for name in once:
        given = joined.column(name, "to reshape by")
        columns[name] = pd.Series(layouts.filled(given, ids, _ONE_END), name=name)
    labels = labels_of_file(data)
    levels = labels.levels.get(status) or labels_of_file(follow_up).levels.get(status, {})
    events, code = _events(columns[status], event, levels)
    table, events = intervals.between_visits(columns, ids, [time, end, *once[2:]], events)
    table[status] = events
    labels.levels[status] = {"1": levels[code]} if code in levels else {}  # it has been recoded
    carry_notes(data, table)
    return with_labels(table, labels) if levels else table


def _events(status: pd.Series[Any], event: Any, labels: dict[str, str]) -> tuple[Floats, str]:
    """1 at an event; and the value that stood for one."""
    values = without_missing(pd.Series(covariate(status, as_category=False)))
    read = read_response(str(status.name), values.data, FAMILIES["cox"], event)
    if event is None and read.event == "2":  # which the fit's summary will no longer show
        warn(
            f"The event is taken to be {status.name} = 2, as in R, and becomes 1. Pass event=2 to "
            "confirm that, or else event=1."
        )
    doubts = doubts_on_codes(str(status.name), read.event, labels) if event is None else []
    for warning in (*read.warnings, *doubts):
        warn(warning)
    return np.asarray(replace(values, data=read.values).spread().data), str(read.event)


def _as_list(names: str | Sequence[str], argument: str) -> list[str]:
    listed = [names] if isinstance(names, str) or not hasattr(names, "__iter__") else list(names)
    if not listed:
        raise ElrepError(f"{argument} is empty. Name at least one column.")
    return listed  # type: ignore[return-value]


def _columns(data: Any, needed: Sequence[str]) -> dict[Any, pd.Series[Any]]:
    table = Table(data)
    for name in needed:
        table.column(name, "to reshape by")
    return {name: table.column(name, "to reshape") for name in table.names}
