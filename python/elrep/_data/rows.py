"""Choose the rows to use, and put them in order of subject and time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import _core
from .._limits import check_visits
from .._types import AnyArray, Flags, Floats, Ints
from ..errors import ElrepError, listing

NO_ORDER: Ints = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Names:
    """What the user calls each input."""

    response: str
    columns: list[str]  # exact, then error-prone
    readings: list[list[str]]  # [replicate][error-prone column]
    subject: str = "subject"
    time: str = "time"

    @property
    def inputs(self) -> list[str]:
        """In the panel's order: the exact columns, the readings, the response."""
        readings = [name for replicate in self.readings for name in replicate]
        return [*self.columns[: -len(self.readings[0])], *readings, self.response]


@dataclass(frozen=True)
class Data:
    """A fit's input as float arrays, which are only ever read."""

    response: Floats
    exact: Floats
    readings: Floats  # rows x replicates x error-prone columns
    subject: AnyArray | None  # NaN, if floats, marks a missing id
    time: Floats | None
    multipliers: Floats | None  # exact columns that error-prone covariates interact with
    names: Names
    subject_labels: AnyArray | None = None  # if `subject` holds positions in these
    time_labels: AnyArray | None = None  # the times as the user gave them, row by row


@dataclass
class Accounting:
    """What was left out, and why. A row counts once, under its first reason."""

    rows_given: int
    subjects_given: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    rows_incomplete: int = 0  # used, with only some of their replicates


class RowFilter:
    """Applies the `missing` option one column at a time."""

    def __init__(self, rows: int, missing: str) -> None:
        self.accounting = Accounting(rows)
        self.kept: Flags | None = None
        self._missing = missing

    def drop(self, absent: Flags, name: str, reason: str | None = None) -> None:
        if self.kept is not None:
            absent = absent & self.kept
        count = int(np.count_nonzero(absent))
        if count == 0:
            return
        if self._missing == "raise":
            raise ElrepError(
                f"{name!r} is missing in {count} row(s), first at position {absent.argmax()}. "
                "Fill them in, or use missing='available' or missing='drop'."
            )
        reason = reason or f"{name} missing"
        dropped = self.accounting.rows_dropped
        dropped[reason] = dropped.get(reason, 0) + count
        self.kept = ~absent if self.kept is None else self.kept & ~absent

    def drop_for_readings(self, absent: Flags, names: list[list[str]]) -> None:
        """`absent` is rows x replicates x error-prone columns."""
        if self._missing != "available":
            for k, l in np.ndindex(absent.shape[1:]):
                self.drop(absent[:, k, l], names[k][l])
            return
        lacking = np.asarray(absent.any(axis=2))
        self.drop(np.all(lacking, axis=1), names[0][0], "no complete reading")
        used = lacking if self.kept is None else lacking[self.kept]
        self.accounting.rows_incomplete = int(np.count_nonzero(used.any(axis=1)))

    def require_rows(self) -> None:
        if self.accounting.rows_given == 0:
            raise ElrepError("The data have no rows. Check the file or the filter that made them.")
        if self.kept is not None and not self.kept.any():
            reasons = "; ".join(f"{why}: {n}" for why, n in self.accounting.rows_dropped.items())
            raise ElrepError(
                f"No rows are left once missing values are dropped ({reasons}). "
                "Take the empty columns out of the model."
            )


def missing_values(values: Floats, name: str) -> Flags:
    """Where a column is NaN. Infinity is an error, not a missing value."""
    infinite = np.isinf(values)
    if infinite.any():
        raise ElrepError(
            f"{name!r} is infinite in {infinite.sum()} row(s), first at position "
            f"{infinite.argmax()}. Correct those values, or set them to NaN to mark them missing."
        )
    return np.isnan(values)


@dataclass(frozen=True)
class Rows:
    """Subject i owns rows order[starts[i]:starts[i + 1]]; an empty order is the identity."""

    order: Ints
    starts: Ints
    labels: AnyArray
    time: Floats | None  # in the order above
    accounting: Accounting

    def take(self, values: AnyArray) -> AnyArray:
        return values[self.order] if len(self.order) else values


