"""The equations of proportional hazards; cpp/core/model/hazard_moments.hpp states them.

The core holds the risk sets' sums at a point, which makes the equations a sum over subjects, right
to first order about that point. Every step towards a root, and every round of EL, moves the point.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._types import Floats
from .corrected import corrected_recipe, frozen_weights, shrunk
from .correlation import WorkingCorrelation
from .equations import Equations
from .failures import constant_at_risk
from .mixing import Mixing
from .ordinary import ROUGH_STEP, ordinary_recipe
from .plan import Plan
from .pooled_rows import pool_terms
from .precision_weights import equal_weights, precision_weights, slope_direction
from .preliminaries.base import Preliminary
from .preliminaries.error_correction import correct_errors
from .preliminaries.error_covariance import error_covariance
from .preliminaries.predictions import MeanReadings, Predictions
from .preliminaries.shifts import ColumnShifts, ReplicateShifts, column_shifts
from .recipes import HazardRecipe, RowRecipe
from .roots import NoRoot, newton_root

_UNMOVED = 1e-9  # in working units: a root is found to no better
_NO_INFORMATION = 1e-9  # in a direction, over the events; a working column would give about 1
_NONE = np.empty((0, 0))


def start_predicted_hazards(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    panel = correlation.panel
    errors = error_covariance(panel, plan.options, needed=True)
    predictions = Predictions(MeanReadings(panel, plan.options.center), errors, correlation)
    given = [predictions, *preliminaries, errors]
    return start_partial_likelihood(plan, correlation, given, predictions.columns)


def start_hazards_on_means(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    means = MeanReadings(correlation.panel, plan.centres_means(correlation.panel))
    return start_partial_likelihood(
        plan, correlation, [*preliminaries, means.shifts], means.columns
    )


def start_corrected_hazards(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    """From the root of the replicates' summed terms, which itself starts from the naive one."""
    panel, pools = correlation.panel, plan.pools_rows(correlation.panel)
    errors, about_errors = correct_errors(panel, plan.options, plan.models_errors, by_visit=True)
    naive = start_partial_likelihood(plan, correlation, [])[1]
    shifts, weights = column_shifts(panel, plan.options.center), equal_weights(panel.n_replicates)
    if plan.method.weighs_replicates and not pools:
        weights = precision_weights(panel, slope_direction(panel, naive))
    recipe = replace(
        corrected_recipe(panel, plan, weights, errors, shifts.values), pools_rows=pools
    )
    frozen = shrunk(panel, naive, 0) if pools else frozen_weights(panel, naive, recipe)
    terms = _Terms(panel, _for_hazards(recipe, plan, panel, frozen), naive)
    terms.scales = errors.scales if errors else _NONE
    # Otherwise a shift changes all of a risk set's rows alike, and so cancels.
    felt = shifts if pools or panel.n_shifters > 1 else None
    summed = pool_terms(panel, recipe, errors)
    equations = HazardEquations(correlation, about_errors + preliminaries, terms, summed, felt)
    beta = newton_root(equations.true_totals, naive, ROUGH_STEP)
    if plan.method.over_identified:
        equations.pool(pool_terms(panel, recipe, errors, apart=not pools))
    return equations, beta


