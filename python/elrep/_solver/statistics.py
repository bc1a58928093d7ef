"""Profile statistics: the minimum of -2 log R under linear constraints, less the fit's.

That is W2 of Theorem 5, or W1 of Theorem 4 where the constraints fix all of beta.
"""

import numpy as np

from .._types import Floats
from .profile import Profile
from .ratio import OUTSIDE_HULL, Points
from .ridges import ridge_heights
from .walks import LONGEST, SHORTEST, WIDE, Arrivals, walk

MARGIN = 1.15  # over a negligible statistic, which a walk past it aims for
_CAREFUL_STRIDES = (1.0, 10.0)  # standard errors: one walk follows the profile, and one leaps
_NEARLY_WALD = (0.7, 1.5)  # of its distance; a profile that bends more may have left its valley
_SAME = 1e-4  # relative, of two walks' statistics


def profile_statistics(profile: Profile, rows: Floats, values: Floats) -> Floats:
    """For each hypothesis rows[i] @ beta = values[i]; NaN where the search failed."""
    statistics = walked(profile, rows, values)
    if (rest := np.isnan(statistics)).any():
        statistics[rest] = searched(profile, rows[rest], values[rest])
    return statistics


def searched(profile: Profile, rows: Floats, values: Floats) -> Floats:
    """The same, without first trying a walk."""
    points = profile.minima(rows, values)
    statistics = at_minima(profile, rows, values, points)
    statistics[np.isinf(statistics) & (points.status != OUTSIDE_HULL)] = np.nan
    return statistics


def at_minima(profile: Profile, rows: Floats, values: Floats, minima: Points) -> Floats:
    """The statistics of hypotheses whose minima have been found."""
    heights = ridge_heights(profile, rows, values, minima)
    statistics: Floats = np.maximum(profile.excess(minima), heights)
    return statistics


def walked(
    profile: Profile, rows: Floats, values: Floats, negligible: Floats | float = np.inf
) -> Floats:
    """The statistics that walks settle, and NaN for the rest. Past `negligible`, they are
    continued as a parabola. Where there may be several valleys, two walks must agree,
    with each other and roughly with Wald's test."""
    (count, k, p), fit = rows.shape, profile.estimate
    if not fit or k > 1 or (profile.fragile and p < WIDE):
        return np.full(count, np.nan)
    gaps = values[:, 0] - rows[:, 0] @ fit.beta
    goal = rows * np.where(gaps < 0, -1, 1)[:, None, None], MARGIN * negligible, np.abs(gaps)

    def continued(found: Arrivals) -> Floats:
        short = found.excess > negligible
        stretch: Floats = np.divide(gaps, found.distance, np.ones(count), where=short)
        return found.excess * stretch**2

    if not profile.fragile:
        # A walk does not say where it ends, and a low statistic may lie beyond a ridge.
        believed = SHORTEST, LONGEST if fit.equations.linear_in_beta else _NEARLY_WALD[1]
        return continued(walk(fit, *goal, negligible, None, believed, profile.report))
    one, other = (
        continued(walk(fit, *goal, negligible, each, _NEARLY_WALD)) for each in _CAREFUL_STRIDES
    )
    same = np.abs(np.minimum(one, negligible) - np.minimum(other, negligible))
    return np.where(same < _SAME * (1 + one), one, np.nan)
