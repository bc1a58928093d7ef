"""Working correlations, estimated from moments of the residual at the mean replicate."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._data.grouping import NO_ORDER
from .._data.panel import Panel
from .._settings.limits import MOST_UNSTRUCTURED_CELLS, MOST_UNSTRUCTURED_TIMES
from .._types import Floats, Ints
from ..errors import ElrepError
from .spacing import spacing_of

# The core's codes for the structures.
_INDEPENDENCE, _EXCHANGEABLE, _AR1_GRID, _AR1_CONTINUOUS, _UNSTRUCTURED = range(5)
_Layout = tuple[int, Floats, Ints]  # a code, each row's timing, and each subject's pattern
_INDEPENDENT: _Layout = _INDEPENDENCE, np.empty(0), NO_ORDER

# Smallest eigenvalue allowed in a correlation matrix. Where subjects have different visits, only
# some would reach the floor, and a tiny one would hand them all the weight.
_FLOOR, _UNEVEN_FLOOR = 1e-4, 0.05
_FEW, _MANY = 0.02, 30  # of the subjects, and subjects: the lesser is enough to go by


def _trust(count: Any, subjects: int) -> Any:
    """In an estimate from so many of the subjects: 0 for one, rising evenly to 1 for enough.

    A single subject's own residuals would fit it exactly, and hand it all the weight.
    """
    enough = min(max(_FEW * subjects, 2), _MANY)
    return np.clip((count - 1) / (enough - 1), 0, 1)


class WorkingCorrelation:
    """Independence; the base of the others, whose `value` is rho or a covariance matrix."""

    name = "independence"
    n_parameters = 0

    def __init__(self, panel: Panel, layout: _Layout = _INDEPENDENT) -> None:
        self.panel, self._layout = panel, layout
        self.value: Any = None
        self.variance = 1.0  # of the residual, in working units
        self.bounded = False  # whether the estimate was moved to keep the matrix positive definite
        self.core = self._make_core()

    def _make_core(self) -> _core.Correlation:
        panel = self.panel
        return _core.Correlation(panel.core, *self._layout, panel.row_weights, panel.threads)

    def estimate(self, sums: Floats) -> Any:
        """The moment estimate, from the core's sums of residual products."""
        self.variance = float(sums[0]) / self.panel.n_rows

    def independence(self) -> WorkingCorrelation:
        return WorkingCorrelation(self.panel) if self.n_parameters else self

    def apply_inverse(self, values: Floats) -> Floats:
        """S times a column, or several, with a value for each row."""
        columns = values.reshape(len(values), -1)
        return self.core.apply_inverse(columns, self.panel.threads).reshape(values.shape)

    def assign(self, value: Any) -> None:
        """Make `value` current."""

    def describe(self) -> str:
        return self.name

    def deviance(self, residual: Floats) -> float:
        """Minus twice the Gaussian log likelihood of the residuals, less a constant."""
        return float(residual @ residual / self.variance + len(residual) * np.log(self.variance))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "core": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.core = self._make_core()
        if self.value is not None:
            self.assign(self.value)


class Exchangeable(WorkingCorrelation):
    name = "exchangeable"
    n_parameters = 1

    def __init__(self, panel: Panel) -> None:
        visits = panel.starts[1:] - panel.starts[:-1]
        most = int(visits.max())
        self._pairs = (int(visits @ visits) - panel.n_rows) / 2
        self._trust = float(_trust(np.count_nonzero(visits > 1), panel.n_subjects))
        even = most * panel.n_subjects == panel.n_rows
        self._lowest = ((_FLOOR if even else _UNEVEN_FLOOR) - 1) / (most - 1)
        super().__init__(panel, (_EXCHANGEABLE, np.empty(0), NO_ORDER))

    def estimate(self, sums: Floats) -> float:
        super().estimate(sums)
        rho = self._trust * float(sums[1]) / self._pairs / self.variance
        self.bounded = not self._lowest <= rho <= 1 - _FLOOR
        return min(max(rho, self._lowest), 1 - _FLOOR)

    def assign(self, value: float) -> None:
        self.value = value
        self.core.set_rho(value, 1)

    def describe(self) -> str:
        return f"exchangeable, rho = {self.value:.3f}"

    def deviance(self, residual: Floats) -> float:
        starts, rho = self.panel.starts, self.value
        spread = 1 + (np.diff(starts) - 1) * rho
        totals = np.add.reduceat(residual, starts[:-1])
        quadratic = (residual @ residual - rho * (totals**2 / spread).sum()) / (1 - rho)
        log_det = np.log(spread).sum() + (len(residual) - len(spread)) * np.log(1 - rho)
        return float(quadratic / self.variance + log_det + len(residual) * np.log(self.variance))


