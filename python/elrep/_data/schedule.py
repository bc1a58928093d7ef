"""Dropout is modelled on a schedule of visits that each subject follows until leaving."""

from dataclasses import replace

import numpy as np

from .._types import Flags
from .common_times import no_schedule
from .grouping import visit_numbers
from .rows import Data, Rows

_AFTER_A_GAP = "after a missed visit"


def until_first_gap(data: Data, rows: Rows) -> Rows:
    """The rows up to each subject's first missed visit."""
    assert rows.time is not None and rows.schedule
    position = visit_numbers(rows.starts)
    # Times rise within a subject, so a row is at its place in the schedule only if no gap precedes.
    on_time = rows.time == rows.schedule.times[position]
    if on_time.all():
        return rows
    if on_time.mean() < 0.5:
        why = f"it has {len(rows.schedule.times)} common values, and most rows follow a missed one"
        raise no_schedule(data.names.time, why)
    reached = rows.schedule.times[: position[on_time].max() + 1]
    return replace(_keep(data, rows, on_time), schedule=rows.schedule._replace(times=reached))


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
