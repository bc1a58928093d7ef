"""The one scan for missing values: which rows are left out, and why."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import AnyArray, Flags, Floats
from ..errors import ElrepError
from .common_times import OFF_SCHEDULE, Schedule, schedule_of


class Required(NamedTuple):
    """An input without which a row cannot be used."""

    names: Sequence[str]  # one for each column
    values: AnyArray  # floats that are NaN, or flags that are True, where it is missing


@dataclass
class Accounting:
    """What was left out, and why. A row counts once, under its first reason."""

    subjects_given: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    rows_incomplete: int = 0  # used, with only some of their replicates
    rows_partly_read: int = 0  # left out for that, by missing="drop"


@dataclass(frozen=True)
class Selection:
    kept: Flags | None  # None if all rows are
    accounting: Accounting
    subjects_lost: int  # those with no row kept
    schedule: Schedule | None = None


def select_rows(
    required: Iterable[Required],
    readings: Floats,
    reading_names: Sequence[Sequence[str]],
    subject: AnyArray | None,
    missing: str,
    threads: int,
    excluded: Mapping[str, Flags] = {},
    scheduled: Required | None = None,
) -> Selection:
    """Apply the `missing` option. `readings` is rows x replicates x error-prone columns.

    `excluded` has, by their reason, rows that are left out although nothing is missing.
    `scheduled` is the time, if only the rows at the study's common times can be used.
    """
    require_rows(len(readings))
    rows = _RowFilter(missing)
    for reason, flags in excluded.items():
        rows.exclude(flags, reason)
    for names, values in required:
        if values.dtype == bool:
            rows.drop(values, names[0])
        elif not _core.all_finite(values, threads):
            for column, name in zip(values.reshape(len(values), -1).T, names, strict=False):
                rows.drop(missing_values(column, name), name)
    if not _core.all_finite(readings, threads):
        rows.drop_for_readings(readings, reading_names)
    if rows.kept is not None and not rows.kept.any():
        reasons = "; ".join(f"{why}: {n}" for why, n in rows.accounting.rows_dropped.items())
        raise ElrepError(
            f"No rows are left once missing values are dropped ({reasons}). "
            "Take the empty columns out of the model."
        )
    schedule = rows.keep_to_schedule(scheduled) if scheduled else None
    rows.count_incomplete()
    lost = 0 if rows.kept is None else _subjects_lost(subject, rows.kept)
    return Selection(rows.kept, rows.accounting, lost, schedule)


def row_at(position: Any) -> str:
    """A file's reader counts rows from 1, and Python's from 0, so a message gives both."""
    return f"row {position + 1} (counted from 1; position {position})"


def require_rows(count: int) -> None:
    if count == 0:
        raise ElrepError("The data have no rows. Check the file or the filter that made them.")


def missing_values(values: Floats, name: str) -> Flags:
    """Where a column is NaN. Infinity is an error, not a missing value."""
    infinite = np.isinf(values)
    if infinite.any():
        raise ElrepError(
            f"{name!r} is infinite in {infinite.sum()} row(s), first in "
            f"{row_at(infinite.argmax())}. Correct those values, or set them to NaN to mark them "
            "missing."
        )
    return np.isnan(values)


class _RowFilter:
    def __init__(self, missing: str) -> None:
        self.accounting = Accounting()
        self.kept: Flags | None = None
        self._missing = missing
        self._incomplete: Flags | None = None

    def drop(self, absent: Flags, name: str, reason: str | None = None) -> None:
        if self._missing == "raise" and (absent := self._among_kept(absent)).any():
            raise ElrepError(
                f"{name!r} is missing in {absent.sum()} row(s), first in "
                f"{row_at(absent.argmax())}. Fill them in, or use missing='available' or "
                "missing='drop'."
            )
        self.exclude(absent, reason or f"{name} missing")

    def exclude(self, flags: Flags, reason: str) -> None:
        flags = self._among_kept(flags)
        if count := int(np.count_nonzero(flags)):
            dropped = self.accounting.rows_dropped
            dropped[reason] = dropped.get(reason, 0) + count
            self.kept = self._among_kept(~flags)

    def _among_kept(self, flags: Flags) -> Flags:
        return flags if self.kept is None else flags & self.kept

    def drop_for_readings(self, readings: Floats, names: Sequence[Sequence[str]]) -> None:
        lacking, given = np.zeros(readings.shape[:2], dtype=bool, order="F"), self.kept
        for k, l in np.ndindex(readings.shape[1:]):
            absent = missing_values(readings[:, k, l], names[k][l])
            lacking[:, k] |= absent
            if self._missing != "available":
                self.drop(absent, names[k][l])
        self.drop(unread := np.all(lacking, axis=1), names[0][0], "no complete reading")
        self._incomplete = np.any(lacking, axis=1)
        if self._missing == "drop":
            partly = self._incomplete & ~unread & (True if given is None else given)
            self.accounting.rows_partly_read = int(np.count_nonzero(partly))

    def keep_to_schedule(self, scheduled: Required) -> Schedule:
        (name,), time = scheduled
        schedule, odd = schedule_of(time if self.kept is None else time[self.kept], name)
        if len(odd):
            self.exclude(np.isin(time, odd), OFF_SCHEDULE)
        return schedule

    def count_incomplete(self) -> None:
        if self._incomplete is not None:
            used = self._among_kept(self._incomplete)
            self.accounting.rows_incomplete = int(np.count_nonzero(used))


def _subjects_lost(subject: AnyArray | None, kept: Flags) -> int:
    if subject is None:
        return int(np.count_nonzero(~kept))
    others = subject[~kept]
    others = np.unique(others[others == others])  # a missing id is no subject
    return int(np.count_nonzero(~np.isin(others, subject[kept])))
