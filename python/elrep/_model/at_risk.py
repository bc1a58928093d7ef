"""What regression calibration must be given in a Cox model, which compares rows within a stratum
and at one time: the stratum, and when the row was read."""

import numpy as np

from .. import _core
from .._data.risk_sets import Risk
from .._types import Floats


def entry_columns(risk: Risk) -> Floats:
    """The start of each row's interval and its square, if rows start at different times."""
    start = risk.follow_up.start
    if start is None or not np.ptp(start):
        return np.empty((len(risk.events), 0))
    scaled = (start - start.mean()) / start.std()
    return np.column_stack([scaled, scaled**2])


class StratumMeans:
    """A regression on the strata's dummies, of which there may be too many to make."""

    def __init__(self, risk: Risk) -> None:
        self._strata, self._count, weights = risk.strata, len(risk.centres), risk.row_weights
        self._shares = (weights / np.bincount(risk.strata, weights)[risk.strata])[:, None]
        self.freedom: Floats = 1 - self._shares[:, 0]  # what is left of a row's variance

    def _sums(self, values: Floats) -> Floats:
        """Of each row's stratum."""
        return _core.group_sums(values, self._strata, self._count)[self._strata]

    def rest(self, values: Floats) -> Floats:
        return values - self._sums(self._shares * values)

    def loadings(self, effects: Floats) -> Floats:
        """From the effect of each row's fitted value, that of each row's own value."""
        return (self._shares * self._sums(effects.reshape(len(effects), -1))).reshape(effects.shape)
