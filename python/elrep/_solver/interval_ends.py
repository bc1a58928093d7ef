"""Where the profile statistic crosses a cut-off: interval ends, and points on a region's edge.

A ray is a k x p matrix. Along it the last row's value grows from its estimate, the other rows'
values stay at theirs, and all else is profiled out.
"""

from __future__ import annotations

import numpy as np

from .._types import Floats
from .bracketing import FOUND, bracket
from .newton_ends import newton_ends
from .profile import Profile
from .statistics import at_minima, walked
from .walks import walk

UNDERCUT = "the search met a better fit than the estimate, so the likelihood has several peaks"


def find_crossings(
    profile: Profile, rays: Floats, cutoffs: Floats, nulls: Floats | None = None
) -> tuple[Floats, list[str]]:
    """How far the last row's value moves along each ray, and what was found there.

    `nulls` has, for rays of one row, that row's value under the usual null hypothesis. Where the
    profile may rise and fall, the crossing is put on the side of it that its test puts it.
    """
    near = not profile.fragile
    distances = walk(profile.estimate, rays, cutoffs, report=profile.report, near=near).distance
    if (rest := np.isnan(distances)).any():
        distances[rest] = newton_ends(profile, rays[rest], cutoffs[rest])
    outcomes = [FOUND] * len(rays)
    awkward = np.isnan(distances).nonzero()[0]
    for i in awkward:
        distances[i], outcomes[i] = bracket(profile, rays[[i]], float(cutoffs[i]), profile.best)
        profile.report(1)
    if nulls is None or not profile.fragile:
        return distances, outcomes
    to_null = nulls - rays[:, 0] @ profile.best.beta[0]
    ahead = np.flatnonzero(to_null > 0)
    rough = walked(profile, rays[ahead], nulls[ahead, None], 2 * cutoffs[ahead])
    agrees = np.where(distances[ahead] < to_null[ahead], 1, -1) * (rough - cutoffs[ahead]) > 0
    ahead = ahead[~agrees]
    if len(ahead) == 0:
        return distances, outcomes
    points = profile.minima(rays[ahead], nulls[ahead, None])
    statistics = at_minima(profile, rays[ahead], nulls[ahead, None], points)
    for place, (i, excess) in enumerate(zip(ahead, statistics, strict=True)):
        ray, cutoff = rays[[i]], float(cutoffs[i])
        if excess < cutoff and distances[i] < to_null[i]:
            distances[i], outcomes[i] = bracket(profile, ray, cutoff, points.take([place]))
        elif excess > cutoff and distances[i] > to_null[i]:
            distances[i], outcomes[i] = bracket(profile, ray, cutoff, profile.best, to_null[i])
    return distances, outcomes
