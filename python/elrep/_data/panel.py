"""The data as the core holds them: grouped by subject, in working coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._limits import check_model_size, check_subjects
from .._options import Options, thread_request
from .._types import AnyArray, Floats, Ints
from ..errors import ElrepError, listing
from .coordinates import Basis, choose_basis
from .dependence import factor
from .missing import Accounting
from .rows import NO_ORDER, Data, Names, Rows, arrange_rows

_FEWEST_SUBJECTS = 4


class Columns(NamedTuple):
    """A copy of the rows used, subject by subject."""

    exact: Floats
    readings: Floats  # NaN where missing
    response: Floats
    shifters: Floats


@dataclass
class Panel:
    core: _core.Panel
    basis: Basis
    names: Names
    starts: Ints
    labels: AnyArray
    time: Floats | None
    accounting: Accounting
    complete_subjects: int  # those with a row that has every replicate
    threads: int
    thin_columns: tuple[str, ...] = ()  # whose coefficients rest on a handful of subjects

    def __post_init__(self) -> None:
        self.n_subjects = len(self.starts) - 1
        self.n_rows = int(self.starts[-1])
        self.n_replicates = len(self.names.readings)
        self.n_prone = len(self.names.readings[0])
        self.n_exact = len(self.names.columns) - self.n_prone

    def columns(self) -> Columns:
        """In working coordinates."""
        rows, p0 = self.core.unpack(), self.n_exact
        y = p0 + self.n_replicates * self.n_prone
        readings = rows[:, p0:y].reshape(len(rows), self.n_replicates, self.n_prone)
        return Columns(rows[:, :p0], readings, rows[:, y], rows[:, y + 1 :])

    def user_columns(self) -> Columns:
        """In the user's units, to rounding."""
        exact, readings, response, shifters = self.columns()
        p0, basis = self.n_exact, self.basis
        back = np.linalg.inv(basis.to_user / basis.response_scale)
        readings = readings @ back[p0:, p0:] + (exact @ back[:p0, p0:])[:, None]
        exact = exact @ back[:p0, :p0]
        response = response * basis.response_scale + exact @ basis.offset[:p0]
        return Columns(exact, readings, response, shifters)

    # The core's layout depends on the processor, so a pickle holds plain rows.
    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "core": self.columns()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        exact, readings, response, shifters = state["core"]
        origin = np.zeros(self.n_exact + readings[0].size + 1 + shifters.shape[1])
        incomplete = self.accounting.rows_incomplete > 0
        self.core = _core.Panel(
            exact, readings, response, shifters, self.starts, NO_ORDER, origin, incomplete, 1
        )


def build_panel(data: Data, options: Options) -> Panel:
    """Any method can be fitted on the panel; it depends on `center`, `missing` and `threads`."""
    threads = thread_request(options.threads)
    p0, (_, replicates, r) = data.exact.shape[1], data.readings.shape
    check_model_size(p0, replicates, r)
    rows = arrange_rows(data, options.missing, threads)
    n = len(rows.labels)
    check_subjects(n, p0 + r, data.names.subject)
    incomplete = rows.accounting.rows_incomplete > 0
    complete_subjects = _check_overlap(data, rows) if incomplete else n

    shifters = _shifters(data, rows, options.center)
    first = rows.order[0] if len(rows.order) else 0
    reading = data.readings[first]
    origin = np.zeros(p0 + replicates * r + 1 + shifters.shape[1])
    origin[:p0] = data.exact[first]
    origin[p0 : p0 + replicates * r].reshape(replicates, r)[:] = (
        np.nanmin(reading, axis=0) if incomplete else reading[0]
    )
    origin[p0 + replicates * r] = data.response[first]
    core = _core.Panel(
        data.exact,
        data.readings,
        data.response,
        shifters,
        rows.starts,
        rows.order,
        origin,
        incomplete,
        threads,
    )

    def filled_rows() -> Floats:
        values = core.unpack()
        readings = values[:, p0 : p0 + replicates * r].reshape(-1, replicates, r)
        filled = np.where(np.isnan(readings), np.nanmean(readings, axis=1)[:, None], readings)
        values[:, p0 : p0 + replicates * r] = filled.reshape(len(values), -1)
        return values

    factors = factor(core.gram(), origin, filled_rows, data.names)
    basis, columns = choose_basis(factors, data.names, not (options.center or incomplete))
    mapping = np.vstack([origin @ columns, columns])
    largest_share = core.transform(mapping, threads) / rows.starts[-1]
    panel = Panel(
        core,
        basis,
        data.names,
        rows.starts,
        rows.labels,
        rows.time,
        rows.accounting,
        complete_subjects,
        threads,
    )
    if largest_share > 0.999:
        _check_leverage(panel)
    if largest_share > 1 / _FEWEST_SUBJECTS:  # otherwise there can be none
        panel.thin_columns = _thin_columns(panel)
    return panel


