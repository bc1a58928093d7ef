"""Follow the profile along many rays from the fit's own curvature, with no other Hessian.

cpp/core/likelihood/ray_walks.hpp has the method. It is the first thing tried in all but small
fits, and whatever it does not settle goes to the searches that form a Hessian at every step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Flags, Floats
from .estimate import Estimate
from .ratio import Likelihood

# Multiply-adds in one curvature. Below this, Hessians cost little, and with few subjects the
# searches that form them find a lower valley now and then.
_COSTLY_CURVATURE = 2e5
_PLENTY = 40  # subjects for each moment, with which there is one valley out to the interval ends
# From so many coefficients on, Hessians for each are too slow even for a fit that needs care.
WIDE = 12
# A point is believed only between these multiples of the distance that Wald's test gives it.
SHORTEST, LONGEST = 0.2, 4
_LEAST_STRIDE = 3  # standard errors


class Arrivals(NamedTuple):
    """NaN for the rays that are left to another search."""

    distance: Floats  # by which the last row's value has moved
    excess: Floats  # the profile statistic there
    point: Floats  # lambda, then beta


def walk(
    estimate: Estimate | None,
    rays: Floats,
    cutoffs: Floats | float,
    farthest: Floats | float = np.inf,
    enough: Floats | float = np.inf,
    stride: float | None = None,
    believed: tuple[float, float] = (SHORTEST, LONGEST),
    report: Callable[[int], None] = lambda _: None,
    near: bool = False,
    starts: Floats | None = None,
) -> Arrivals:
    """Until the statistic reaches its cut-off or the distance `farthest`; or roughly, `enough`.

    `near` says that these are interval ends, of a fit that is not fragile. `starts` are points
    near the ends, if those are known.
    """
    if not (estimate and len(rays) and _repays(estimate, near)):
        lost = np.full((len(rays), 3), np.nan)
        return Arrivals(lost[:, 0], lost[:, 1], lost[:, 2:])
    limits = np.empty((len(rays), 3))
    limits[:, 0], limits[:, 1], limits[:, 2] = cutoffs, farthest, enough
    found = _core.walk_rays(
        estimate.equations.core,
        estimate.likelihood.adjustment,
        estimate.point,
        estimate.curvature,
        rays,
        limits if starts is None else np.hstack([limits, starts]),
        stride or max(_LEAST_STRIDE, trusted_stride(estimate.likelihood)),
        report,
        estimate.panel.threads,
    )
    distance, excess, slope, error = found[:, :4].T
    wald = np.sqrt(np.maximum(excess, 0)) * error
    slack = 1e-3 * error  # for a hypothesis at the estimate itself
    within = (distance > believed[0] * wald - slack) & (distance < believed[1] * wald + slack)
    within &= ~on_a_shelf(excess, slope * distance)
    found[~within] = np.nan
    return Arrivals(found[:, 0], np.maximum(found[:, 1], 0), found[:, 4:])


def on_a_shelf(excess: Floats, climb: Floats) -> Flags:
    """Whether a minimum barely depends on the hypothesis; `climb` is slope times distance.

    EL can meet any hypothesis about a small site at one price, by giving up on its subjects. A
    long step may land there, above the estimate's own valley. A parabola's climb is 2 * excess.
    """
    return (excess > 1) & (climb < excess)


def _repays(estimate: Estimate, near: bool) -> bool:
    n, q = estimate.panel.n_subjects, estimate.likelihood.q
    return n * (q + len(estimate.beta)) ** 2 > _COSTLY_CURVATURE or (
        near and has_plenty(estimate.likelihood)
    )


def has_plenty(likelihood: Likelihood) -> bool:
    return likelihood.n_subjects >= _PLENTY * likelihood.q


def trusted_stride(likelihood: Likelihood) -> float:
    """How far along a profile, in standard errors, one step may go."""
    return 1 + math.sqrt(likelihood.n_subjects / likelihood.q) / 2
