"""The equations of the linear model, whose formulas are in cpp/core/model/features.hpp."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._options import Options
from .._types import Floats, Ints
from .correlation import WorkingCorrelation
from .equations import Equations
from .moments import Recipe, method_recipe


class LinearEquations(Equations):
    """g_i = a_i - B_i beta. With `totals_only`, nothing is kept for each subject."""

    linear = True
    core: _core.LinearMoments

    def __init__(
        self, recipe: Recipe, correlation: WorkingCorrelation, totals_only: bool = False
    ) -> None:
        super().__init__(correlation)
        self.recipe, self.notes, self.compact = recipe, recipe.notes, recipe.compact
        self.n_slopes = recipe.n_slopes(self.panel)
        self.contrasts_follow_beta = recipe.directions.shape[1] > 1
        self.guess = np.zeros(self.panel.n_exact + self.panel.n_prone)
        self._kept: Ints | None = None
        self.core = _core.LinearMoments(correlation.core, recipe, totals_only)
        self.refresh(self.guess)

    def refresh(self, beta: Floats) -> None:
        self.core.update(self.panel.threads)

    def keep(self, kept: Ints) -> None:
        self._kept = kept
        self.core.select(kept)

    def residual_sums(self, correlation: WorkingCorrelation, beta: Floats) -> Floats:
        return self.core.residual_sums(correlation.core, beta, self.panel.threads)

    def for_method(
        self, options: Options, correlation: WorkingCorrelation, beta: Floats
    ) -> Equations:
        return LinearEquations(method_recipe(self.panel, options, self.recipe, beta), correlation)

    def at_zero_slopes(self, beta: Floats) -> Equations:
        slopes = beta[self.panel.n_exact :, None]
        fixed = replace(self.recipe, directions=slopes / np.linalg.norm(slopes))
        return _rebuild(fixed, self.correlation, self._kept)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.recipe, self.correlation, self._kept)


def _rebuild(recipe: Recipe, correlation: WorkingCorrelation, kept: Ints | None) -> Equations:
    equations = LinearEquations(recipe, correlation)
    if kept is not None:
        equations.keep(kept)
    return equations
