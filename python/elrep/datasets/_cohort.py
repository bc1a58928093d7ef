"""Simulated times to an event."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._settings.checks import check_count
from .._types import Floats
from ..errors import ElrepError
from ._designs import share_noise, simulate
from ._sample import Sample, Seed
from ._studies import check_share, take_rows

_LOST = 0.3  # the share who would be censored before the study ends, had they no event
_SHORTEST = 1e-6  # years: a fit would take the two ends of a shorter interval for one time


def cohort(
    n: int,
    *,
    events: float = 0.3,
    visits: int = 1,
    times_a_year: int | None = None,
    seed: Seed = 0,
    **settings: Any,
) -> Sample:
    """A cohort with proportional hazards, followed for a year after each visit until an event.

    Each visit has covariates and readings of its own, which hold until the next. With several
    visits `y` has the columns start, stop and event, and otherwise time and event.

    Args:
        n: Subjects.
        events: The share of them expected to have one.
        visits: Yearly visits.
        times_a_year: If given, times are rounded up to so many in a year, which makes ties.
        seed: Anything that `numpy.random.default_rng` takes.
        settings: Those of `simulate` for the covariates, the readings and the clusters. The slopes
            are 0.5 by default.
    """
    from scipy import optimize, special

    check_share("events", events)
    check_count("times_a_year", 1 if times_a_year is None else times_a_year, 1)
    if others := {"family", "intercept", "trend", "variance", "rho", "corr"} & set(settings):
        raise ElrepError(f"{others.pop()} has no meaning for a cohort. Leave it out.")
    rng, settings = np.random.default_rng(seed), {"slopes": (0.5,), "exact_slope": 0.5, **settings}
    study = simulate(n, visits=visits, intercept=0, variance=0, seed=rng, **settings)
    hazards = np.exp(study.y).reshape(n, visits)  # as that has no noise
    followed = np.minimum(rng.uniform(0, visits / _LOST, (n, 1)) - np.arange(visits), 1)
    if times_a_year:
        followed = np.ceil(followed * times_a_year) / times_a_year
    totals = (hazards * followed.clip(0)).sum(axis=1)
    level = optimize.brentq(lambda x: np.exp(-np.exp(x) * totals).mean() - (1 - events), -99, 99)
    hazards *= np.exp(level)

    noise: Floats = rng.standard_normal((n, 1))
    if study.cluster is not None:
        noise = share_noise(noise, study.cluster[::visits], settings.get("cluster_rho", 0.1), rng)
    # The event comes when the cumulative hazard reaches a standard exponential.
    wait = (-special.log_ndtr(noise) - (hazards.cumsum(axis=1) - hazards)) / hazards
    length = np.minimum(wait, followed)
    if times_a_year:
        length = np.ceil(length * times_a_year - 1e-9) / times_a_year
    start = study.time - 1
    y = np.column_stack([start, start + length.ravel(), (wait <= followed).ravel()])
    own: dict[str, Any] = {
        "exact": study.exact[:, 1:],
        "names": study.names[1:],
        "truth": study.truth[1:],
    }
    study = replace(
        study,
        y=y if visits > 1 else y[:, 1:],
        response="event",
        family="cox",
        baseline_hazard=float(np.exp(level)),
        **own,
    )
    return take_rows(study, length.ravel() > _SHORTEST)