class Autoregressive(WorkingCorrelation):
    """Visits a time t apart have correlation rho ** (t / unit)."""

    name = "ar1"
    n_parameters = 1

    def __init__(self, panel: Panel, time: Floats) -> None:
        self._steps = np.diff(time, prepend=time[0])
        self._steps[panel.starts[:-1]] = 0
        later = self._steps > 0
        self.unit, self._gaps, self.on_grid = spacing_of(self._steps[later])
        self._steps[later] = self._gaps
        self._pairs = np.count_nonzero(self._gaps == 1) if self.on_grid else len(self._gaps)
        self._trust = float(_trust(len(self._gaps), panel.n_subjects))
        code = _AR1_GRID if self.on_grid else _AR1_CONTINUOUS
        super().__init__(panel, (code, self._steps, NO_ORDER))

    def estimate(self, sums: Floats) -> float:
        super().estimate(sums)
        rho = self._trust * float(sums[1]) / self.variance / self._pairs
        lowest = _FLOOR - 1 if self.on_grid else 0.0
        self.bounded = not lowest <= rho <= 1 - _FLOOR
        if self.on_grid or self.bounded:
            return min(max(rho, lowest), 1 - _FLOOR)
        return min(self._match_mean_link(rho), 1 - _FLOOR)

    def _match_mean_link(self, target: float) -> float:
        """Solve mean(rho ** gap) = target. The left side's log is convex in log rho."""
        log_rho = np.log(max(self.value or target, 1e-100))
        for _ in range(100):
            links = np.exp(np.maximum(self._gaps * log_rho, -700))
            slope = np.einsum("i,i", links, self._gaps) / links.sum()
            step = np.log(max(target, 1e-100) / links.mean()) / slope
            log_rho = min(log_rho + step, 0)
            if abs(step) < 1e-7 or log_rho < -200:
                break
        return float(np.exp(log_rho))

    def assign(self, value: float) -> None:
        self.value = value
        self.core.set_rho(value, 1 - _FLOOR)

    def describe(self) -> str:
        per = "step" if self.on_grid else "median gap"
        return f"AR(1), rho = {self.value:.3f} per {per} of {self.unit:.4g}"

    def deviance(self, residual: Floats) -> float:
        links = np.minimum(self.value**self._steps, 1 - _FLOOR) * (self._steps > 0)
        variances = self.variance * (1 - links**2)
        innovations = residual - links * np.roll(residual, 1)
        return float((innovations**2 / variances + np.log(variances)).sum())


