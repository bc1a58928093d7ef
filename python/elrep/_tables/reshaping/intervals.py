"""From visits and each subject's end of follow-up, to the intervals that lie between them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._types import Flags, Floats, Ints
from ...errors import ElrepError, listing, warn
from ..column_types import are_dates, compact_dates, numbers, times
from .layouts import Columns, codes_of, placed_rows, take, where

INTERVAL_ENDS = _START, _STOP = "start", "stop"
_TEXT_DATE = r"\d+[-/. ]?[A-Za-z]{3}|\d+[-/.]\d+[-/.]\d"


def by_subject(
    ids: pd.Series[Any], theirs: pd.Series[Any], follow_up: Columns
) -> dict[Any, pd.Series[Any]]:
    """The columns of a table with a row for each subject, on the rows that have those `ids`."""
    known = pd.Index(theirs)
    if (twice := known.duplicated() & known.notna()).any():
        raise ElrepError(
            f"follow_up has several rows for {ids.name} {listing(known[twice].unique())}. Keep "
            "one for each subject."
        )
    listed = np.flatnonzero(known.notna())
    places = known[listed].get_indexer(pd.Index(ids))
    if (places < 0).all():
        raise ElrepError(f"No {ids.name!r} is in both tables. Give the ids one type and spelling.")
    if unseen := len(listed) - len(np.unique(places[places >= 0])):
        warn(f"{unseen:,} subject(s) of follow_up have no visit, and were left out.")
    rows = np.where(places < 0, places, listed[places])
    return {name: take(x, rows).rename(name) for name, x in follow_up.items()}


def between_visits(
    columns: Columns, subjects: pd.Series[Any], clocks: list[str], events: Floats
) -> tuple[pd.DataFrame, Floats]:
    """`clocks` name the visit's time, the end and any origin; `events` has the subject's on each
    row. Returns the intervals, and the event of each."""
    if taken := set(INTERVAL_ENDS) & (set(columns) - set(clocks)):
        raise ElrepError(f"The table already has a column {taken.pop()!r}. Rename it first.")
    keys = {subjects.name: subjects, clocks[0]: columns[clocks[0]]}
    dated, (visit, end, *origin) = _on_one_scale([columns[name] for name in clocks])
    ids, rows = codes_of(subjects), np.flatnonzero(placed_rows(keys))
    rows = rows[np.lexsort((visit[rows], ids[rows]))]
    if (twice := (np.diff(ids[rows]) == 0) & (np.diff(visit[rows]) == 0)).any():
        raise ElrepError(
            f"There are two rows for {where(keys, rows[twice.argmax()])}. Keep one for each visit, "
            "with its readings in columns."
        )
    rows = _before_the_end(rows, ids, visit >= end, events == 1)
    last = np.append(np.diff(ids[rows]) != 0, True)
    start, stop = visit[rows], np.where(last, end[rows], np.roll(visit[rows], -1))
    first_visits = start[ids[rows].searchsorted(ids[rows])]
    zero = origin[0][rows] if origin else first_visits if dated else 0
    table = pd.DataFrame({name: take(column, rows) for name, column in columns.items()})
    # An unknown end leaves all of a subject's rows unusable, so that the fit counts them.
    table[_START], table[_STOP] = start - zero, stop - zero + 0 * end[rows]
    return table, events[rows] * last


def _on_one_scale(clocks: list[pd.Series[Any]]) -> tuple[bool, list[Floats]]:
    """Whether they are dates, and their values; dates and durations are in days."""
    clocks = [
        x if (dates := compact_dates(x)) is None else dates.rename(str(x.name)) for x in clocks
    ]
    for each in clocks:
        if not are_dates(each) and each.dropna()[:1].astype(str).str.match(_TEXT_DATE).any():
            raise ElrepError(
                f"{each.name!r} holds dates as text. Convert it with pd.to_datetime, or read the "
                "file with elrep.read_table."
            )
    kinds = {(are_dates(each), each.dtype.kind == "m") for each in clocks}
    if len(kinds) > 1:
        raise ElrepError(
            f"{listing(each.name for each in clocks)} must be on one scale: all dates, or all "
            "numbers in the same unit. Convert them first."
        )
    in_days, durations = kinds.pop()
    return in_days and not durations, [times(x, True) if in_days else numbers(x) for x in clocks]


def _before_the_end(rows: Ints, ids: Ints, late: Flags, events: Flags) -> Ints:
    kept, dropped = rows[~late[rows]], rows[late[rows]]
    if not len(kept):
        raise ElrepError("No visit comes before the end of follow-up. Give the two in one unit.")
    if len(dropped):
        lost = dropped[~np.isin(ids[dropped], ids[kept])]
        subjects, with_events = (len(np.unique(ids[each])) for each in (lost, lost[events[lost]]))
        others = f", and so were {subjects:,} subject(s) with no other ({with_events:,} events)"
        warn(
            f"{len(dropped):,} visit(s) at or after the end of follow-up start no interval, and "
            f"were left out{others if subjects else ''}."
        )
    return kept
