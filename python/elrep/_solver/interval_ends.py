"""Where the profile statistic crosses a cut-off: interval ends, and points on a region's edge.

A ray is a k x p matrix. Along it the last row's value grows from its estimate, the other rows'
values stay at theirs, and all else is profiled out.
"""

from __future__ import annotations

import math

import numpy as np

from .._types import Floats
from .profile import Profile, tangents
from .ratio import Points

FOUND = "the statistic equals the cut-off"
UNBOUNDED = "the statistic never reaches the cut-off"
JUMP = "the statistic jumps over the cut-off here"
FAILED = "the search did not converge"
UNDERCUT = "the search met a better fit than the estimate, so the likelihood has several peaks"

_NEWTON_STEPS = 12
_BRACKET_STEPS = 80
_FARTHEST = 1e6  # standard errors


def find_crossings(
    profile: Profile, rays: Floats, cutoffs: Floats, nulls: Floats | None = None
) -> tuple[Floats, list[str]]:
    """How far the last row's value moves along each ray, and what was found there.

    `nulls` has, for rays of one row, that row's value under the usual null hypothesis. Where the
    profile may rise and fall, the crossing is put on the side of it that its test puts it.
    """
    distances = _newton(profile, rays, cutoffs)
    outcomes = [FOUND] * len(rays)
    awkward = np.isnan(distances).nonzero()[0]
    for i in awkward:
        distances[i], outcomes[i] = _bracket(profile, rays[[i]], float(cutoffs[i]), profile.best)
    if nulls is None or not profile.fragile:
        return distances, outcomes
    to_null = nulls - rays[:, 0] @ profile.best.beta[0]
    ahead = np.flatnonzero(to_null > 0)
    if len(ahead) == 0:
        return distances, outcomes
    points = profile.minima(rays[ahead], nulls[ahead, None])
    for place, (i, excess) in enumerate(zip(ahead, profile.excess(points), strict=True)):
        ray, cutoff = rays[[i]], float(cutoffs[i])
        if excess < cutoff and distances[i] < to_null[i]:
            distances[i], outcomes[i] = _bracket(profile, ray, cutoff, points.take([place]))
        elif excess > cutoff and distances[i] > to_null[i]:
            distances[i], outcomes[i] = _bracket(profile, ray, cutoff, profile.best, to_null[i])
    return distances, outcomes


def _newton(profile: Profile, rays: Floats, cutoffs: Floats) -> Floats:
    """Newton steps in lambda, the nuisance coefficients and the distance together; NaN on failure.

    The square root of the statistic is nearly linear in the distance, so that is what is solved.
    A ray is done only when a pass finds it within 1e-4 standard errors of all three solutions.
    """
    likelihood, best = profile.likelihood, profile.best
    tangent = tangents(best.inverse, rays)[:, :, -1]
    errors = np.sqrt(2 / ((tangent @ best.hessian[0]) * tangent).sum(axis=1))
    goals = np.sqrt(cutoffs)
    step = tangent * (goals * errors)[:, None]
    beta, multiplier = best.beta + step, best.multiplier_after(step)
    # With many subjects the curvature hardly changes across an interval, and passes without it
    # are several times cheaper; with few, the extra steps would cost more than that saves.
    q = likelihood.q
    many = likelihood.n_subjects > 50 * q and likelihood.n_subjects * q * q > 1e6
    borrowed = likelihood.curvature(best.beta[0], best.multiplier[0]) if many else None

    distances = np.full(len(rays), np.nan)
    active, wald = np.arange(len(rays)), goals * errors
    for iteration in range(_NEWTON_STEPS):
        curvature = borrowed if iteration < 6 else None
        points = likelihood.evaluate(beta, multiplier, 0.2, curvature=curvature)
        inverse = points.inverse
        if not points.convex.all():
            inverse = _stiffened_inverse(points, rays, best)
        moves = tangents(inverse, rays)
        descent = inverse @ points.gradient[..., None]
        nuisance = (moves @ (rays @ descent) - descent)[..., 0]
        tangent = moves[:, :, -1]
        fall = (points.gradient * nuisance).sum(axis=1) / -2
        excess = points.statistic - fall - best.statistic[0]
        slope = (points.gradient * tangent).sum(axis=1)
        usable = (slope > 0) & (excess > 0) & (excess < np.inf) & (fall < cutoffs)
        if not usable.all():
            excess, slope = np.where(usable, excess, cutoffs), np.where(usable, slope, 1)
        root = np.sqrt(excess)
        advance = 2 * root * (goals - root) / slope
        step = nuisance + tangent * advance[:, None]
        beta, multiplier = beta + step, points.multiplier_after(step)
        reach = ((beta - best.beta) * rays[:, -1]).sum(axis=1)
        usable &= (reach > 0.2 * wald) & (reach < 4 * wald)
        done = usable & (fall + (advance / errors) ** 2 + points.decrement**2 < 1e-8)
        going = usable ^ done
        if going.all():
            continue
        distances[active[done]] = reach[done]
        if not going.any():
            break
        active, rays, beta, multiplier = active[going], rays[going], beta[going], multiplier[going]
        cutoffs, goals, errors, wald = cutoffs[going], goals[going], errors[going], wald[going]
    return distances


