"""Estimating equations: all that the solver and the tests of hypotheses know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from .. import _core
from .._types import Floats, Ints
from .correlation import WorkingCorrelation
from .mixing import Mixing
from .preliminaries.base import Preliminaries
from .preliminaries.error_correction import Traces
from .roots import linear_root, newton_root


class Equations(ABC):
    """Each subject's auxiliary vector g_i(beta), whose mean is 0 at the true beta.

    `core` computes g_i, B_i = -dg_i/dbeta and the second derivatives, with everything else held as
    it was at the last `refresh`. The first moments are those of the exact columns.

    A subclass supplies `_base`, the core's loop over subjects. Where the moments are not simply the
    base's, `_combination` makes them of the base's and of the subjects' `_scores`.
    """

    linear_in_beta: ClassVar[bool] = False
    n_slopes: int  # the leading moments, which identify beta; any others are contrasts
    contrasts_follow_beta = False
    compact = False  # slope moments alone by design, which are calibrated in their own way
    notes: tuple[str, ...] = ()  # on choices made for the user, which the summary repeats

    _base: _core.LinearMoments | _core.RowMoments
    _combination: Mixing | None = None
    _traces: tuple[Traces, ...] = ()
    _mixture: _core.Mixture | None = None
    _mixing: Mixing | None = None
    _kept: Ints | None = None

    def __init__(self, preliminaries: Preliminaries, correlation: WorkingCorrelation) -> None:
        self.preliminaries, self.correlation = preliminaries, correlation
        self.panel, self._scores = preliminaries.panel, preliminaries.scores

    @property
    def core(self) -> _core.Equations:
        return self._mixture or self._base

    @property
    def q(self) -> int:
        return self.core.q

    def totals(self, beta: Floats) -> _core.Totals:
        """The sums of g_i and B_i."""
        return self.core.totals(beta, None, self.panel.threads)

    def root(self, guess: Floats) -> Floats:
        """Of as many moments as coefficients."""
        if self.linear_in_beta:
            return linear_root(self.totals(0 * guess))
        return newton_root(self.totals, guess)

    def estimate_of(self, correlation: WorkingCorrelation, beta: Floats) -> Any:
        """A working correlation's value, from the residuals at beta."""
        sums = self._base.residual_sums(correlation.core, beta, self.panel.threads)
        return correlation.estimate(sums)

    def refresh(self, beta: Floats) -> None:
        """Take in the correlation's present value, and an estimate near the final one."""
        self._update(beta)
        if self._combination:
            self._mix(self._combination)

    def carry_preliminaries(self, beta: Floats) -> None:
        """After `refresh`, add to each subject's moments its first-order effect on their total
        through everything that was estimated beforehand. The total itself does not change."""
        if self._combination:
            mixing = self._combination.copy()
            self.preliminaries.add_effects(mixing, self._base, self._traces, beta)
            self._add_own_effects(mixing, beta)
            self._mix(mixing)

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
        """Recompute the base, and the combination if it depends on S."""

    @abstractmethod
    def _rebuild(self) -> None:
        """Make the base again as the last update left it."""

    def _add_own_effects(self, mixing: Mixing, beta: Floats) -> None:  # noqa: B027
        """Those of the estimates that these equations make for themselves."""

    def _mix(self, mixing: Mixing) -> None:
        self._mixture = self._mixture or _core.Mixture(self._base, self._scores)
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
