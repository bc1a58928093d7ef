"""Moments in which every row counts once, however many readings it has.

With r_b replicate b's residual, s_b its share of the row's readings, and I_b the mean of the other
replicates, or W_b itself in a row that has no other, they are

    sum over b of (a [X, I_b])'S (s_b r_b),    less the bias of the rows where I_b is W_b.

The frozen weights a come from the exact columns alone. Given the responses and the true covariates,
a row's moments then have the same mean whichever readings it has, so those may depend on y. Nothing
is estimated from the paired rows but each covariate's shifts and its error variance.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._types import Floats
from .corrected import corrected_recipe, shrunk
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing
from .ordinary import OrdinaryEquations
from .plan import Plan
from .precision_weights import equal_weights
from .preliminaries.base import Preliminary
from .preliminaries.error_correction import ErrorCorrection, correct_errors
from .preliminaries.predictions import MeanReadings
from .preliminaries.shifts import ReplicateShifts, column_shifts
from .recipes import RowRecipe


def start_pooled(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    """From their root under independence, which itself starts from the naive estimate."""
    panel, independence = correlation.panel, correlation.independence()
    errors, about_errors = correct_errors(panel, plan.options, plan.models_errors)
    naive = OrdinaryEquations(independence, [], plan.family).fit_from_scratch()
    shifts, weights = column_shifts(panel, plan.options.center), equal_weights(panel.n_replicates)
    recipe = replace(corrected_recipe(panel, plan, weights, errors, shifts.values), pools_rows=True)
    frozen = shrunk(panel, naive, 0)
    first = PooledEquations(independence, [], recipe, frozen, errors)
    beta = first.root(naive)
    correlation.assign(first.estimate_of(correlation, beta))
    equations = PooledEquations(correlation, about_errors + preliminaries, recipe, frozen, errors)
    equations.preliminaries.append(ReplicateShifts(shifts, equations.build, panel.threads))
    return equations, beta


def start_on_means(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    """The naive counterpart: GEE on the columns at the mean of a row's readings, less the same
    shifts."""
    means = MeanReadings(correlation.panel, plan.centres_means(correlation.panel))
    given = [*preliminaries, means.shifts]
    equations = OrdinaryEquations(correlation.independence(), given, plan.family, means.columns)
    return equations, equations.adopt(correlation)


class PooledEquations(Equations):
    compact = True
    _base: _core.RowMoments

    def __init__(
        self,
        correlation: WorkingCorrelation,
        preliminaries: list[Preliminary],
        recipe: RowRecipe,
        frozen: Floats,
        errors: ErrorCorrection | None,
    ) -> None:
        super().__init__(correlation, preliminaries)
        scales = errors.scales if errors else np.empty((0, 0))
        self.build = partial(_moments, correlation, recipe, frozen, scales)
        self.n_slopes, self._recipe, self._frozen = len(frozen), recipe, frozen
        self._rebuild()
        self._pooling = self._combination = pool_terms(self.panel, recipe, errors)
        self._mix(self._pooling)

    def _rebuild(self) -> None:
        self._base = self.build(self._recipe.shifts)

    def _update(self, beta: Floats) -> None:
        self._base.update(self.correlation.core, self._frozen, self.panel.threads)


def _moments(
    correlation: WorkingCorrelation,
    recipe: RowRecipe,
    frozen: Floats,
    scales: Floats,
    shifts: Floats,
) -> _core.RowMoments:
    panel, recipe = correlation.panel, replace(recipe, shifts=shifts)
    moments = _core.RowMoments(panel.core, recipe, panel.offset, scales, panel.threads)
    moments.update(correlation.core, frozen, panel.threads)
    return moments


def pool_terms(
    panel: Panel, recipe: RowRecipe, errors: ErrorCorrection | None, apart: bool = False
) -> Mixing:
    """Add up the replicates' terms, or keep their slopes' moments `apart`. The block "lone" has
    the instruments of all rows."""
    p0, r, k = panel.n_exact, panel.n_prone, panel.n_replicates
    p, n_traces = p0 + r, errors.n_traces if errors else 0
    term = {
        "exact": p0,
        "lone": r,
        "paired traces": n_traces * recipe.shared_error,
        "lone traces": n_traces * recipe.lone_readings,
    }
    q = p0 + r * k if apart else p
    mixing = Mixing(q, p, [*term.items()] * k)
    instruments = np.array([np.eye(r, q, p0 + b * r * apart) for b in range(k)])
    mixing.add("exact", np.tile(np.eye(p0, q), (k, 1)))
    mixing.add("lone", instruments.reshape(-1, q))
    if errors:
        errors.subtract_bias(mixing, instruments)
    return mixing
