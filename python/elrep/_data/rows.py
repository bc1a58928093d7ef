"""Put the rows to use in order of subject and time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._settings.limits import check_visits
from .._types import AnyArray, Flags, Floats, Ints
from ..errors import ElrepError, listing
from .common_times import Schedule
from .covariates import Covariates
from .curves import Curves
from .follow_up import FollowUp
from .grouping import NO_ORDER, group, in_order
from .missing import Accounting, Required, Selection, row_at, select_rows
from .survey import Sampling
from .validation import Validation


@dataclass(frozen=True)
class Names:
    """What the user calls each input."""

    response: str
    columns: list[str]  # exact, then error-prone
    readings: list[list[str]]  # [replicate][error-prone column]
    subject: str
    time: str
    offset: str | None = None
    event: str | None = None  # the value of a binary response that counts as 1
    # For each categorical term, its dummies' names and the level that has none.
    references: Mapping[str, tuple[list[str], str]] = field(default_factory=dict)

    @property
    def inputs(self) -> list[str]:
        """In the panel's order: the exact columns, the readings, the response."""
        readings = [name for replicate in self.readings for name in replicate]
        return [*self.columns[: -len(self.readings[0])], *readings, self.response]


class Keys(NamedTuple):
    """What tells the rows apart."""

    subject: AnyArray | None  # NaN, if floats, marks a missing id
    subject_labels: AnyArray | None  # if `subject` holds positions in these
    time: Floats | None = None
    time_labels: AnyArray | None = None  # the times as the user gave them, row by row
    subject_name: str = "subject"
    time_name: str = "time"
    by_row: bool = False  # whether no subjects were named, so that each row is its own

    def required(self) -> list[Required]:
        named = (self.subject_name, self.subject), (self.time_name, self.time)
        return [Required([name], x) for name, x in named if x is not None and x.dtype.kind == "f"]

    def scheduled(self) -> Required:
        """The time, for a model of dropout."""
        if self.time is None or self.by_row:
            raise ElrepError("dropout needs each row's subject and time. Pass subject= and time=.")
        return Required([self.time_name], self.time)

    def take(self, rows: Flags | slice) -> Keys:
        arrays = {name: getattr(self, name) for name in ("subject", "time", "time_labels")}
        return self._replace(**{name: x[rows] for name, x in arrays.items() if x is not None})


@dataclass(frozen=True)
class DropoutTerms:
    """What predicts, at a visit, that the subject comes back for the next."""

    values: Floats  # rows x terms
    names: list[str]
    text: str  # as the user wrote them
    typed: bool = True  # as a formula


class AsRead(NamedTuple):
    """The readings as the user has them, where the model's columns are made of them."""

    values: Floats  # rows x replicates x covariates
    names: list[list[str]]  # [covariate][replicate]


@dataclass(frozen=True)
class Data:
    """A fit's input as float arrays, which are only ever read."""

    response: Floats
    exact: Floats
    readings: Floats  # rows x replicates x error-prone columns
    keys: Keys
    multipliers: Floats | None  # exact columns that error-prone covariates interact with
    names: Names
    selection: Selection | None = None  # if these are the rows that `select_rows` has kept
    offset: Floats | None = None
    covariates: Covariates | None = None
    # These two have all the rows that the user gave, even after a selection.
    sampling: Sampling | None = None
    dropout: DropoutTerms | None = None
    warnings: tuple[str, ...] = ()  # from reading them
    as_read: AsRead | None = None
    follow_up: FollowUp | None = None
    curves: Curves | None = None  # whose columns `readings` then holds at the mean reading
    validation: Validation | None = None  # whose stand-ins `readings` then holds


@dataclass(frozen=True)
class Rows:
    """Subject i owns rows order[starts[i]:starts[i + 1]]; an empty order is the identity."""

    order: Ints
    starts: Ints
    labels: AnyArray
    time: Floats | None  # in the order above
    accounting: Accounting
    schedule: Schedule | None = None  # if dropout is modelled

    def take(self, values: AnyArray) -> AnyArray:
        return in_order(values, self.order)

    def copy(self, values: AnyArray) -> AnyArray:
        """As `take`, but safe to keep when the caller changes the data."""
        return values[self.order] if len(self.order) else values.copy()


def given_positions(data: Data, rows: Rows) -> Ints:
    """Of the panel's rows among those that the user gave; empty if they are the same."""
    if data.selection is None or data.selection.kept is None:
        return rows.order
    return in_order(np.flatnonzero(data.selection.kept), rows.order)


def where_is(data: Data, rows: Rows, row: int) -> str:
    """One of the panel's rows, for a message."""
    given, keys = given_positions(data, rows), data.keys
    position, subject = (
        given[row] if len(given) else row,
        rows.starts.searchsorted(row, "right") - 1,
    )
    label, text = rows.labels[subject], row_at(position)
    if not keys.by_row:
        return f"{text} of {data.names.subject} {listing([label])}"
    return text if str(label) == str(position) else f"{text}, whose index is {label}"


def arrange_rows(data: Data, missing: str, threads: int) -> Rows:
    selection, order, subject = data.selection, NO_ORDER, data.keys.subject
    if selection is None:
        excluded, names = data.sampling.excluded() if data.sampling else {}, data.names.readings
        scheduled = data.keys.scheduled() if data.dropout else None
        selection = select_rows(
            _required(data), data.readings, names, subject, missing, threads, excluded, scheduled
        )
        if selection.kept is not None:
            order = np.flatnonzero(selection.kept)
    if subject is None:
        labels = order if len(order) else np.arange(len(data.response))
        starts = np.arange(len(labels) + 1)
    else:
        by_subject, starts = group(in_order(subject, order), threads)
        if len(by_subject):
            order = order[by_subject] if len(order) else by_subject
        labels = subject[order[starts[:-1]] if len(order) else starts[:-1]]
        check_visits(starts, data.names.subject)
    accounting = replace(selection.accounting, subjects_given=len(labels) + selection.subjects_lost)
    if data.keys.subject_labels is not None:
        labels = data.keys.subject_labels[labels.astype(np.int64)]
    if data.keys.time is None:
        return Rows(order, starts, labels, None, accounting)
    order, time = _order_by_time(data, data.keys.time, order, starts, labels)
    return Rows(order, starts, labels, time, accounting, selection.schedule)


def _required(data: Data) -> list[Required]:
    names = data.names
    required = [Required([names.response], data.response), Required(names.columns, data.exact)]
    if data.multipliers is not None:
        required.append(Required(["interacts_with"] * data.multipliers.shape[1], data.multipliers))
    required += data.keys.required() + (data.follow_up.required() if data.follow_up else [])
    if data.validation:
        required.append(Required(data.validation.columns, data.validation.proxies))
    if data.offset is not None:
        required.append(Required([names.offset or "offset"], data.offset))
    return required + (data.sampling.required() if data.sampling else [])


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
        given_as = data.keys.time_labels
        when = f"{time[first]:g}" if given_as is None else given_as[order[first]]
        raise ElrepError(
            f"{names.subject} {listing([labels[owner[first]]])} has two rows at {names.time} "
            f"{when} (duplicate pairs of {names.subject!r} and {names.time!r}: {len(repeated)}). "
            "Keep one row for each subject and visit, with the repeated readings in columns. If "
            "ids start again in each site, name both columns, as in subject=['site', 'id']."
        )
    return order, time