def arrange_rows(data: Data, missing: str, threads: int) -> Rows:
    selection = _select(data, missing, threads)
    accounting = selection.accounting
    order = NO_ORDER if selection.kept is None else np.flatnonzero(selection.kept)
    if data.subject is None:
        labels = order if len(order) else np.arange(accounting.rows_given)
        starts = np.arange(len(labels) + 1)
        accounting.subjects_given = accounting.rows_given
    else:
        ids = data.subject[order] if len(order) else data.subject
        by_subject, starts = _group(ids, threads)
        if len(by_subject):
            order = order[by_subject] if len(order) else by_subject
        labels = data.subject[order[starts[:-1]] if len(order) else starts[:-1]]
        accounting.subjects_given = len(labels)
        if selection.kept is not None:
            others = data.subject[~selection.kept]
            accounting.subjects_given += len(np.setdiff1d(others[others == others], labels))
        check_visits(starts, data.names.subject)
    if data.subject_labels is not None:
        labels = data.subject_labels[labels.astype(np.int64)]
    if data.time is None:
        return Rows(order, starts, labels, None, accounting)
    order, time = _order_by_time(data, data.time, order, starts, labels)
    return Rows(order, starts, labels, time, accounting)


def _select(data: Data, missing: str, threads: int) -> RowFilter:
    names = data.names
    selection = RowFilter(len(data.response), missing)
    selection.require_rows()
    checks = [(data.response, [names.response]), (data.exact, names.columns)]
    if data.multipliers is not None:
        checks.append((data.multipliers, ["interacts_with"] * data.multipliers.shape[1]))
    if data.subject is not None and data.subject.dtype.kind == "f":
        checks.append((data.subject, [names.subject]))
    if data.time is not None:
        checks.append((data.time, [names.time]))
    for values, labels in checks:
        if not _core.all_finite(values, threads):
            for column, label in zip(values.reshape(len(values), -1).T, labels, strict=False):
                selection.drop(missing_values(column, label), label)
    if not _core.all_finite(data.readings, threads):
        absent = np.empty(data.readings.shape, dtype=bool)
        for k, l in np.ndindex(absent.shape[1:]):
            absent[:, k, l] = missing_values(data.readings[:, k, l], names.readings[k][l])
        selection.drop_for_readings(absent, names.readings)
    selection.require_rows()
    return selection


def _group(ids: AnyArray, threads: int) -> tuple[Ints, Ints]:
    """The stable order that sorts ids (empty if they are sorted), and where each id starts."""
    if ids.dtype.kind == "f" and np.abs(ids).max() < 2**53 and (ids == np.floor(ids)).all():
        ids = ids.astype(np.int64)
    elif not np.can_cast(ids.dtype, np.int64):
        ids = np.unique(ids, return_inverse=True)[1]
    codes = np.require(ids, np.int64, ["C", "A"])
    starts = _core.runs_of_sorted(codes, threads)
    if len(starts):
        return NO_ORDER, starts
    lowest = int(codes.min())
    span = int(codes.max()) - lowest + 1
    if span <= 2 * len(codes):
        order = _core.counting_order(codes - lowest, span)
    else:
        order = np.argsort(codes, kind="stable")
    return order, _core.runs_of_sorted(codes[order], threads)


def _order_by_time(
    data: Data, given: Floats, order: Ints, starts: Ints, labels: AnyArray
) -> tuple[Ints, Floats]:
    def rising(time: Floats) -> Flags:
        flags = time[1:] > time[:-1]
        flags[starts[1:-1] - 1] = True
        return flags

    time = given[order] if len(order) else given.copy()
    if rising(time).all():
        return order, time
    owner = np.repeat(np.arange(len(labels)), np.diff(starts))
    by_time = np.argsort(time)
    by_time = by_time[_core.counting_order(owner[by_time], len(labels))]
    order, time = (order[by_time] if len(order) else by_time), time[by_time]
    repeated = np.flatnonzero(~rising(time))
    if len(repeated):
        first, names = repeated[0], data.names
        when = f"{time[first]:g}" if data.time_labels is None else data.time_labels[order[first]]
        raise ElrepError(
            f"{names.subject} {listing([labels[owner[first]]])} has two rows at {names.time} "
            f"{when} (duplicate pairs of {names.subject!r} and {names.time!r}: {len(repeated)}). "
            "Keep one row for each subject and visit, with the repeated readings in columns."
        )
    return order, time
