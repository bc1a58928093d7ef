"""Dropout is modelled on a schedule of visits that each subject follows until leaving."""

from dataclasses import replace

import numpy as np

from .._types import Flags
from .common_times import Schedule, no_schedule
from .grouping import in_order, visit_numbers
from .rows import Data, Rows

_AFTER_A_GAP = "after a missed visit"
_LARGE_RISE = 0.05  # of a visit's attendance
_CLEAR_RISE = 4  # SDs, were visits missed at random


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
    warnings = rows.schedule.warnings + _rising_attendance(data, rows, on_time)
    return replace(_keep(data, rows, on_time), schedule=Schedule(reached, warnings))


def _rising_attendance(data: Data, rows: Rows, on_time: Flags) -> tuple[str, ...]:
    """People only leave. If a visit is put too early, all who left before it are lost whole."""
    assert rows.time is not None and rows.schedule
    times, lost = rows.schedule.times, np.count_nonzero(~on_time)
    attending = np.bincount(times.searchsorted(rows.time), minlength=len(times))
    rises = attending - np.minimum.accumulate(attending)
    later = int(rises.argmax())
    if rises[later] <= max(_LARGE_RISE * attending[later], _CLEAR_RISE * lost**0.5):
        return ()
    early, late = (
        f"{times[j]:g}"
        if (labels := data.keys.time_labels) is None
        else labels[in_order(np.arange(len(labels)), rows.order)[(rows.time == times[j]).argmax()]]
        for j in (attending[:later].argmin(), later)
    )
    return (
        f"dropout takes {data.names.time} {early} to come before {late}, but fewer subjects attend "
        f"it ({attending[:later].min():,} against {attending[later]:,}), and the {lost:,} rows "
        "after a missed visit are left out. If the visits are out of order, as coded labels often "
        "are, give their true numbers as the time. If that visit was for some subjects only, "
        "leave out its rows.",
    )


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
