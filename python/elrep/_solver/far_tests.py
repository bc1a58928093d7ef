"""Profile statistics for hypotheses that may lie very far from the estimate.

A direct search for those starts outside the convex hull, or near its edge, and is slow. Here the
profile is followed out from the estimate by single Newton steps, and only until the statistic is so
large that the p-value is negligible. From there on the statistic is extrapolated as a parabola.
"""

import numpy as np

from .._types import Floats
from .newton_ends import at_wald_ends, newton_step
from .profile import Profile
from .ratio import ROUGHLY, Points
from .statistics import MARGIN, at_minima, searched, walked
from .walks import trusted_stride

_NEAR = 4  # standard errors, within which a direct search does well
_MOST_STEPS = 40
_ON_THE_PROFILE = 0.03  # what the nuisances could still gain, as a share of the statistic
_SHORTEST_STRIDE = 0.02


def far_statistics(profile: Profile, rows: Floats, values: Floats, negligible: Floats) -> Floats:
    """As `profile_statistics` for hypotheses of one row, but rough above `negligible`."""
    best = profile.best
    gaps = values[:, 0] - rows[:, 0] @ best.beta[0]
    errors = np.sqrt(2 * ((rows[:, 0] @ best.inverse[0]) * rows[:, 0]).sum(axis=1))
    statistics = walked(profile, rows, values, negligible)
    far = np.flatnonzero(
        np.isnan(statistics) & (np.abs(gaps) > _NEAR * errors) & np.isfinite(negligible)
    )
    if len(far) and not profile.fragile:
        rays = rows[far] * np.sign(gaps[far, None, None])
        statistics[far], arrivals = _walk(profile, rays, np.abs(gaps[far]), negligible[far])
        for place, near in arrivals.items():
            hypothesis = rows[far[[place]]], values[far[[place]]]
            point, converged = profile.constrained(*hypothesis, near)
            if converged[0] and not profile.shelved(point)[0]:
                statistics[far[place]] = at_minima(profile, *hypothesis, point)[0]
    if (rest := np.isnan(statistics)).any():
        statistics[rest] = searched(profile, rows[rest], values[rest])
    return statistics


def _walk(
    profile: Profile, rays: Floats, distances: Floats, negligible: Floats
) -> tuple[Floats, dict[int, Points]]:
    """The extrapolated statistics, NaN for the other rays; and for those that reached their
    hypothesis first, a point close to its minimum."""
    best, likelihood = profile.best, profile.likelihood
    statistics = np.full(len(rays), np.nan)
    arrivals: dict[int, Points] = {}
    # How far the statistic's root is trusted to rise in a step. It halves where a step fails.
    stride = np.full(len(rays), trusted_stride(likelihood))
    goal = np.sqrt(MARGIN * negligible)
    walkers = at_wald_ends(best, rays, np.minimum(stride, goal) ** 2, distances)
    safe_beta, safe_multiplier = (x.repeat(len(rays), 0) for x in (best.beta, best.multiplier))
    for _ in range(_MOST_STEPS):
        place = walkers.place
        points = likelihood.evaluate(walkers.beta, walkers.multiplier, ROUGHLY)
        reach = walkers.reach(best)
        walkers = walkers._replace(
            cutoff=np.minimum(np.sqrt(profile.excess(points)) + stride[place], goal[place]) ** 2
        )
        step = newton_step(points, walkers, best, distances[place] - reach)
        settled = step.usable & (step.fall < _ON_THE_PROFILE * step.excess)
        beyond = settled & (step.excess > negligible[place])
        arrived = settled & ~beyond & (reach > (1 - 1e-9) * distances[place])
        if beyond.any():
            statistics[place[beyond]] = (step.excess * (distances[place] / reach) ** 2)[beyond]
        arrivals |= {int(place[i]): points.take([i]) for i in arrived.nonzero()[0]}

        beta, multiplier = points.beta + step.change, points.multiplier_after(step.change)
        good = step.usable
        if not good.all():  # those go half way back to their last usable point
            stride[place[~good]] /= 2
            beta[~good] = (points.beta + safe_beta[place])[~good] / 2
            multiplier[~good] = safe_multiplier[place[~good]]
        safe_beta[place[good]] = points.beta[good]
        safe_multiplier[place[good]] = points.multiplier[good]
        walkers = walkers._replace(beta=beta, multiplier=multiplier)
        going = ~beyond & ~arrived & (stride[place] > _SHORTEST_STRIDE)
        if not going.all():
            if not going.any():
                break
            walkers = walkers.keep(going)
    return statistics, arrivals
