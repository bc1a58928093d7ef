"""What any regression of the readings must be given in a Cox model, which compares rows within a
stratum and at one time: the stratum, and when the row was read."""

import numpy as np

from .. import _core
from .._data.risk_sets import Risk
from .._types import Floats, Ints

_LARGE = 30  # rows, of whose variance their own mean takes only 3%


def entry_columns(risk: Risk) -> Floats:
    """The start of each row's interval and its square, if rows start at different times."""
    start = risk.follow_up.start
    if start is None or not np.ptp(start):
        return np.empty((len(risk.events), 0))
    scaled = (start - start.mean()) / start.std()
    return np.column_stack([scaled, scaled**2])


def large_strata(risk: Risk) -> Ints:
    """A group for each stratum: its own from 1 up if it is large, and 0 for all the small ones."""
    large = np.bincount(risk.strata, minlength=1) >= _LARGE
    return np.where(large, np.cumsum(large), 0)


class StratumMeans:
    """A regression on the strata's dummies, of which there may be too many to make."""

    def __init__(self, strata: Ints, weights: Floats) -> None:
        self._strata, totals = strata, np.bincount(strata, weights).clip(1e-300)
        self._count, self._shares = len(totals), (weights / totals[strata])[:, None]
        self.freedom: Floats = 1 - self._shares[:, 0]  # what is left of a row's variance

    def _sums(self, values: Floats) -> Floats:
        return _core.group_sums(values, self._strata, self._count)

    def means(self, values: Floats) -> Floats:
        """Strata x columns."""
        return self._sums(self._shares * values.reshape(len(values), -1))

    def rest(self, values: Floats) -> Floats:
        rest: Floats = values - self.means(values)[self._strata].reshape(values.shape)
        return rest

    def loadings(self, effects: Floats) -> Floats:
        """From the effect of each row's fitted value, that of each row's own value."""
        sums = self._sums(effects.reshape(len(effects), -1))[self._strata]
        loadings: Floats = (self._shares * sums).reshape(effects.shape)
        return loadings
