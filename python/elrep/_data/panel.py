"""The data as the core holds them: grouped by subject, in working coordinates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import AnyArray, Floats, Ints
from .coordinates import Basis
from .covariates import Covariates, mean_reading
from .curves import CurvedColumns
from .grouping import NO_ORDER, effective_number
from .missing import Accounting, row_at
from .overlap import Overlap
from .risk_sets import Risk
from .rows import DropoutTerms, Names
from .survey import Survey
from .validation import Validation


def _none() -> Floats:
    return np.empty(0)


class Columns(NamedTuple):
    """A copy of the rows used, subject by subject."""

    exact: Floats
    readings: Floats  # NaN where missing
    response: Floats
    shifters: Floats


class Glimpse(NamedTuple):
    """Some of a large study's subjects, in the user's units, on whom a check is first tried."""

    subjects: slice
    starts: Ints
    rows: Ints  # of the panel
    columns: Columns


@dataclass
class Panel:
    core: _core.Panel
    basis: Basis
    names: Names
    starts: Ints
    order: Ints  # each row's place among those kept of the table; empty if it is the same
    labels: AnyArray
    time: Floats | None
    accounting: Accounting
    overlap: Overlap
    n_shifters: int
    threads: int
    totals: Floats  # of the working columns
    response_mean: float
    looks_binary: bool
    largest_share: float  # a bound on one subject's share of any exact working column
    cautions: tuple[str, ...]  # that the data make the fit fragile
    warnings: tuple[str, ...]  # that the data may be wrong
    some_readings: Floats  # of some rows, as they were read
    has_wild_reading: bool = False  # which then explains whatever else is odd about the replicates
    has_heavy_weights: bool = False  # and so do sampling weights that dwarf the rest
    has_one_response_each: bool = False  # copied to all of a subject's rows
    offset: Floats = field(default_factory=_none)  # a linear model's is taken off the response
    subtracted_offset: Floats = field(default_factory=_none)  # and kept here
    row_weights: Floats = field(default_factory=_none)  # for sampling and dropout
    covariates: Covariates | None = None
    survey: Survey | None = None
    dropout: DropoutTerms | None = None
    schedule: Floats | None = None
    glimpse: Glimpse | None = None
    risk: Risk | None = None  # of a time to an event
    positions: Ints | None = None  # among the rows given, if each is a subject; empty if all are
    curves: CurvedColumns | None = None
    validation: Validation | None = None
    subpopulation: str | None = None  # its column

    def __post_init__(self) -> None:
        self.n_subjects = len(self.starts) - 1
        self.n_rows, self.lone_rows = int(self.starts[-1]), self.overlap.lone_rows
        self.n_replicates = len(self.names.readings)
        self.n_prone = len(self.names.readings[0])
        self.n_exact = len(self.names.columns) - self.n_prone
        self.prone_names = self.names.columns[self.n_exact :]

    @cached_property
    def condensed(self) -> _core.Panel | None:
        """A few made-up subjects with the same totals; see cpp/core/data/condensed.hpp."""
        return None if len(self.row_weights) else self.core.condense(self.threads)

    @cached_property
    def supports(self) -> Floats:
        """The effective number of subjects in each exact coefficient's least-squares weights."""
        rows = self.basis.to_user[: self.n_exact, : self.n_exact]
        weights = self.columns().exact @ (rows.T / np.abs(rows).max(axis=1))
        return effective_number(self.by_subject(weights**2))

    @property
    def sampling_weights(self) -> Floats:
        """For each subject; empty if all are 1."""
        weights = self.survey.weights if self.survey else None
        return _none() if weights is None else weights

    @property
    def sampling_by_row(self) -> Floats:
        return self.by_row(weights) if len(weights := self.sampling_weights) else weights

    @property
    def of_risks(self) -> bool:
        """Whether the mean response is a risk. With an offset, 0/1 events make a rate."""
        return self.looks_binary and not self.names.offset

    @property
    def row_numbers(self) -> Ints | None:
        """Counted from 1 among the rows given, if no subjects were named."""
        if self.positions is None:
            return None
        return 1 + (self.positions if len(self.positions) else np.arange(self.n_rows))

    def who(self, subject: int) -> str:
        """For a message."""
        if (numbers := self.row_numbers) is None:
            return f"{self.names.subject} {str(self.labels[subject])!r}"
        return f"in {row_at(numbers[subject] - 1)}"

    def by_subject(self, values: Floats) -> Floats:
        """Sums over each subject's rows."""
        return np.add.reduceat(values, self.starts[:-1])

    def by_row(self, values: AnyArray) -> AnyArray:
        """Each subject's value on all of its rows."""
        return np.repeat(values, np.diff(self.starts), axis=0)

    def columns(self) -> Columns:
        """In working coordinates."""
        return self._unpack(np.eye(len(self.basis.to_working)))

    def user_columns(self) -> Columns:
        """In the user's units, to rounding. A linear model's response is less any offset."""
        columns = self._unpack(np.linalg.inv(self.basis.to_working))
        if self.risk:
            exact, prone = np.split(self.risk.row_centres, [self.n_exact], axis=1)
            columns.exact[:] += exact
            columns.readings[:] += prone[:, None]
        return columns

    @property
    def whitening(self) -> Floats:
        """Takes a change in the error-prone columns from the user's units to working ones."""
        prone = slice(self.n_exact, self.n_exact + self.n_prone)
        return self.basis.to_working[prone, prone]

    def in_working_units(self, curved: Floats) -> Floats:
        """Other values of the curved columns, as they would stand among the panel's."""
        assert self.curves is not None
        change = (curved - self.curves.means) @ self.whitening
        return mean_reading(self.columns().readings) + change

    def moved_by(self, change: Floats) -> "Panel":
        """With this added to the error-prone columns, in the user's units."""
        columns = self.columns()
        columns.readings[:] += (change @ self.whitening)[:, None]
        return replace(self, core=self._pack(columns))

    def _pack(self, columns: Columns) -> _core.Panel:
        origin = np.zeros(self.n_exact + columns.readings[0].size + 1 + columns.shifters.shape[1])
        incomplete = self.accounting.rows_incomplete > 0
        return _core.Panel(*columns, self.starts, NO_ORDER, origin, incomplete, 1)

    def _unpack(self, mapping: Floats) -> Columns:
        rows, p0 = self.core.unpack(mapping, self.threads), self.n_exact
        y = p0 + self.n_replicates * self.n_prone
        readings = rows[:, p0:y].reshape(len(rows), self.n_replicates, self.n_prone)
        return Columns(rows[:, :p0], readings, rows[:, y], rows[:, y + 1 :])

    # The core's layout depends on the processor, so a pickle holds plain rows.
    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "core": self.columns()}
        state.pop("condensed", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.core = self._pack(state["core"])
