"""Cox models by simulation: python bench/cox_study.py [--runs N] [PART ...].

The covariates have SD 1. Unless a design says otherwise, 30% have an event, both slopes are 0.5,
and x1 is read twice with errors of SD 0.7. Bias is the median's, in SDs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from elrep import ElrepError
from elrep.datasets import Sample, cohort, with_sampling, with_substudy
from elrep.errors import collected_warnings
from family_study import UNLIKE, normal
from levels import ALL_TERMS, SEED, Designs, of_all_terms, of_term, run_parts, study
from tables import header, row
from workers import in_workers

usual = partial(cohort, errors=normal(0.7))


def growing_errors(seed: np.random.Generator) -> Sample:
    """The error's SD grows by a third with each SD of the covariate, and is 0.7 on average."""
    exact = cohort(1000, errors=normal(0), seed=seed)
    sd = 0.7 * np.exp(0.3 * exact.readings - 0.09)
    return replace(exact, readings=exact.readings + sd * seed.standard_normal(sd.shape))


def substudy(seed: np.random.Generator) -> Sample:
    return with_substudy(usual(2000, shifts=(0.3, 0), seed=seed), 0.2, seed=seed)


def survey(seed: np.random.Generator) -> Sample:
    return with_sampling(usual(3000, clusters=60, strata=15, seed=seed), seed=seed)


DESIGNS: Designs = {
    "n = 1,000": partial(usual, 1000),
    "the same, slope 0": partial(usual, 1000, slopes=[0]),
    "the same, slope 1, error SD 1": partial(cohort, 1000, slopes=[1], errors=normal(1)),
    "the same, skewed covariates, error SD 1": partial(
        cohort, 1000, covariates="exponential", errors=normal(1)
    ),
    "the same, errors growing with the covariate": growing_errors,
    "the same, heavy ties: 8 times": partial(usual, 1000, times_a_year=8),
    "the same, r = 2 and an interaction": partial(usual, 1000, slopes=[0.5, -0.5], interaction=0.2),
    "n = 200, 40 events": partial(usual, 200, events=0.2),
    "n = 100, 80 events": partial(usual, 100, events=0.8),
    "n = 2,000, 5% events": partial(usual, 2000, events=0.05),
    "n = 600, K = 3, unlike errors and means, a fifth missing": partial(
        cohort, 600, events=0.4, errors=UNLIKE, shifts=(0.4, 0, 0), missing=0.2
    ),
    "500 × 5 yearly readings": partial(usual, 500, visits=5, covariate_rho=0.8),
    "n = 2,000, a fifth read twice": substudy,
    "a survey: 60 clusters, informative weights": survey,
}


def _options(design: Callable[..., Sample]) -> dict[str, Any]:
    return {"error_variance": "pooled"} if design is substudy else {}


def designs(runs: int) -> None:
    methods = ("naive_gee", "rc", "el")
    header("design", *(f"`{method}`" for method in methods), *ALL_TERMS)
    for name, design in DESIGNS.items():
        tables = study(design, methods, runs, **_options(design))
        row(name, *(of_term(table, "x1") for table in tables.values()), *of_all_terms(tables["el"]))


def calibration(runs: int) -> None:
    """The range of coverage over the coefficients, where events are few."""
    small = {name: DESIGNS[name] for name in DESIGNS if "0 events" in name or "5%" in name}
    small["n = 300, 60 events, 6 coefficients"] = partial(usual, 300, events=0.2, n_exact=5)
    methods: dict[str, Any] = {"el, chi2": {"calibration": "chi2"}}
    methods |= {name: {"method": name} for name in ("el", "lin", "weighted", "rc")}
    header("design", *(f"`{method}`" for method in methods))
    for name, design in small.items():
        row(name, *(of_all_terms(table)[1] for table in study(design, methods, runs).values()))


def _curve_and_check(design: Callable[..., Sample], run: int) -> list[float]:
    """Survival to half a year at x1 = 1, with its limits; and the p-value of proportionality."""
    sample = design(seed=np.random.default_rng([SEED, run]))
    with collected_warnings():
        try:
            result = sample.fit(threads=1, **_options(design))
        except ElrepError:
            return [np.nan] * 5
        curve = result.survival([np.equal(sample.names, "x1")], times=0.5).iloc[0]
        test = result.diagnostics().proportionality_test
    assert sample.baseline_hazard is not None and test is not None
    truth = np.exp(-0.5 * sample.baseline_hazard * np.exp(sample.truth[sample.names.index("x1")]))
    return [truth, *curve[["survival", "conf_low", "conf_high"]], test.pvalue]


def curves(runs: int) -> None:
    header("design", "survival: bias", "coverage", "proportionality rejected")
    for name, design in DESIGNS.items():
        found = np.array([*in_workers(partial(_curve_and_check, design), range(runs), chunk=50)])
        truth, estimate, low, high, pvalue = found[~np.isnan(found[:, 0])].T
        bias = np.median(estimate - truth) / np.std(estimate - truth)
        shares = np.mean((low <= truth) & (truth <= high)), np.mean(pvalue < 0.05)
        row(name, f"{bias:+.2f}", *(f"{100 * share:.1f}" for share in shares))


if __name__ == "__main__":
    run_parts(__doc__, {"designs": designs, "calibration": calibration, "curves": curves}, 2000)
