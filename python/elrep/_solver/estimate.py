"""Algorithm 2: alternate the working correlation and beta to a fixed point."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._limits import check_model_size
from .._model.correlation import WorkingCorrelation, working_correlation
from .._model.moments import EACH, Recipe, independent_moments, method_recipe, starting_recipe
from .._options import Options
from .._types import Floats, Ints
from ..errors import ElrepError
from .failures import degenerate, in_words, no_solution, too_weak
from .hull import enter_hull
from .minimize import minimize
from .ratio import Likelihood, Points, default_adjustment

_MOST_ROUNDS = 200
_SETTLED = 1e-7  # standard errors still to go


@dataclass(frozen=True)
class Estimate:
    """A fit in working coordinates. Nothing in it changes once it is made."""

    panel: Panel
    correlation: WorkingCorrelation
    recipe: Recipe
    kept: Ints  # which of the candidate moments
    likelihood: Likelihood
    beta: Floats
    minimum: Points | None  # of -2 log R, where there are more moments than coefficients
    converged: bool

    @cached_property
    def point(self) -> Points:
        """The likelihood at the estimate, as a batch of one."""
        point = self.minimum or self.likelihood.evaluate(self.beta[None])
        if not point.inverse[0, 0, 0] > 0:
            raise degenerate(self.panel)
        return point

    @cached_property
    def covariance(self) -> Floats:
        """Theorem 1's (L'M^-1 L)^-1, which with as many moments as coefficients is the sandwich."""
        jacobian = self.likelihood.moments.totals()[:, :-1]
        products = self.likelihood.products(self.beta)
        with in_words(self.panel):
            if self.minimum is not None:
                return np.linalg.inv(jacobian.T @ np.linalg.solve(products, jacobian))
            bread = np.linalg.inv(jacobian)
        sandwich: Floats = bread @ products @ bread.T
        return sandwich

    def with_fixed_contrasts(self) -> Likelihood:
        """The limit of the paper's contrasts as the slopes shrink to 0 from their estimates."""
        slopes = self.beta[self.panel.n_exact :, None]
        recipe = replace(self.recipe, directions=slopes / np.linalg.norm(slopes))
        return replace(self.likelihood, moments=_rebuild(recipe, self.correlation, self.kept))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "likelihood": {**vars(self.likelihood), "moments": None}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        moments = _rebuild(state["recipe"], state["correlation"], state["kept"])
        vars(self).update(
            state, likelihood=Likelihood(**{**state["likelihood"], "moments": moments})
        )


def _rebuild(recipe: Recipe, correlation: WorkingCorrelation, kept: Ints) -> _core.Moments:
    moments = recipe.build(correlation)
    moments.update(correlation.panel.threads)
    moments.select(kept)
    return moments


def estimate(panel: Panel, options: Options) -> Estimate:
    threads, n = panel.threads, panel.n_subjects
    check_model_size(panel.n_exact, panel.n_replicates, panel.n_prone, options.method)
    if panel.basis.unusable and not options.naive:
        raise ElrepError(panel.basis.unusable)
    correlation = working_correlation(panel, options.corr)
    start = starting_recipe(panel, options)
    moments = start.build(WorkingCorrelation(panel), totals_only=True)
    moments.update(threads)
    beta = _solve_linear(panel, moments)
    sums = moments.residual_sums(correlation.core, beta, threads)
    correlation.assign(correlation.estimate(sums))

    recipe = method_recipe(panel, options, start, beta)
    moments = recipe.build(correlation)
    moments.update(threads)
    kept: Ints = np.arange(len(beta))
    multiplier: Floats = np.empty((1, 0))
    if recipe.instruments == EACH:
        kept, multiplier = _reduce(panel, moments, beta)
    adjustment = default_adjustment(n) if options.adjusted else 0.0
    likelihood = Likelihood(moments, n, len(kept), threads, adjustment)

    minimum, converged, last_move = None, False, math.inf
    relaxation = _Relaxation()
    for round_ in range(_MOST_ROUNDS):
        if round_ and correlation.n_parameters:
            target = correlation.estimate(moments.residual_sums(correlation.core, beta, threads))
            correlation.assign(relaxation.towards(correlation.value, target))
            moments.update(threads)
        if recipe.instruments == EACH:
            last_chance = round_ == _MOST_ROUNDS - 1
            minimum, move = _descend(panel, likelihood, beta, multiplier, last_chance)
            beta, multiplier = minimum.beta[0], minimum.multiplier
        else:
            previous, beta = beta, _solve_linear(panel, moments)
            move = math.dist(beta, previous) * math.sqrt(panel.n_rows / correlation.variance)
        # The ratio of the last two moves predicts the next, which saves a round.
        predicted = move * move / last_move if round_ > 1 and move < 1e-4 else move
        last_move = move + 1e-300
        if predicted < _SETTLED and (round_ or not correlation.n_parameters):
            converged = True
            break
    return Estimate(panel, correlation, recipe, kept, likelihood, beta, minimum, converged)


