"""The replicates' shifts, where a fit reacts to error in them."""

from collections.abc import Callable

import numpy as np

from ... import _core
from ..._data.covariates import average_readings
from ..._data.panel import Panel
from ..._types import Floats
from ..mixing import Mixing
from .base import Preliminary
from .error_correction import column_maps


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
