"""Estimating equations: all that the solver and the tests of hypotheses know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from .. import _core
from .._options import Options
from .._types import Floats, Ints
from .correlation import WorkingCorrelation


class Equations(ABC):
    """Each subject's auxiliary vector g_i(beta), whose mean is 0 at the true beta.

    `core` computes g_i, B_i = -dg_i/dbeta and the second derivatives, with everything else held as
    it was at the last `refresh`. The first moments are those of the exact columns.
    """

    linear: ClassVar[bool]  # in beta
    core: _core.Equations
    n_slopes: int  # the leading moments, which identify beta; any others are contrasts
    guess: Floats  # where a search for a root begins
    contrasts_follow_beta = False
    compact = False  # slope moments alone by design, which are calibrated in their own way
    notes: tuple[str, ...] = ()  # on choices made for the user, which the summary repeats

    def __init__(self, correlation: WorkingCorrelation) -> None:
        self.correlation, self.panel = correlation, correlation.panel

    @property
    def q(self) -> int:
        return self.core.q

    def totals(self, beta: Floats) -> _core.Totals:
        """The sums of g_i and B_i."""
        return self.core.totals(beta, self.panel.threads)

    @abstractmethod
    def refresh(self, beta: Floats) -> None:
        """Take in the correlation's present value, and an estimate near the final one."""

    @abstractmethod
    def keep(self, kept: Ints) -> None:
        """Drop all moments but these."""

    @abstractmethod
    def residual_sums(self, correlation: WorkingCorrelation, beta: Floats) -> Floats:
        """The sums of products of residuals from which `correlation` is estimated."""

    @abstractmethod
    def for_method(
        self, options: Options, correlation: WorkingCorrelation, beta: Floats
    ) -> Equations:
        """Given that these are the starting equations and beta their root, the method's own."""

    def at_zero_slopes(self, beta: Floats) -> Equations:
        """The limit of the equations as the error-prone slopes shrink to 0 from those in beta."""
        return self