class _Relaxation:
    """Plain iteration at first; if that is slow or oscillates, secant steps on the correlation."""

    def __init__(self) -> None:
        self._rounds = 0
        self._gap: Any = 0.0
        self._factor = 1.0

    def towards(self, current: Any, target: Any) -> Any:
        gap, previous = target - current, self._gap
        self._gap = gap
        self._rounds += 1
        if self._rounds < 8:
            return target
        change = gap - previous
        secant = -np.sum(previous * change) / (np.sum(change * change) + 1e-300)
        # Never past the target: a mix of two valid correlations is valid.
        self._factor = float(np.clip(self._factor * secant, 0.05, 1)) if secant > 0 else 1.0
        return current + self._factor * gap


def _solve_linear(panel: Panel, moments: _core.Moments) -> Floats:
    totals = moments.totals()
    try:
        beta: Floats = np.linalg.solve(totals[:, :-1], totals[:, -1])
    except np.linalg.LinAlgError:
        raise too_weak(panel) from None
    if not beta @ beta < 1e18:
        raise too_weak(panel)
    return beta


def _reduce(panel: Panel, moments: _core.Moments, beta: Floats) -> tuple[Ints, Floats]:
    """Select independent moments; return them and a first lambda."""
    candidates, n = len(moments.totals()), panel.n_subjects
    gradient, curvature = moments.derivatives(beta, np.zeros(candidates), 0, panel.threads)
    n_slopes = panel.n_exact + panel.n_replicates * panel.n_prone
    kept = independent_moments(curvature[:candidates, :candidates], panel.n_exact, n_slopes)
    if len(kept) >= n:
        raise ElrepError(
            f"The model has up to {candidates} moments for {n} subjects, and empirical likelihood "
            "needs more subjects than moments. Use method='weighted' or method='lin', which have "
            f"{len(beta)}, or use fewer replicates or terms."
        )
    if len(kept) < len(beta):
        raise degenerate(panel)
    moments.select(kept)
    return kept, np.linalg.solve(curvature[kept][:, kept], gradient[kept])[None]


def _descend(
    panel: Panel, likelihood: Likelihood, beta: Floats, multiplier: Floats, fully: bool
) -> tuple[Points, float]:
    """Move beta towards the minimum for the present S; return it and the move in standard errors.

    Full Newton steps are tried first. The last is not evaluated, as the next round checks it.
    """
    # Only with many subjects for each moment is the function quadratic over a long step.
    trusted = min(0.04 * math.sqrt(panel.n_subjects / likelihood.q) + 0.2, 3)
    point, travelled = likelihood.evaluate(beta[None], multiplier, 0.1), 0.0
    for _ in range(0 if fully else 4):
        if not point.inverse[0, 0, 0] > 0:
            break
        step = -(point.gradient @ point.inverse[0])
        move = math.sqrt(abs(float(step[0] @ point.gradient[0])) / 2)
        travelled += move
        if move < trusted:
            return point.moved(step), max(travelled, float(point.decrement[0]))
        if move > 4:
            break
        trial = likelihood.evaluate(point.beta + step, point.multiplier_after(step), 0.1)
        if not trial.statistic[0] < point.statistic[0]:
            break
        point = trial
    free = np.eye(len(beta))[None]
    if np.isinf(point.statistic[0]):
        point = enter_hull(likelihood, beta[None], free)
    else:
        point = likelihood.evaluate(point.beta, point.multiplier)
    if np.isinf(point.statistic[0]):
        raise no_solution(panel, likelihood.q)
    point, converged = minimize(likelihood, point, free)
    step = point.beta[0] - beta
    if step @ step > 1e10 * (1 + beta @ beta):
        raise too_weak(panel)
    if not converged[0]:
        raise no_solution(panel, likelihood.q)
    return point, math.sqrt(abs(float(step @ point.hessian[0] @ step)) / 2)
