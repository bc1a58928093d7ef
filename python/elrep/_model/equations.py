"""Estimating equations: all that the solver and the tests of hypotheses know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _core
from .._types import Floats, Ints
from .correlation import WorkingCorrelation
from .mixing import Mixing
from .preliminaries.base import Preliminary
from .roots import linear_root, newton_root


class MomentSums(NamedTuple):
    """Near beta, -2 log R(beta + step) is about r'M^-1 r, with r = moments - L step."""

    moments: Floats  # the sum of g_i
    jacobian: Floats  # L: the sum of -dg_i/dbeta
    products: Floats  # M: the sum of g_i g_i'


class Equations(ABC):
    """Each subject's auxiliary vector g_i(beta), whose mean is 0 at the true beta.

    `core` computes g_i, B_i = -dg_i/dbeta and the second derivatives, with everything else held as
    it was at the last `refresh`. The first moments are those of the exact columns.

    A subclass supplies `_base`, the core's loop over subjects. Where the moments are not simply the
    base's, `_pooling` makes them of those, and the preliminaries then load on that.
    """

    linear_in_beta: ClassVar[bool] = False
    held_at_estimate: ClassVar[bool] = False  # whether they are exact only where last refreshed
    n_slopes: int  # the leading moments, which identify beta; any others are contrasts
    contrasts_follow_beta = False
    compact = False  # slope moments alone by design, which are calibrated in their own way
    condensed = False  # whether they change with rho alone, and their totals need no pass
    notes: tuple[str, ...] = ()  # on choices made for the user, which the summary repeats

    regressors: Floats | None = None  # in the place of the error-prone columns, in working units

    _base: _core.LinearMoments | _core.RowMoments | _core.HazardMoments
    _pooling: Mixing | None = None
    _combination: Mixing | None = None  # the same, with the preliminaries that move the root
    _mixing: Mixing | None = None  # the one in use
    _mixture: _core.Mixture | None = None
    _kept: Ints | None = None

    def __init__(self, correlation: WorkingCorrelation, preliminaries: list[Preliminary]) -> None:
        self.panel, self.correlation = correlation.panel, correlation
        self.preliminaries = preliminaries

    @property
    def core(self) -> _core.Equations:
        return self._mixture or self._base

    @property
    def q(self) -> int:
        return self.core.q

    def totals(self, beta: Floats) -> _core.Totals:
        """The sums of g_i and B_i."""
        return self.core.totals(beta, None, self.panel.threads)

    def row_falls(self, beta: Floats) -> Floats:
        """Rows x the base's moments: how their total falls as a row's linear predictor rises."""
        return self._base.row_falls(beta, self.panel.threads)

    def root(self, guess: Floats) -> Floats:
        """Of as many moments as coefficients."""
        if self.linear_in_beta:
            return linear_root(self.totals(0 * guess))
        return newton_root(self.totals, guess)

    def estimate_of(self, correlation: WorkingCorrelation, beta: Floats) -> Any:
        """A working correlation's value, from the residuals at beta."""
        assert not isinstance(self._base, _core.HazardMoments)
        sums = self._base.residual_sums(correlation.core, beta, self.panel.threads)
        return correlation.estimate(sums)

    def refresh(self, beta: Floats, carry: bool = False) -> None:
        """Take in the correlation's present value, and an estimate near the final one."""
        self._update(beta)
        if self._pooling:
            self._combination = self._loaded(self._pooling, beta, moves_root=True)
        if carry:
            self.carry_preliminaries(beta)
        elif self._pooling and self._combination:
            self._mix(self._combination)

    def carry_preliminaries(self, beta: Floats) -> None:
        """After `refresh`, add to each subject's moments its first-order effect on their total
        through everything that was estimated beforehand. The total itself does not change."""
        if self._combination:
            self._mix(self._loaded(self._combination, beta, moves_root=False))

    def _loaded(self, mixing: Mixing, beta: Floats, moves_root: bool) -> Mixing:
        mixing = mixing.copy()
        for each in self.preliminaries:
            if each.loads and each.moves_root == moves_root:
                each.load(mixing, self._base, beta)
        return mixing

    def keep(self, kept: Ints) -> None:
        """Drop all moments but these."""
        self._kept = kept
        if self._mixing:
            self._mix(self._mixing)
        else:
            assert isinstance(self._base, _core.LinearMoments)
            self._base.select(kept)

    def at_zero_slopes(self, beta: Floats) -> Equations:
        """The limit of the equations as the error-prone slopes shrink to 0 from those in beta."""
        return self

    @abstractmethod
    def _update(self, beta: Floats) -> None:
        """Recompute the base."""

    @abstractmethod
    def _rebuild(self) -> None:
        """Make the base again as the last update left it."""

    def _mix(self, mixing: Mixing) -> None:
        held = self._mixing.influences if self._mixing else []
        if not self._mixture or list(map(id, held)) != list(map(id, mixing.influences)):
            influences = np.hstack([np.empty((self.panel.n_subjects, 0)), *mixing.influences])
            self._mixture = _core.Mixture(self._base, influences)
        self._mixing = mixing
        mixing.apply_to(self._mixture, self._kept)

    # The core's layout depends on the processor, so a pickle holds what it was built from.
    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_base": None, "_mixture": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._rebuild()
        if self._mixing:
            self._mix(self._mixing)
        elif self._kept is not None:
            self.keep(self._kept)
