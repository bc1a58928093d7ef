"""Rubin's rules. Over m imputed tables, with W the mean variance of an estimate and B the variance
between its values, their mean has the variance T = W + (1 + 1/m) B."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .distributions import Reference


class Combined(NamedTuple):
    """Each has an entry for each quantity."""

    estimate: Floats
    within: Floats
    between: Floats
    total: Floats
    freedom: Floats
    missing_information: Floats  # as a fraction

    def reach(self, alpha: float) -> Floats:
        """Of the limits, from the estimate."""
        cutoffs = [Reference(1, 1, each).cutoff(alpha) for each in self.freedom.tolist()]
        return np.sqrt(np.multiply(cutoffs, self.total))


def combine(estimates: Floats, variances: Floats, complete: Floats | float) -> Combined:
    """Of tables x quantities. `complete` are the degrees of freedom had nothing been missing."""
    m, within, between = len(estimates), variances.mean(axis=0), estimates.var(axis=0, ddof=1)
    total = within + (1 + 1 / m) * between
    share = (total - within) / total.clip(1e-300)
    freedom = barnard_rubin(share**2 / (m - 1), share, complete)
    missing = share + (1 - share) * 2 / (freedom + 3)
    return Combined(estimates.mean(axis=0), within, between, total, freedom, missing)


def barnard_rubin(noise: Floats | float, share: Floats | float, complete: Floats | float) -> Floats:
    """The degrees of freedom of T, which in a large sample are 1 / noise. B is this share of T."""
    observed = (1 - share) * complete * (1 - 2 / (complete + 3))
    with np.errstate(divide="ignore"):
        return np.asarray(np.divide(1, noise + np.divide(1, observed)))


def joint_freedom(k: int, m: int, rise: float, complete: float) -> float:
    """Of the test of k quantities whose variances have risen by this share of W, on average.

    It is Reiter's (2007) where his expansion holds. Elsewhere it is that of Li, Raghunathan and
    Rubin (1991), combined with the observed data's as Barnard and Rubin do.
    """
    t, share = k * (m - 1), rise / (1 + rise)
    if k == 1:
        return float(barnard_rubin(share**2 / t, share, complete))
    if t <= 4:
        return float(barnard_rubin(2 * share**2 / (t * (1 + 1 / k)), share, complete))
    a, observed = rise * t / (t - 2), complete * (1 - 2 / (complete + 3))
    c1, c2 = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if not (c2 > 0 and complete < math.inf):
        return float(barnard_rubin(a**2 / (4 * a**2 + (t - 4) * (1 + a) ** 2), share, complete))
    terms = c1 / ((1 + a) ** 2 * c2) + (8 * c1 / c2**2 + 4 / c2) / (1 + a)
    terms += 4 / (c1 * c2) + 16 * c1 / c2**3 + 8 / c2**2
    return 4 + 1 / (1 / c2 + a**2 * terms / (t - 4))
