"""Binary and count outcomes by simulation: python bench/family_study.py [--runs N].

The covariates have SD 1. Every fit uses the defaults. Bias is the median's, in SDs.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from elrep.datasets import Sample, simulate
from levels import ALL_TERMS, Designs, of_all_terms, of_term, run_parts, study
from tables import header, row


def normal(sd: float) -> list[tuple[str, float]]:
    return [("normal", sd)] * 2


logistic = partial(simulate, family="binomial", intercept=-1, exact_slope=0.5, errors=normal(0.7))
poisson = partial(simulate, family="poisson", intercept=0, exact_slope=0.3, errors=normal(0.7))
one_visit = partial(logistic, 1000, visits=1)
UNLIKE = [("normal", 0.5), ("exponential", 0.7), ("uniform", 1.0)]


def growing_errors(seed: np.random.Generator) -> Sample:
    """The error's SD grows by a third with each SD of the covariate, and is 0.7 on average."""
    exact = one_visit(slopes=[1], errors=normal(0), seed=seed)
    sd = 0.7 * np.exp(0.3 * exact.readings - 0.09)
    return replace(exact, readings=exact.readings + sd * seed.standard_normal(sd.shape))


DESIGNS: Designs = {
    "logistic, n = 1,000, slope 0.5, error SD 0.7": partial(one_visit, slopes=[0.5]),
    "the same, slope 0": partial(one_visit, slopes=[0]),
    "the same, slope 1, errors growing with the covariate": growing_errors,
    "logistic, 200 × 4, slope 1, skewed covariates, error SD 1": partial(
        logistic, 200, visits=4, slopes=[1], covariates="exponential", errors=normal(1)
    ),
    "Poisson, 200 × 4, slope 0.4, skewed covariates, error SD 1": partial(
        poisson, 200, visits=4, slopes=[0.4], covariates="exponential", errors=normal(1)
    ),
    "logistic, 300 × 3, K = 3, unlike errors and means": partial(
        logistic, 300, visits=3, slopes=[0.5], errors=UNLIKE, shifts=(0.4, 0, 0)
    ),
    "logistic, 400 × 2, r = 2": partial(logistic, 400, visits=2, slopes=[0.5, -0.5]),
    "logistic, n = 2,000, 5% events": partial(
        logistic, 2000, visits=1, slopes=[0.5], intercept=-3.2
    ),
    "Poisson, 200 × 4, overdispersed, with an offset": partial(
        poisson, 200, visits=4, slopes=[0.4], overdispersion=0.5, exposure=True
    ),
    "logistic, 60 × 4": partial(logistic, 60, visits=4, slopes=[0.5]),
    "logistic, 300 × 3, K = 3, a fifth of readings missing": partial(
        logistic, 300, visits=3, slopes=[0.5], errors=UNLIKE, shifts=(0.4, 0, 0), missing=0.2
    ),
}


def families(runs: int) -> None:
    methods = ("naive_gee", "rc", "el")
    header("design", *(f"`{method}`" for method in methods), *ALL_TERMS)
    for name, design in DESIGNS.items():
        tables = study(design, methods, runs)
        row(name, *(of_term(table, "x1") for table in tables.values()), *of_all_terms(tables["el"]))


if __name__ == "__main__":
    run_parts(__doc__, {"families": families}, 2000)
