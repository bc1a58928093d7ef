"""Step 3 of Algorithm 2: move beta to the minimum of -2 log R for the present S."""

import math

import numpy as np

from .._model.equations import MomentSums
from .._model.failures import no_solution, too_weak
from .._types import Floats
from .hull import enter_hull
from .minimize import minimize
from .ratio import Likelihood, Points

_MOST_NEWTON_STEPS = 4
_LONGEST_NEWTON_STEP = 4  # standard errors
_ROUGHLY = 0.1  # the decrement at which lambda is good enough to steer a Newton step in beta
_MANY = 200  # subjects for each moment, with which GMM's estimate is next to EL's
_RUNAWAY = 1e5  # a search that ends this many times farther out than it began has no finite end

_Descent = tuple[Points, float]  # where it ends, and how far it moved in standard errors


def first_point(likelihood: Likelihood, beta: Floats, sums: MomentSums) -> tuple[Floats, Floats]:
    """Where to start, given the sums at beta, and lambda's first Newton step there.

    With many subjects that is the minimum of the sums' quadratic, which is GMM's estimate.
    """
    multiplier = np.linalg.solve(sums.products, sums.moments)
    if likelihood.n_subjects >= _MANY * likelihood.q:
        slope, pull = np.linalg.solve(sums.products, sums.jacobian), sums.jacobian.T @ multiplier
        step = np.linalg.solve(sums.jacobian.T @ slope, pull)
        if abs(step @ pull) < _LONGEST_NEWTON_STEP**2:
            return beta + step, (multiplier - slope @ step)[None]
    return beta, multiplier[None]


def descend(likelihood: Likelihood, beta: Floats, multiplier: Floats, fully: bool) -> _Descent:
    """Plain Newton steps usually suffice, as the next round checks them; `fully` does not try."""
    point = likelihood.evaluate(beta[None], multiplier, _ROUGHLY)
    trusted, travelled = _trusted_step(likelihood), 0.0
    for _ in range(0 if fully else _MOST_NEWTON_STEPS):
        if not point.convex[0]:
            break
        step = -(point.gradient @ point.inverse[0])
        move = math.sqrt(abs(float(step[0] @ point.gradient[0])) / 2)
        travelled += move
        if move < trusted:
            return point.moved(step), max(travelled, float(point.decrement[0]))
        if move > _LONGEST_NEWTON_STEP:
            break
        trial = likelihood.evaluate(point.beta + step, point.multiplier_after(step), _ROUGHLY)
        if not trial.statistic[0] < point.statistic[0]:
            break
        point = trial
    return _search(likelihood, beta, point)


def _trusted_step(likelihood: Likelihood) -> float:
    """The longest step, in standard errors, that is taken without a look at where it lands.

    Only with many subjects for each moment is the function quadratic over a long one.
    """
    return min(0.04 * math.sqrt(likelihood.n_subjects / likelihood.q) + 0.2, 3)


def _search(likelihood: Likelihood, origin: Floats, reached: Points) -> _Descent:
    """The safe way on, from wherever the Newton steps from `origin` stopped."""
    panel, free = likelihood.equations.panel, np.eye(len(origin))[None]
    if np.isinf(reached.statistic[0]):
        reached = enter_hull(likelihood, origin[None], free)
    point, converged = minimize(likelihood, reached.beta, reached.multiplier, free)
    if np.isinf(point.statistic[0]):
        raise no_solution(panel, likelihood.q)
    if ran_away(point.beta[0], origin):
        raise too_weak(panel)
    if not converged[0]:
        raise no_solution(panel, likelihood.q)
    step = point.beta[0] - origin
    return point, math.sqrt(abs(float(step @ point.hessian[0] @ step)) / 2)


def ran_away(beta: Floats, origin: Floats) -> bool:
    return math.dist(beta, origin) > _RUNAWAY * math.sqrt(1 + origin @ origin)
