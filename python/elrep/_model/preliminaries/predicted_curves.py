"""Curved columns for regression calibration: their mean over what the true values may be.

Given the readings, those have the mean m and the covariance V = (I - A) Omega (predictions.py), and
are taken to be normal. So V moves by A dT A' + (I - A) dOmega (I - A)'.
"""

import numpy as np

from ..._data.panel import Panel
from ..._types import Floats


class PredictedCurves:
    """`columns` and their slopes in m, `maps`, are in working units."""

    def __init__(self, panel: Panel, means: Floats, omega: Floats, shrinkage: Floats) -> None:
        """Each argument has the panel's rows."""
        assert panel.curves is not None
        self._whitening, self._shrinkage = panel.whitening, shrinkage
        variance = omega - np.einsum("icd,ide->ice", shrinkage, omega)
        taylor = panel.curves.near(means)
        self.columns = panel.in_working_units(taylor.blurred(variance))
        self.maps = np.einsum("cw,icl->iwl", panel.whitening, taylor.slopes(variance))
        self._by_variance = taylor.by_variance(variance)

    def through_variance(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The derivatives of each row's linear predictor, through V: in T, and in its Omega."""
        by_variance, a = np.zeros(self._shrinkage.shape), self._shrinkage
        for (c, d), columns in self._by_variance.items():
            by_variance[:, c, d] = columns @ (self._whitening @ slopes)
        rest = np.eye(a.shape[1]) - a
        by_true, by_omega = (np.einsum("ice,icd,idf->ief", x, by_variance, x) for x in (a, rest))
        return by_true, by_omega
