"""Whether errors are so skewed, and grow so with the level, that a curved model feels it."""

from collections.abc import Iterator

import numpy as np

from .._data.covariates import mean_reading
from .._types import Floats
from .evidence import Evidence, clear_z

_LARGE_CV = 0.3  # below which even a strong effect moves by under 3%


def may_be_skewed(sample: Floats) -> bool:
    """From some rows x replicates."""
    gaps = (sample[:, 1:] - sample[:, :-1]).ravel()
    if len(gaps := gaps[gaps == gaps]) < 2:
        return False
    heights = sample[sample == sample]
    heights = heights - heights.min()
    return bool(
        gaps.var() / 2 > _LARGE_CV**2 / (1 + _LARGE_CV**2) * (heights @ heights) / len(heights)
    )


def check_skewness(evidence: Evidence) -> Iterator[str]:
    """An error's third cumulant k shifts the linear predictor by slope^3 k / 24, which is harmless
    while k is the same in all rows. But readings that have a floor, and a large coefficient of
    variation c at a height h above it, have k near a lognormal's, 3 c^4 h^3."""
    for covariate in evidence.replicated:
        if not (paired := covariate.counts > 1).any():
            continue
        heights = mean_reading(covariate.readings) - np.nanmin(covariate.readings)
        scatter, level = covariate.scatter, evidence.own(covariate)
        true_squares = evidence.mean(heights**2 - scatter / covariate.counts, paired)
        if evidence.z((scatter - evidence.mean(scatter, paired)) * paired * level) < clear_z(1):
            continue
        if true_squares <= 0:  # no row has two readings above the floor
            continue
        cv = (evidence.mean(scatter, paired) / true_squares) ** 0.5
        true_heights = (heights - (1 - evidence.reliability(covariate) ** 0.5) * level).clip(0)
        # The slope of k in the height, over rows that count by the variance of their response.
        eta = evidence.predictor + covariate.slopes * (true_heights - heights)
        counts = evidence.fit.family.variance(eta)
        rise = 9 * cv**4 * evidence.mean(counts * true_heights**2) / evidence.mean(counts)
        if covariate.matters(float(np.mean(covariate.slopes**2)) * rise / 24):
            yield (
                f"The errors of {covariate.name!r} grow with its level, with a coefficient of "
                f"variation of {cv:.2f}, and so are skewed. Beyond a linear model that "
                "leaves the slope too small, often by 5 to 20%. Take the readings' logs or square "
                "roots."
            )
