"""The replicates' shifts, where a fit reacts to error in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._data.covariates import average_readings, replicate_shifts
from ..._data.panel import Panel
from ..._types import Floats
from ..mixing import Mixing
from .base import Preliminary
from .error_correction import column_maps

Build = Callable[[Floats], _core.Equations]  # the moments, for given shifts of the columns
_NUDGE = 1e-6  # in working units: the moments' curvature is lost in it, and their digits are not


class Shifts(Preliminary):
    """Those of a linear model, which the core estimates with each S. Each subject's part in their
    equations is the base's block "shifts"."""

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Column l's act on the moments in proportion to its slope."""
        assert isinstance(base, _core.LinearMoments)
        loadings = base.shift_loadings() @ np.vstack([mixing.of("slopes"), mixing.of("lone")])
        r = len(mixing.blocks["shifts"]) // len(loadings)
        slopes = loadings[None, :, :, None] * np.eye(r)[:, None, None]
        mixing.add("shifts", slopes=slopes.reshape(-1, *slopes.shape[2:]))


class MeanShifts(Preliminary):
    """Those taken off each row's mean reading: by rc, or where the readings are averaged."""

    def __init__(self, panel: Panel, center: bool) -> None:
        assert panel.covariates is not None
        self._panel, self._readings = panel, panel.covariates.readings
        rows = panel.starts, panel.sampling_by_row
        self.means, self._influences = average_readings(self._readings, center, *rows)
        self.loads = bool(self._influences)

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Through the residuals. Their effect through the instruments has mean 0."""
        falls = base.row_falls(beta, self._panel.threads) @ mixing.at(beta)[:, : base.q].T
        slopes = beta[self._panel.n_exact :] @ column_maps(self._panel)
        self.load_from(mixing, lambda l: falls * slopes[:, [l]])

    def load_from(self, mixing: Mixing, falls: Callable[[int], Floats]) -> None:
        """`falls` gives, for a covariate, how the total falls as each row's mean reading rises."""
        for l, influences in self._influences.items():
            present = ~np.isnan(self._readings[:, :, l])
            shares = present / np.einsum("ik->i", present, dtype=float)[:, None]
            mixing.attach(block := f"shifts {l}", influences)
            mixing.add(block, np.einsum("ik,iq->kq", shares, falls(l)))


class ColumnShifts(NamedTuple):
    """One shift for each covariate and replicate, as the core takes them: in working columns."""

    values: Floats  # (replicates x shifters) x columns; empty without centring
    directions: list[Floats]  # the same for a unit of each shift
    influences: Floats  # each subject's on those


def column_shifts(panel: Panel, center: bool) -> ColumnShifts:
    if not center or panel.n_replicates == 1 or panel.curves:  # whose readings have lost theirs
        return ColumnShifts(np.empty((0, 0)), [], np.empty((panel.n_subjects, 0)))
    assert panel.covariates is not None
    maps, k = column_maps(panel), panel.n_replicates
    if len(maps) == 1:
        on_shifters = np.eye(panel.n_shifters, 1)[..., None] * maps
    else:  # the shifters are orthonormal, and span what multiplies each covariate
        on_shifters = np.einsum("is,icl->scl", panel.columns().shifters, maps) / panel.n_rows
    sizes, directions, influences = [], [], []
    for l, readings in enumerate(np.moveaxis(panel.covariates.readings, 2, 0)):
        shifts, effects = replicate_shifts(readings, panel.starts, panel.sampling_by_row)
        directions += [np.kron(each[:, None], on_shifters[..., l]) for each in np.eye(k)]
        sizes.append(shifts)
        influences.append(effects)
    return ColumnShifts(
        np.tensordot(np.ravel(sizes), directions, 1), directions, np.hstack(influences)
    )


@dataclass(frozen=True)
class ReplicateShifts(Preliminary):
    """Those taken off each reading. Where the readings that a row has depend on its response, they
    act through the instruments as well as the residuals, so their loading is a difference."""

    shifts: ColumnShifts
    build: Build
    threads: int

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        def total(moments: _core.Equations) -> Floats:
            return mixing.totals(moments.totals(beta, None, self.threads), beta).moments

        if not self.shifts.directions:
            return
        here, loadings = total(base), []
        for direction in self.shifts.directions:
            step = _NUDGE / np.abs(direction).max()
            loadings.append(
                (total(self.build(self.shifts.values + step * direction)) - here) / step
            )
        mixing.attach("shifts", self.shifts.influences)
        mixing.add("shifts", np.array(loadings))