def start_partial_likelihood(
    plan: Plan,
    correlation: WorkingCorrelation,
    preliminaries: list[Preliminary],
    regressors: Floats = _NONE,
) -> tuple[Equations, Floats]:
    """Cox's score in the mean readings, or else in `regressors`; and roughly its root."""
    panel = correlation.panel
    assert panel.risk is not None
    zero = np.zeros(p := panel.n_exact + panel.n_prone)
    recipe = _for_hazards(ordinary_recipe(panel, plan.family), plan, panel, zero)
    terms = _Terms(panel, recipe, zero, regressors=regressors)
    equations = HazardEquations(correlation, preliminaries, terms, Mixing.identity(p))
    events = np.count_nonzero(panel.risk.events)

    def lacking() -> Floats | None:
        """A direction in which the equations, where they are held, carry no information."""
        values, vectors = np.linalg.eigh(equations.totals(terms.point).jacobian)
        return None if values[0] > _NO_INFORMATION * events else vectors[:, 0]

    if (direction := lacking()) is not None:
        raise constant_at_risk(panel, direction)
    try:
        beta = newton_root(equations.true_totals, zero, ROUGH_STEP)
    except NoRoot as failure:
        raise plan.family.no_fit(panel, failure.heading) from None
    if (direction := lacking()) is not None:  # so that rounding, and no root, ended the search
        raise plan.family.no_fit(panel, direction)
    return equations, beta


def _for_hazards(recipe: RowRecipe, plan: Plan, panel: Panel, frozen: Floats) -> HazardRecipe:
    assert panel.risk is not None
    centre = panel.risk.event_means @ panel.basis.to_user
    efron = plan.options.ties == "efron"
    return HazardRecipe(**vars(recipe), efron=efron, frozen=frozen, centre=centre)


@dataclass
class _Terms:
    """All that the core's moments are built from."""

    panel: Panel
    recipe: HazardRecipe
    point: Floats
    scales: Floats = field(default_factory=lambda: _NONE)
    regressors: Floats = field(default_factory=lambda: _NONE)
    set_weights: Floats = field(default_factory=lambda: np.empty(0))

    def build(self, shifts: Floats) -> _core.HazardMoments:
        panel, recipe = self.panel, replace(self.recipe, shifts=shifts)
        assert panel.risk is not None
        rows = panel.offset, panel.row_weights, self.scales, self.regressors
        moments = _core.HazardMoments(panel.core, panel.risk.sets, recipe, *rows, panel.threads)
        moments.freeze(self.point, self.set_weights, panel.threads)
        return moments


class HazardEquations(Equations):
    held_at_estimate = True
    _base: _core.HazardMoments

    def __init__(
        self,
        correlation: WorkingCorrelation,
        preliminaries: list[Preliminary],
        terms: _Terms,
        pooling: Mixing,
        shifts: ColumnShifts | None = None,
    ) -> None:
        """`shifts` are the replicates', if error in them matters."""
        own = [ReplicateShifts(shifts, terms.build, terms.panel.threads)] if shifts else []
        super().__init__(correlation, [*preliminaries, *own])
        self._given, self._terms, self._shifts = preliminaries, terms, shifts
        self.compact = terms.recipe.corrected
        self.regressors = terms.regressors if len(terms.regressors) else None
        self._rebuild()
        self.pool(pooling)

    def pool(self, pooling: Mixing) -> None:
        """Make the moments of the core's terms in this way."""
        self._pooling = self._combination = pooling
        self.n_slopes = len(pooling.constants)
        self._mix(pooling)

    def true_totals(self, beta: Floats) -> _core.Totals:
        """With the risk sets' own sums at beta, where they then stay."""
        self._update(beta)
        return self.totals(beta)

    def root(self, guess: Floats) -> Floats:
        beta = newton_root(self.true_totals, guess)
        self._update(beta)
        return beta

    def weighing_sets(self, weights: Floats, beta: Floats) -> Equations:
        """The same moments at beta, with each risk set's part in them times its weight."""
        assert self._pooling is not None
        terms = replace(self._terms, set_weights=weights)
        other = HazardEquations(self.correlation, self._given, terms, self._pooling, self._shifts)
        other.carry_preliminaries(beta)
        if self._kept is not None:
            other.keep(self._kept)
        return other

    def _update(self, beta: Floats) -> None:
        if np.abs(beta - self._terms.point).max() > _UNMOVED:
            self._terms.point = beta
            self._base.freeze(beta, self._terms.set_weights, self.panel.threads)

    def _rebuild(self) -> None:
        self._base = self._terms.build(self._terms.recipe.shifts)
