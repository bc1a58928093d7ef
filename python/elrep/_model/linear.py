"""The equations of the linear model, whose formulas are in cpp/core/model/features.hpp."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing, instrument_loadings
from .moments import method_recipe, starting_recipe
from .plan import Plan
from .preliminaries.base import Preliminaries
from .preliminaries.error_correction import Traces
from .recipes import Instruments, Recipe


def start_linear(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: Preliminaries
) -> tuple[Equations, Floats]:
    """From Lin's estimate, or for the naive methods from least squares."""
    panel, recipe = correlation.panel, starting_recipe(preliminaries, plan)
    first = LinearEquations(preliminaries, correlation.independence(), recipe, totals_only=True)
    beta = first.root(np.zeros(panel.n_exact + panel.n_prone))
    correlation.assign(first.estimate_of(correlation, beta))
    return LinearEquations(
        preliminaries, correlation, method_recipe(panel, plan, recipe, beta)
    ), beta


class LinearEquations(Equations):
    """g_i = a_i - B_i beta. With `totals_only`, nothing is kept for each subject."""

    linear_in_beta = True
    _base: _core.LinearMoments

    def __init__(
        self,
        preliminaries: Preliminaries,
        correlation: WorkingCorrelation,
        recipe: Recipe,
        totals_only: bool = False,
    ) -> None:
        super().__init__(preliminaries, correlation)
        self.recipe, self.notes, self.compact = recipe, recipe.notes, recipe.compact
        self.n_slopes = recipe.n_slopes(self.panel)
        self.contrasts_follow_beta = recipe.directions.shape[1] > 1
        self._totals_only = totals_only
        self._rebuild()
        q = self.n_slopes + (recipe.n_contrasts(self.panel) if recipe.directions.size else 0)
        self._first_shift_score = q + self.panel.n_prone * recipe.lone_readings
        if preliminaries.correction or (
            not totals_only and self._base.q + self._scores.shape[1] > q
        ):
            self._combination = self._combine(q)
            self._mix(self._combination)
        elif self._base.q > q:
            self.keep(np.arange(q))

    def _rebuild(self) -> None:
        scales, threads = self.preliminaries.scales, self.panel.threads
        self._base = _core.LinearMoments(
            self.correlation.core, self.recipe, scales, self._totals_only, threads
        )
        self._base.update(threads)

    def _update(self, beta: Floats) -> None:
        self._base.update(self.panel.threads)

    def _combine(self, q: int) -> Mixing:
        """The base's moments, with those of the lone readings added to the instruments'."""
        panel, recipe, correction = self.panel, self.recipe, self.preliminaries.correction
        r, n_slopes, end = panel.n_prone, self.n_slopes, self._base.q
        constants = np.zeros((q, end + self._scores.shape[1]))
        moments = np.arange(q)
        constants[moments, moments + (moments >= n_slopes) * (r * recipe.lone_readings)] = 1
        mixing = Mixing(constants, panel.n_exact + r)
        if correction is None:
            return mixing
        apart = recipe.instruments is Instruments.EACH
        paired, lone = instrument_loadings(
            q, panel.n_exact, r, recipe.pair_weights.sum(axis=0), apart
        )
        blocks = [(each, False) for each in paired] * recipe.shared_error
        if recipe.lone_readings:
            mixing.add(n_slopes, lone.T)
            blocks.append((lone, True))
        first = end - correction.n_traces * len(blocks)
        self._traces = tuple(
            Traces(first + correction.n_traces * at, *block) for at, block in enumerate(blocks)
        )
        correction.subtract_bias(mixing, self._traces)
        return mixing

    def _add_own_effects(self, mixing: Mixing, beta: Floats) -> None:
        """Of the shifts. Column l's act on the moments in proportion to its slope."""
        loadings, r = self._base.shift_loadings(), self.panel.n_prone
        if loadings.size:
            on_moments = loadings @ mixing.constants[:, : loadings.shape[1]].T
            slopes = on_moments[None, :, :, None] * np.eye(r)[:, None, None]
            mixing.add(self._first_shift_score, slopes=slopes.reshape(-1, *slopes.shape[2:]))

    def at_zero_slopes(self, beta: Floats) -> Equations:
        slopes = beta[self.panel.n_exact :, None]
        fixed = replace(self.recipe, directions=slopes / np.linalg.norm(slopes))
        limit = LinearEquations(self.preliminaries, self.correlation, fixed)
        limit.carry_preliminaries(beta)
        if self._kept is not None:
            limit.keep(self._kept)
        return limit
