"""The equations of the linear model, whose formulas are in cpp/core/model/features.hpp."""

from dataclasses import replace

import numpy as np

from .. import _core
from .._types import Floats
from .correlation import Exchangeable, WorkingCorrelation
from .equations import Equations
from .mixing import Mixing, instrument_loadings
from .moments import method_recipe, starting_recipe
from .plan import Plan
from .preliminaries.base import Preliminary
from .preliminaries.error_correction import ErrorCorrection, correct_errors
from .preliminaries.shifts import Shifts
from .recipes import Instruments, Recipe


def start_linear(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    """From Lin's estimate, or for the naive methods from least squares."""
    panel = correlation.panel
    errors, about_errors = correct_errors(panel, plan.options, plan.models_errors)
    recipe = starting_recipe(panel, plan, errors)
    first = LinearEquations(correlation.independence(), [], recipe, errors, totals_only=True)
    beta = first.root(np.zeros(panel.n_exact + panel.n_prone))
    correlation.assign(first.estimate_of(correlation, beta))
    recipe = method_recipe(panel, plan, recipe, beta)
    return LinearEquations(correlation, about_errors + preliminaries, recipe, errors), beta


class LinearEquations(Equations):
    """g_i = a_i - B_i beta. With `totals_only`, nothing is kept for each subject."""

    linear_in_beta = True
    _base: _core.LinearMoments

    def __init__(
        self,
        correlation: WorkingCorrelation,
        preliminaries: list[Preliminary],
        recipe: Recipe,
        errors: ErrorCorrection | None,
        totals_only: bool = False,
    ) -> None:
        super().__init__(correlation, preliminaries)
        self.recipe, self.notes, self.compact = recipe, recipe.notes, recipe.compact
        self.n_slopes = recipe.n_slopes(self.panel)
        self.contrasts_follow_beta = recipe.directions.shape[1] > 1
        self._given, self._errors, self._totals_only = preliminaries, errors, totals_only
        self._build()
        q = self.n_slopes + (recipe.n_contrasts(self.panel) if recipe.directions.size else 0)
        if not totals_only and self._base.shift_loadings().size:
            self.preliminaries = [Shifts(), *preliminaries]
        if errors or any(each.loads for each in self.preliminaries):
            self._pooling = self._combination = self._pool(q)
            self._mix(self._pooling)
        elif self._base.q > q:
            self.keep(np.arange(q))
        self.condensed = (
            not self._pooling
            and isinstance(correlation, Exchangeable)
            and bool(self.panel.condensed)
        )

    def _build(self) -> None:
        panel, scales = self.panel, self._errors.scales if self._errors else np.empty((0, 0))
        model = self.correlation.core, self.recipe, scales, panel.condensed
        self._base = _core.LinearMoments(*model, self._totals_only, panel.threads)
        self._base.update(panel.threads)

    def _rebuild(self) -> None:
        self._build()
        self._base.complete(self.panel.threads)

    def carry_preliminaries(self, beta: Floats) -> None:
        """Until now the totals have been enough."""
        self._base.complete(self.panel.threads)
        super().carry_preliminaries(beta)

    def _update(self, beta: Floats) -> None:
        self._base.update(self.panel.threads)

    def _pool(self, q: int) -> Mixing:
        """The base's moments, with those of the lone readings added to the instruments'."""
        panel, recipe, errors, n_slopes = self.panel, self.recipe, self._errors, self.n_slopes
        r, n_traces = panel.n_prone, errors.n_traces if errors else 0
        moments = {"slopes": n_slopes, "lone": r * recipe.lone_readings, "contrasts": q - n_slopes}
        traces = {
            "paired traces": n_traces * panel.n_replicates * recipe.shared_error,
            "lone traces": n_traces * recipe.lone_readings,
        }
        shifts = {"shifts": self._base.q - sum((moments | traces).values())}
        mixing = Mixing(q, panel.n_exact + r, (moments | shifts | traces).items())
        mixing.add("slopes", np.eye(n_slopes, q))
        mixing.add("contrasts", np.eye(q - n_slopes, q, n_slopes))
        if errors:
            weights, apart = recipe.pair_weights.sum(axis=0), recipe.instruments is Instruments.EACH
            paired, lone = instrument_loadings(q, panel.n_exact, r, weights, apart)
            mixing.add("lone", lone[: moments["lone"]])
            errors.subtract_bias(mixing, paired)
        return mixing

    def at_zero_slopes(self, beta: Floats) -> Equations:
        slopes = beta[self.panel.n_exact :, None]
        fixed = replace(self.recipe, directions=slopes / np.linalg.norm(slopes))
        limit = LinearEquations(self.correlation, self._given, fixed, self._errors)
        limit.carry_preliminaries(beta)
        if self._kept is not None:
            limit.keep(self._kept)
        return limit