def _stiffened_inverse(points: Points, rays: Floats, best: Points) -> Floats:
    """Invert Hessians that are indefinite only because the profile is concave.

    Curvature added along the constrained rows leaves the constrained step unchanged. Points that
    stay indefinite get a zero gradient, which marks them unusable.
    """
    stiffness = np.linalg.inv(rays @ best.inverse @ rays.transpose(0, 2, 1))
    hessian = points.hessian + 100 * rays.transpose(0, 2, 1) @ stiffness @ rays
    hopeless = (np.linalg.eigvalsh(hessian)[:, 0] <= 0) | np.isinf(points.statistic)
    hessian[hopeless] = best.hessian[0]
    points.gradient[hopeless] = 0
    return np.linalg.inv(hessian)


def _bracket(
    profile: Profile, ray: Floats, cutoff: float, inside: Points, beyond: float = math.inf
) -> tuple[float, str]:
    """The slow, safe search for one ray: step out from `inside` past a crossing, then close in.

    `beyond` is a distance known to be past one.
    """
    best = profile.best
    tangent = tangents(best.inverse, ray)[0, :, -1]
    error = math.sqrt(2 / float(tangent @ best.hessian[0] @ tangent))
    origin, goal = ray @ best.beta[0], math.sqrt(cutoff)
    along = np.eye(ray.shape[1])[-1] * error
    low, high = float(ray[0, -1] @ (inside.beta - best.beta)[0]) / error, beyond / error
    trial = min(low + goal / 2, (low + high) / 2)
    doubtful = False  # whether `high` is a failed search, not a value above the cut-off
    for _ in range(_BRACKET_STEPS):
        point, converged = profile.constrained(ray, origin + trial * along, inside)
        excess = float(profile.excess(point)[0])
        if converged[0] and abs(excess - cutoff) < 1e-7 * (1 + cutoff):
            return trial * error, FOUND
        if excess < cutoff:
            inside, low = point, trial
            if trial >= high:  # reached from close by, the point that looked outside is inside
                if beyond < math.inf and trial >= beyond / error:
                    return math.nan, FAILED
                high = beyond / error
            if low > _FARTHEST:
                return math.inf, UNBOUNDED
        elif trial - low < 1e-7 * (1 + low):
            return (math.nan, FAILED) if doubtful and excess < math.inf else (low * error, JUMP)
        else:
            high, doubtful = trial, not converged[0]
        slope = float(point.gradient[0] @ tangent) * error if converged[0] else 0.0
        root = math.sqrt(excess)
        slope = slope if root else 0.0  # below the fit, the slope says nothing of the crossing
        newton = trial + 2 * root * (goal - root) / slope if slope > 0 else math.inf
        if math.isinf(high):
            trial = min(newton, low * (1.5 if low < 30 else 4) + 0.5)
        elif low < newton < high:
            trial = newton
        elif high - low < 1e-7 * (1 + low) or (trial == low and newton >= high and slope > 0):
            trial = high  # look again from close by before believing in it
        else:
            trial = (low + high) / 2
    return math.nan, FAILED
