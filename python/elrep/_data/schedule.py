"""Dropout is modelled on a schedule of visits that each subject follows until leaving."""

from dataclasses import replace

import numpy as np

from .._types import Flags
from ..errors import ElrepError
from .rows import Data, Rows

_AFTER_A_GAP = "after a missed visit"


def until_first_gap(data: Data, rows: Rows) -> Rows:
    """The rows up to each subject's first missed visit, with the schedule."""
    if rows.time is None or data.keys.subject is None:
        raise ElrepError("dropout needs each row's subject and time. Pass subject= and time=.")
    visits = np.diff(rows.starts)
    longest = rows.starts[visits.argmax()]
    schedule = rows.time[longest : longest + visits.max()]
    position = np.arange(len(rows.time)) - np.repeat(rows.starts[:-1], visits)
    # Times rise within a subject, so a row is at its place in the schedule only if no gap precedes.
    on_time = rows.time == schedule[position]
    if on_time.all():
        return replace(rows, schedule=schedule.copy())
    if not np.isin(rows.time[~on_time], schedule).all() or on_time.mean() < 0.5:
        raise ElrepError(
            f"dropout needs visits on one schedule, but {data.names.time!r} has "
            f"{len(np.unique(rows.time))} distinct values, and no subject attended them all or "
            "most rows follow a missed one. Give the visit's number as the time."
        )
    return replace(_keep(data, rows, on_time), schedule=schedule.copy())


def _keep(data: Data, rows: Rows, kept: Flags) -> Rows:
    assert rows.time is not None
    order = rows.order if len(rows.order) else np.arange(len(kept))
    visits = np.add.reduceat(kept, rows.starts[:-1], dtype=np.int64)
    lost, accounting = order[~kept], rows.accounting
    incomplete = int(np.count_nonzero(np.isnan(data.readings[lost]).any(axis=(1, 2))))
    return Rows(
        order[kept],
        np.concatenate([[0], np.cumsum(visits[visits > 0])]),
        rows.labels[visits > 0],
        rows.time[kept],
        replace(
            accounting,
            rows_dropped=accounting.rows_dropped | {_AFTER_A_GAP: len(lost)},
            rows_incomplete=accounting.rows_incomplete - incomplete,
        ),
    )
