"""Algorithm 2: alternate the working correlation and beta to a fixed point."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._data.panel import Panel
from .._model.correlation import WorkingCorrelation
from .._model.equations import Equations, MomentSums
from .._model.failures import degenerate
from .._model.plan import Plan
from .._model.reduction import reduce_moments
from .._model.roots import NoRoot
from .._types import Floats
from .descent import descend, first_point
from .ratio import Likelihood, Points, default_adjustment

_MOST_ROUNDS = 200
_SETTLED = 1e-7  # standard errors still to go
_UNFELT = 1e-6  # standard errors: a change of S that moves less repays no pass over many rows
_CLOSE = 1e-4  # standard errors, from which on the moves shrink geometrically


@dataclass(frozen=True)
class Estimate:
    """A fit in working coordinates. Nothing in it changes once it is made."""

    likelihood: Likelihood
    beta: Floats
    start: Floats  # the first estimate, under independence
    converged: bool
    minimum: Points | None = None  # of -2 log R, if the fit had to find it

    @property
    def equations(self) -> Equations:
        return self.likelihood.equations

    @property
    def panel(self) -> Panel:
        return self.equations.panel

    @property
    def correlation(self) -> WorkingCorrelation:
        return self.equations.correlation

    @property
    def n_surplus(self) -> int:
        """q - p."""
        return self.likelihood.q - len(self.beta)

    @property
    def multiplier(self) -> Floats:
        return self.minimum.multiplier[0] if self.minimum else np.zeros(self.likelihood.q)

    @cached_property
    def curvature(self) -> Floats:
        return self.likelihood.curvature(self.beta, self.multiplier)

    @cached_property
    def moment_sums(self) -> MomentSums:
        return self.likelihood.moment_sums(self.beta)

    @cached_property
    def point(self) -> Points:
        """The likelihood at the estimate, as a batch of one."""
        point = self.minimum or self.likelihood.evaluate(self.beta[None])
        if not point.convex[0]:
            raise degenerate(self.panel)
        return point


def estimate(panel: Panel, plan: Plan) -> Estimate:
    try:
        fitted = _alternate(*plan.start(panel), plan)
    except NoRoot:
        raise plan.family.no_root(panel) from None
    equations = fitted.equations
    if not plan.method.over_identified:
        equations.carry_preliminaries(fitted.beta)
    for each in equations.preliminaries:
        each.check(equations.core, fitted.beta, equations.n_slopes)
    return fitted


def _alternate(equations: Equations, beta: Floats, plan: Plan) -> Estimate:
    """Steps 2 to 4. Only -2 log R depends on the subjects' effects through the preliminaries; a
    root does not, so other methods take those in at the end."""
    panel, correlation, method = equations.panel, equations.correlation, plan.method
    adjustment = default_adjustment(panel.n_subjects) if plan.options.adjusted else 0.0
    likelihood, start = Likelihood(equations, adjustment), beta
    if method.over_identified:
        equations.carry_preliminaries(beta)
        beta, multiplier = first_point(likelihood, beta, reduce_moments(equations, beta))

    changes = correlation.n_parameters or (equations.held_at_estimate and method.over_identified)
    minimum, last_move, relaxation = None, math.inf, _Relaxation()
    for round_ in range(_MOST_ROUNDS):
        if round_ and correlation.n_parameters:
            target = equations.estimate_of(correlation, beta)
            if not (
                equations.condensed
                and relaxation.effect(correlation.value, target, last_move) < _UNFELT
            ):
                correlation.assign(relaxation.towards(correlation.value, target))
                equations.refresh(beta, carry=method.over_identified)
        elif round_ and changes:
            equations.refresh(beta, carry=True)
        if method.over_identified:
            minimum, move = descend(likelihood, beta, multiplier, round_ == _MOST_ROUNDS - 1)
            beta, multiplier = minimum.beta[0], minimum.multiplier
        else:
            previous, beta = beta, equations.root(beta)
            move = math.dist(beta, previous) * math.sqrt(panel.n_rows / correlation.variance)
        # The ratio of the last two moves predicts the next, which saves a round.
        predicted = move * move / last_move if round_ > 1 and move < _CLOSE else move
        last_move = move + 1e-300
        if predicted < _SETTLED and (round_ or not changes):
            return Estimate(likelihood, beta, start, True, minimum)
    return Estimate(likelihood, beta, start, False, minimum)


class _Relaxation:
    """Plain iteration at first; if that is slow or oscillates, secant steps on the correlation."""

    def __init__(self) -> None:
        self._rounds = 0
        self._gap: Any = 0.0
        self._factor = 1.0

    def effect(self, current: float, target: float, last_move: float) -> float:
        """Of going to the target, in proportion to the move that the last change caused."""
        return last_move * abs((target - current) / self._gap) if self._gap else math.inf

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
