"""Recognise a table that does not have a row for each visit, and say how to reshape it."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._types import AnyArray, Flags, Floats, Subject
from .layouts import codes_of

_NEARLY_ALL = 0.9  # real tables have a few exceptions to their layout
_FEWEST_SUBJECTS = 10  # among fewer, a pattern may be chance
_FEW_VALUES = 10  # a response with so few repeats itself anyway
_MARKER = r"([\W_]*[a-z]{0,8}[\W_]*)"  # what leads up to a number: _v, .visit, _r
_TWO_NUMBERS = r"\s*\d+\s*/\s*\d+\s*"


def row_for_each_reading(name: Any) -> str:
    return (
        f"If the table has a row for each reading, reshape it with elrep.readings_to_columns(data, "
        f"{name!r}, subject, time, reading), or give --readings-to-columns."
    )


def _patterns(stem: str, names: Sequence[str], of_readings: bool) -> set[str]:
    """The patterns under which two or more columns are `stem` at some visit."""
    ending = rf"{_MARKER}\d+{_MARKER}\d+" if of_readings else rf"{_MARKER}\d+"
    expression = re.compile(re.escape(stem) + ending, re.IGNORECASE)
    found = [
        "{name}" + match[1] + "{visit}" + (match[2] + "{reading}" if of_readings else "")
        for match in filter(None, map(expression.fullmatch, names))
    ]
    return {pattern for pattern, count in Counter(found).items() if count > 1}


def advice_on_names(
    columns: Iterable[Any], variables: Sequence[str], replicates: Mapping[str, Sequence[Any]]
) -> str | None:
    """Where the columns that a model lacks are there in another layout."""
    names = [str(name) for name in columns]
    present = {name.casefold() for name in names}
    patterns: set[str] = set()
    for name, labels in replicates.items():
        if len(labels) > 1 and any(str(label).casefold() in present for label in labels):
            continue
        for candidate in (name, *labels):
            if str(candidate).casefold() in present:
                return row_for_each_reading(candidate)
        patterns |= _patterns(str(name), names, of_readings=True)
    # Without the response, dbp1 and dbp2 are more likely readings that were not listed.
    if patterns or (variables and variables[0].casefold() not in present):
        for name in variables:
            if name not in replicates and name.casefold() not in present:
                patterns |= _patterns(name, names, of_readings=False)
    if not patterns:
        return None
    return (
        "If the table has a row for each subject, reshape it with elrep.visits_to_rows(data, "
        f"subject, {sorted(patterns)}), or give --visits-to-rows "
        f"{' '.join(map(repr, sorted(patterns)))}."
    )


def advice_on_cells(column: pd.Series[Any]) -> str | None:
    """Where a column of readings has two in each cell."""
    if column.dtype.kind in "fiu":
        return None
    cells = column.dropna().astype(str)
    paired = cells[cells.str.fullmatch(_TWO_NUMBERS)]
    if 2 * len(paired) <= len(cells):
        return None
    return (
        f"The column {column.name!r} has two numbers in a cell, such as {paired.iloc[0]!r}. Give "
        f"each its own column: data[{column.name!r}].str.split('/', expand=True).astype(float) in "
        "pandas, or Text to Columns in a spreadsheet."
    )


def given_once(given: Flags, visits: Flags, ids: pd.Series[Any], time: Floats | None) -> bool:
    """Whether subjects have a value on their first row alone, though they have other `visits`."""
    subjects = codes_of(ids)
    rows = np.flatnonzero(subjects >= 0)
    # Times that are labels need not sort in their true order, so the table's order counts too.
    orders = [rows] if time is None else [rows, rows[np.argsort(time[rows], kind="stable")]]
    for order in orders:
        found, places = np.unique(subjects[order], return_index=True)
        first = order[places]
        values = np.bincount(subjects[rows], given[rows])[found]
        later_visits = np.bincount(subjects[rows], visits[rows])[found] - visits[first]
        once = ((values == 1) & given[first])[(later_visits > 0) & (values > 0)]
        if len(once) >= _FEWEST_SUBJECTS and once.mean() >= _NEARLY_ALL:
            return True
    return False


def baseline_advice(names: Sequence[str], subject: Subject) -> str:
    return (
        f"Subjects have {', '.join(map(repr, names))} on their first row alone, so their other "
        f"rows would be left out. Copy the values down with elrep.fill_baseline(data, {list(names)}"
        f", {subject!r}), or give --fill-baseline {shlex.join(names)}. To fit the first rows "
        "alone, use missing='drop'."
    )


def repeats_visits(response: Floats, exact: Floats, ids: AnyArray) -> bool:
    """Whether nearly every row has a twin, with the same subject, response and covariates."""
    # Three subjects clear most tables, at little cost.
    probes = [response[ids == ids[row]].tolist() for row in (0, len(ids) // 2, -1)]
    twinned = sum(2 * len(set(own)) <= len(own) for own in probes)
    if twinned < 2 or len(pd.unique(response)) <= _FEW_VALUES:
        return False
    rows = pd.DataFrame(exact).assign(response=response, subject=ids)
    return bool(rows.duplicated(keep=False).mean() >= _NEARLY_ALL)