def _shifters(data: Data, rows: Rows, center: bool) -> Floats:
    """An orthonormal basis of the constant and the multipliers, in the data's row order."""
    given = len(data.response)
    if data.multipliers is None:
        return np.broadcast_to(1.0, (given, 1)) if center else np.empty((given, 0))
    used = rows.take(data.multipliers)
    mean, spread = used.mean(axis=0), used.std(axis=0)
    varying = spread > 1e-9 * np.abs(mean)
    shifters = np.ones((given, 1))
    if not varying.any():
        return shifters
    scaled = (data.multipliers[:, varying] - mean[varying]) / spread[varying]
    used = rows.take(scaled)
    values, vectors = np.linalg.eigh(used.T @ used / len(used))
    kept = values > 1e-12
    return np.hstack([shifters, scaled @ (vectors[:, kept] / np.sqrt(values[kept]))])


def _check_overlap(data: Data, rows: Rows) -> int:
    """Refuse replicates that are never read beside the others; count subjects with a full row."""
    present = np.asarray(~np.isnan(rows.take(data.readings)).any(axis=2))
    complete = present.all(axis=1)
    if not complete.any():
        linked = present.T @ present
        for _ in range(len(linked).bit_length()):
            linked = linked @ linked
        main = linked[linked.sum(axis=1).argmax()]
        if not main.all():
            apart = [name for k in np.flatnonzero(~main) for name in data.names.readings[k]]
            raise ElrepError(
                f"No row has {listing(apart)} together with the other replicates. Leave it out of "
                "the replicates; the method needs rows with at least two readings."
            )
    return int(np.count_nonzero(np.logical_or.reduceat(complete, rows.starts[:-1])))


def _check_leverage(panel: Panel) -> None:
    """Refuse a column that one subject alone determines: its variance cannot be estimated."""
    exact, starts, p0 = panel.columns().exact, panel.starts, panel.n_exact
    shares = np.add.reduceat((exact**2).sum(axis=1), starts[:-1]) / panel.n_rows
    for subject in np.flatnonzero(shares > 0.999):
        own = exact[starts[subject] : starts[subject + 1]]
        direction = np.linalg.svd(own, full_matrices=False)[2][0]
        if ((own @ direction) ** 2).sum() < (1 - 1e-9) * ((exact @ direction) ** 2).sum():
            continue
        sizes = np.abs(panel.basis.to_user[:p0, :p0] @ direction)
        sizes *= np.abs(panel.user_columns().exact).max(axis=0)
        involved = [panel.names.columns[j] for j in np.flatnonzero(sizes > 1e-3 * sizes.max())]
        raise ElrepError(
            f"Only one subject ({panel.names.subject} {listing([panel.labels[subject]])}) has the "
            f"category or value that {listing(involved)} singles out, so no standard error can be "
            "estimated for it. Merge that category with another, correct the value, or leave out "
            "the subject or the term."
        )


def _thin_columns(panel: Panel) -> tuple[str, ...]:
    """Judged by the effective number of subjects in each coefficient's least-squares weights."""
    p0 = panel.n_exact
    rows = panel.basis.to_user[:p0, :p0]
    weights = panel.columns().exact @ (rows.T / np.abs(rows).max(axis=1))
    shares = np.add.reduceat(weights**2, panel.starts[:-1])
    effective = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
    return tuple(panel.names.columns[j] for j in np.flatnonzero(effective < _FEWEST_SUBJECTS))