class Unstructured(WorkingCorrelation):
    """Each time has its own variance, and each pair of times its own covariance."""

    name = "unstructured"

    def __init__(self, panel: Panel, time: Floats) -> None:
        self.times = np.unique(time)
        size, visits = len(self.times), np.diff(panel.starts)
        advice = "Give visit numbers as the time, or use corr='ar1' or corr='exchangeable'."
        if size > min(MOST_UNSTRUCTURED_TIMES, panel.n_subjects - 1):
            raise ElrepError(
                f"{panel.names.time!r} has {size} distinct values. An unstructured correlation "
                f"needs fewer than there are subjects, and at most {MOST_UNSTRUCTURED_TIMES} "
                f"(the limit). {advice}"
            )
        slots = np.searchsorted(self.times, time)
        seen = np.zeros((panel.n_subjects, size), dtype=bool)
        seen[np.repeat(np.arange(panel.n_subjects), visits), slots] = True
        packed = np.packbits(seen, axis=1)
        _, examples, self._patterns, repeats = np.unique(
            packed.view(f"V{packed.shape[1]}")[:, 0], True, True, True
        )
        seen, most = seen[examples], int(visits.max())
        if len(seen) * most**2 > MOST_UNSTRUCTURED_CELLS:
            raise ElrepError(
                f"{panel.names.time!r} gives {len(seen)} patterns of up to {most} visits, which is "
                f"past the limit for an unstructured correlation. {advice}"
            )
        self._counts = (seen.T * repeats.astype(float)) @ seen
        self.n_parameters = int(np.count_nonzero(np.tril(self._counts))) - 1
        self._members = np.argsort(~seen, axis=1, kind="stable")[:, :most]
        self._real = np.arange(most) < visits[examples, None]
        trust = _trust(self._counts.diagonal(), panel.n_subjects)
        self._trust = np.minimum.outer(trust, trust)
        # The commonest pattern is as good as the only one while hardly any subject has another.
        uneven = _trust(1 + panel.n_subjects - repeats.max(), panel.n_subjects)
        self._floors = np.full(len(seen), _UNEVEN_FLOOR)
        self._floors[repeats.argmax()] = _FLOOR + uneven * (_UNEVEN_FLOOR - _FLOOR)
        super().__init__(panel, (_UNSTRUCTURED, slots.astype(float), self._patterns))

    def estimate(self, sums: Floats) -> Floats:
        lower = np.tril(sums.reshape(self._counts.shape))
        self.variance = float(lower.trace()) / self.panel.n_rows
        covariance: Floats = (lower + np.tril(lower, -1).T) / np.maximum(self._counts, 1)
        if self._trust.min() < 1:  # a rare time borrows the variance and mean covariance of all
            pairs = np.tril(self._counts * self._trust, -1)
            usual = np.full(pairs.shape, (pairs * covariance).sum() / max(pairs.sum(), 1))
            np.fill_diagonal(usual, self.variance)
            covariance += (1 - self._trust) * (usual - covariance)
        # A time that few subjects share could otherwise be fitted exactly and take all the weight.
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), _FLOOR * self.variance))
        return covariance

    def _pattern_inverses(self) -> Floats:
        spread = np.sqrt(self.value.diagonal())
        full = self.value / spread / spread[:, None]
        members, real = self._members, self._real
        blocks = full[members[:, :, None], members[:, None]]
        blocks = np.where(real[:, :, None] & real[:, None], blocks, np.eye(members.shape[1]))
        self.bounded = False
        if np.linalg.eigvalsh(full)[0] < self._floors.max():  # otherwise no block can be
            shortfall = np.maximum(self._floors - np.linalg.eigvalsh(blocks)[:, 0], 0)
            self.bounded = bool(shortfall.any())
            blocks += shortfall[:, None, None] * np.eye(members.shape[1])
        scale = spread[members] / np.sqrt(self.variance)
        inverses: Floats = np.linalg.inv(blocks) / scale[:, :, None] / scale[:, None]
        return inverses

    def assign(self, value: Floats) -> None:
        self.value = value
        self.core.set_inverses(self._pattern_inverses().reshape(len(self._members), -1))

    def describe(self) -> str:
        return f"unstructured, {len(self.times)} times"

    def deviance(self, residual: Floats) -> float:
        total = len(residual) * np.log(self.variance)
        for pattern, inverse in enumerate(self._pattern_inverses()):
            size = int(self._real[pattern].sum())
            rows = residual[self.panel.starts[:-1][self._patterns == pattern, None] + range(size)]
            total += ((rows @ inverse[:size, :size]) * rows).sum() / self.variance
            total -= len(rows) * np.linalg.slogdet(inverse[:size, :size])[1]
        return float(total)


def working_correlation(panel: Panel, name: str) -> WorkingCorrelation:
    """With one visit a subject there is nothing to estimate, and any structure is independence."""
    if name == "independence" or panel.n_rows == panel.n_subjects:
        return WorkingCorrelation(panel)
    if name == "exchangeable":
        return Exchangeable(panel)
    if panel.time is None:
        raise ElrepError(f"corr={name!r} needs each row's time. Pass time=.")
    return Autoregressive(panel, panel.time) if name == "ar1" else Unstructured(panel, panel.time)
