"""Substudies, dropout and surveys, simulated: python bench/design_study.py [--runs N] [PART ...].

Bias is the median's, in SDs. Unless a column says otherwise, the method is `el`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from elrep.datasets import Sample, simulate, trial, with_dropout, with_sampling, with_substudy
from levels import ALL_TERMS, of_all_terms, of_term, run_parts, study
from tables import header, row

ERRORS = [("normal", 0.7)] * 2
linear = partial(simulate, errors=ERRORS, variance=1.0)
logistic = partial(simulate, errors=ERRORS, family="binomial", intercept=-1, exact_slope=0.5)
poisson = partial(simulate, errors=ERRORS, family="poisson", intercept=0, exact_slope=0.3)
POOLED = {"error_variance": "pooled"}
IN_CLUSTERS = {"clusters": 45, "strata": 15}  # 30 degrees of freedom


def chain(make: Callable[..., Sample], *steps: Callable[..., Sample]) -> Callable[..., Sample]:
    def design(seed: np.random.Generator) -> Sample:
        sample = make(seed=seed)
        for step in steps:
            sample = step(sample, seed=seed)
        return sample

    return design


def substudies(runs: int) -> None:
    fifth = partial(with_substudy, repeated=0.2)
    designs = {
        "linear, n = 2,000, slope 0.2": chain(
            partial(linear, 2000, visits=1, slopes=[0.2]), with_substudy
        ),
        "the same, slope 1": chain(partial(linear, 2000, visits=1), with_substudy),
        "logistic, n = 2,000, slope 0.4": chain(
            partial(logistic, 2000, visits=1, slopes=[0.4]), with_substudy
        ),
        "linear, 500 × 4, errors correlated over visits": chain(
            partial(linear, 500, visits=4, slopes=[0.5], covariate_rho=0.4, error_rho=0.3), fifth
        ),
        "linear, 500 × 4, baseline readings copied": chain(
            partial(linear, 500, visits=4, slopes=[0.5], covariate_rho=1, error_rho=1), fifth
        ),
        "Poisson, 500 × 4": chain(partial(poisson, 500, visits=4, slopes=[0.3]), fifth),
    }
    methods = {
        "off": {},
        "rc": {"method": "rc"},
        "own": {"error_variance": "own"},
        "pooled": POOLED,
    }
    header("design", "option off", "`rc`", '`"own"`', '`"pooled"`', *ALL_TERMS)
    for name, design in designs.items():
        tables = study(design, methods, runs)
        row(
            name,
            *(of_term(table, "x1") for table in tables.values()),
            *of_all_terms(tables["pooled"]),
        )


def one_reading(sample: Sample, seed: Any) -> Sample:
    return replace(sample, readings=sample.readings[:, :1])


def assumed(runs: int) -> None:
    shared = {"shared_error": {"x1": 0.3}}
    designs = {
        "linear, 300 × 3, one reading of known variance": (
            chain(partial(linear, 300, visits=3), one_reading),
            {"error_variance": {"x1": 0.49}},
        ),
        "logistic, n = 1,000, one reading of known reliability": (
            chain(partial(logistic, 1000, visits=1, slopes=[0.4]), one_reading),
            {"reliability": {"x1": 1 / 1.49}},
        ),
        "linear, 300 × 3, a shared error": (
            partial(linear, 300, visits=3, shared_error=0.3),
            shared,
        ),
        "logistic, 300 × 3, a shared error": (
            partial(logistic, 300, visits=3, slopes=[0.4], shared_error=0.3),
            shared,
        ),
    }
    header("design", "`naive_gee`", "`el`", *ALL_TERMS)
    for name, (design, options) in designs.items():
        tables = study(design, ("naive_gee", "el"), runs, **options)
        row(name, *(of_term(table, "x1") for table in tables.values()), *of_all_terms(tables["el"]))


def completers(sample: Sample, seed: Any) -> Sample:
    stayed = np.isin(sample.subject, sample.subject[sample.time == sample.time.max()])
    return replace(sample, y=np.where(stayed, sample.y, np.nan), dropout=None)


def with_intercept(sample: Sample, seed: Any) -> Sample:
    """The trial has none, and it is where the bias of completers shows most."""
    return replace(
        sample,
        exact=np.insert(sample.exact, 0, 1, axis=1),
        names=("Intercept", *sample.names),
        truth=np.insert(sample.truth, 0, 0),
    )


def dropout(runs: int) -> None:
    lean = chain(partial(trial, 197), with_intercept, partial(with_dropout, strength=0.7))
    lose = partial(with_dropout, lost=0.36, strength=0.7)
    shape = {"visits": 4, "trend": 0.5, "slopes": [0.5]}
    continuous = partial(linear, 450, exact_slope=0.5, **shape)
    binary = chain(partial(logistic, 450, **shape), lose)
    designs = [
        ("like LEAN: 197 × 3, 38% lost", lean, "t2", "exchangeable"),
        ("the same, fitted by independence", lean, "t2", "independence"),
        ("linear, 450 × 4, 36% lost", chain(continuous, lose), "elapsed", "exchangeable"),
        (
            "the same, with AR(1) errors",
            chain(partial(continuous, corr="ar1", rho=0.7), lose),
            "elapsed",
            "exchangeable",
        ),
        ("logistic, 450 × 4, 36% lost", binary, "elapsed", "exchangeable"),
        ("the same, fitted by independence", binary, "elapsed", "independence"),
    ]
    header(
        "design",
        "completers: coverage",
        "no weights: coverage",
        "its time slope",
        "with `dropout`",
        *ALL_TERMS,
    )
    for name, design, term, corr in designs:
        stayed = study(chain(design, completers), "el", runs, corr=corr)["el"]
        methods = {"off": {"dropout": None}, "on": {}}
        plain, weighted = study(design, methods, runs, corr=corr).values()
        coverages = (of_all_terms(table)[1] for table in (stayed, plain))
        row(
            name, *coverages, of_term(plain, term), of_term(weighted, term), *of_all_terms(weighted)
        )


def surveys(runs: int) -> None:
    designs = {
        "linear, about 1,100 subjects": chain(
            partial(linear, 2000, visits=1, **IN_CLUSTERS), with_sampling
        ),
        "logistic, about 1,100": chain(
            partial(logistic, 2000, visits=1, slopes=[0.5], **IN_CLUSTERS), with_sampling
        ),
        "Poisson, about 500 × 3": chain(
            partial(poisson, 900, visits=3, slopes=[0.3], **IN_CLUSTERS), with_sampling
        ),
        "linear, about 330 × 3, weights alone": chain(
            partial(linear, 600, visits=3), with_sampling
        ),
        "linear, 400 × 3 in 40 clinics, no weights": partial(linear, 400, visits=3, clusters=40),
    }
    ignored = dict.fromkeys(("sampling_weights", "strata", "cluster"))
    header("design", "design ignored: coverage", *ALL_TERMS)
    for name, design in designs.items():
        plain, designed = study(design, {"off": ignored, "on": {}}, runs).values()
        row(name, of_all_terms(plain)[1], *of_all_terms(designed))


def combined(runs: int) -> None:
    steps = (
        partial(with_dropout, lost=0.3, strength=0.7),
        with_sampling,
        partial(with_substudy, repeated=0.2),
    )
    header("design", *ALL_TERMS)
    for name, make in (("linear", linear), ("logistic", logistic)):
        design = chain(
            partial(make, 1800, visits=3, trend=0.5, slopes=[0.5], **IN_CLUSTERS), *steps
        )
        row(f"{name}, about 1,000 × 3", *of_all_terms(study(design, "el", runs, **POOLED)["el"]))


if __name__ == "__main__":
    parts = (substudies, assumed, dropout, surveys, combined)
    run_parts(__doc__, {part.__name__: part for part in parts}, 2000)
