"""Moments for binary and count outcomes that hold whatever the errors' distribution.

Replicate b has the Pearson residual r_b at the linear predictor X beta_x + W_b beta_u + H delta_b,
where delta_b absorbs its error's moment generating function. With V_b the mean of the other
replicates and a_b frozen weights, the moments are

    sum over b of (a_b X)'S r_b / K,    and    (a_b V_b)'S r_b, kept apart or summed.

A linear model with curves has them too, with its plain residual and a = 1.
"""

from dataclasses import replace

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing, instrument_loadings
from .ordinary import OrdinaryEquations
from .plan import Plan
from .precision_weights import (
    ReadingWeights,
    equal_weights,
    error_variances,
    precision_weights,
    slope_direction,
)
from .preliminaries.base import Preliminary
from .preliminaries.deltas import Deltas
from .preliminaries.error_correction import ErrorCorrection, correct_errors
from .recipes import RowRecipe
from .roots import NoRoot


def start_corrected(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    """From Lin's estimate, which itself starts from the naive one."""
    panel, independence = correlation.panel, correlation.independence()
    errors, about_errors = correct_errors(panel, plan.options, plan.models_errors)
    naive, damping = _naive_start(independence, plan)

    def solved(by_precision: bool) -> CorrectedEquations:
        weights = equal_weights(panel.n_replicates)
        if by_precision:
            weights = precision_weights(panel, slope_direction(panel, naive))
        return CorrectedEquations(independence, plan, weights, naive, errors, damping)

    try:
        equations = solved(plan.method.weighs_replicates)
    except NoRoot:
        if not plan.method.over_identified:
            raise
        equations = solved(True)  # one wild replicate can spoil Lin's equation alone
    apart = plan.method.over_identified
    return equations, equations.adopt(correlation, about_errors + preliminaries, apart)


def _naive_start(independence: WorkingCorrelation, plan: Plan) -> tuple[Floats, float]:
    """The naive estimate and the weights' damping. Its instruments are freed on return."""
    ordinary = OrdinaryEquations(independence, [], plan.family)
    naive = ordinary.fit_from_scratch()
    damped = ordinary.panel.curves and plan.family.errors_outgrow_noise
    return naive, _damping(ordinary, naive) if damped else 0


def _damping(ordinary: OrdinaryEquations, naive: Floats) -> float:
    """An error of variance s^2 in the linear predictor raises a count's Pearson residual's from phi
    to about phi + s^2 mu, so the best weight is a / (1 + a^2 s^2 / phi), not a. Without that, a
    curve that climbs in a long tail rests on a few rows. This gives s^2 / phi."""
    panel, independence = ordinary.panel, ordinary.correlation
    ordinary.estimate_of(independence, naive)
    errors = error_variances(panel, naive[panel.n_exact :, None])
    return max(float(errors.mean()), 0) / independence.variance


def corrected_recipe(
    panel: Panel,
    plan: Plan,
    weights: ReadingWeights,
    errors: ErrorCorrection | None,
    shifts: Floats,
) -> RowRecipe:
    return RowRecipe(
        *weights,
        panel.basis.regression,
        lone_readings=bool(errors and errors.lone_readings),
        shared_error=bool(errors and errors.shared_error),
        family=plan.family.code,
        corrected=True,
        shifts=shifts,
    )


def shrunk(panel: Panel, beta: Floats, kept: float) -> Floats:
    """As coefficients of X and W - X regression, of which the latter keep this share."""
    exact, slopes = np.split(beta, [panel.n_exact])
    return np.concatenate([exact + panel.basis.regression @ slopes, slopes * kept])


def frozen_weights(panel: Panel, naive: Floats, recipe: RowRecipe) -> Floats:
    """The coefficients of y on X and V_b - X regression, which the naive fit implies.

    V_b is less reliable than the mean of all K readings, so it takes a smaller slope. Under a
    shared error it takes none, since the weights must be free of the residual's error.
    """
    k = panel.n_replicates
    rho = min(max(panel.basis.replicate_correlation, 0), 1)
    shrink = (k - 1) / k * (1 + (k - 1) * rho) / (1 + (k - 2) * rho) if k > 1 else 0
    return shrunk(panel, naive, 0 if recipe.shared_error else shrink)


class CorrectedEquations(Equations):
    """They begin as Lin's under independence, solved; `adopt` turns them into a method's own."""

    compact = True
    _base: _core.RowMoments

    def __init__(
        self,
        independence: WorkingCorrelation,
        plan: Plan,
        weights: ReadingWeights,
        naive: Floats,
        errors: ErrorCorrection | None,
        damping: float,
    ) -> None:
        super().__init__(independence, [])
        panel = self.panel
        shifts: Floats = np.empty((0, 0))
        if plan.options.center and panel.n_replicates > 1:
            shifts = _core.estimate_shifts(independence.core, panel.threads)
        self.recipe = replace(
            corrected_recipe(panel, plan, weights, errors, shifts), damping=damping
        )
        self._errors, self._frozen = errors, frozen_weights(panel, naive, self.recipe)
        self._build()
        self._deltas = Deltas(panel, self._pool(apart=False), self._base, naive)

    def _build(self) -> None:
        panel, scales = self.panel, self._errors.scales if self._errors else np.empty((0, 0))
        self._base = _core.RowMoments(panel.core, self.recipe, panel.offset, scales, panel.threads)
        self._base.update(self.correlation.core, self._frozen, panel.threads)

    def _rebuild(self) -> None:
        self._build()
        self._base.set_deltas(self._deltas.values)

    def _pool(self, apart: bool) -> Mixing:
        """The moments, from each replicate's term; cpp/core/model/instruments.hpp has its parts."""
        panel, recipe, errors = self.panel, self.recipe, self._errors
        p0, r, k = panel.n_exact, panel.n_prone, panel.n_replicates
        self.n_slopes = q = p0 + r * (k if apart else 1)
        n_traces = errors.n_traces if errors else 0
        term = {
            "exact": p0,
            "paired": r,
            "deltas": panel.n_shifters,
            "lone": r * recipe.lone_readings,
            "paired traces": n_traces * recipe.shared_error,
            "lone traces": n_traces * recipe.lone_readings,
        }
        mixing = Mixing(q, p0 + r, [*term.items()] * k)
        paired, lone = instrument_loadings(q, p0, r, recipe.pair_weights.sum(axis=1), apart)
        mixing.add("exact", np.tile(np.eye(p0, q), (k, 1)))
        mixing.add("paired", paired.reshape(-1, q))
        mixing.add("lone", np.tile(lone, (k * recipe.lone_readings, 1)))
        if errors:
            errors.subtract_bias(mixing, paired)
        return mixing

    def adopt(
        self, correlation: WorkingCorrelation, preliminaries: list[Preliminary], apart: bool
    ) -> Floats:
        """Go on with this correlation, as the residuals estimate it; return the estimate so far."""
        beta = self._deltas.beta
        correlation.assign(self.estimate_of(correlation, beta))
        self.correlation, self._pooling = correlation, self._pool(apart)
        self.preliminaries = [*preliminaries, self._deltas]
        self.refresh(beta)
        return beta

    def _update(self, beta: Floats) -> None:
        if self.correlation.n_parameters:
            self._base.update(self.correlation.core, self._frozen, self.panel.threads)
