"""The parts of speed.py that time what users call: the defaults, the families and the options."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

import elrep
from curve_data import LEVELS, Dose
from elrep.datasets import Sample, paper_case, simulate, with_dropout, with_substudy
from elrep.errors import collected_warnings
from tables import header, row
from timing import extra_memory, finely, medians, ratio_header, ratio_row, show

logistic = partial(simulate, family="binomial", intercept=-1, slopes=[0.5], exact_slope=0.3)


def naive_design(sample: Sample) -> Any:
    return np.hstack([sample.exact, sample.readings.mean(axis=1)])


def with_intervals(sample: Sample, **options: Any) -> Any:
    return sample.fit(**options).conf_int()


def with_pvalues(sample: Sample, **options: Any) -> Any:
    result = sample.fit(**options)
    return result.conf_int(), result.pvalues


def _summary_and_curve(dose: Dose, seed: int) -> list[float]:
    data = dose.simulate(10_000, seed)
    works = (lambda: dose.fit(data)[0].summary()), (lambda: dose.fit(data)[0].curve("u"))
    with collected_warnings():
        return medians(*works, rounds=1, seconds=0.3)


def curves() -> None:
    """A spline's fit at n = 10,000, with its summary and with a curve of 100 points. A flat
    profile makes a study far slower than the next, so each row is of twenty."""
    header("df", "family", "with its summary", "with a curve", "ratio", "highest", "above 2")
    for df, family in product((3, 4), LEVELS):
        dose = Dose(family, term=f"ns(u, df={df})")
        times = np.array([_summary_and_curve(dose, seed) for seed in range(20)])
        ratios = times[:, 1] / times[:, 0]
        spread = f"{np.median(ratios):.2f}", f"{ratios.max():.1f}", np.sum(ratios > 2)
        row(df, family, *map(show, np.median(times, axis=0)), *spread)


def summary_row(name: str, fit: Callable[[], elrep.Result]) -> None:
    table = fit().summary().to_frame()
    np.testing.assert_array_equal(table[["conf_low", "conf_high"]], fit().conf_int())
    exact = [fit().test({term: 0}).pvalue for term in table["term"]]
    np.testing.assert_allclose(table["p_value"].clip(1e-15), np.maximum(exact, 1e-15), rtol=1e-5)
    mine, other = finely(lambda: str(fit().summary()), lambda: fit().conf_int())
    ratio_row(f"a formula fit and `summary()`, {name}", mine, "the fit and `conf_int()`", other, 2)


def weak_replicates() -> None:
    """These differ so much from one study to the next that the time is the mean of twenty."""

    def analyse(samples: list[Sample]) -> None:
        for sample in samples:
            with collected_warnings(), suppress(elrep.ConvergenceError):
                with_pvalues(sample)

    def studies_with(reliability: float) -> list[Sample]:
        errors = [("normal", (1 / reliability - 1) ** 0.5)] * 2
        return [simulate(80, visits=1, errors=errors, seed=seed) for seed in range(20)]

    mine, other = medians(*(partial(analyse, studies_with(each)) for each in (0.3, 0.8)))
    work = "a fit, intervals and p-values, n = 80, reliability 0.3"
    ratio_row(work, mine / 20, "reliability 0.8", other / 20)


def calls() -> None:
    ratio_header()
    large, small = paper_case("C4", 100_000), paper_case("C4", 500)
    least_squares = partial(np.linalg.lstsq, naive_design(large), large.y, rcond=None)
    np.testing.assert_allclose(
        large.fit(method="naive_gee", corr="independence").params, least_squares()[0]
    )
    works = [partial(with_pvalues, large, method=method) for method in ("el", "weighted")]
    el, weighted, baseline = medians(*works, least_squares, rounds=15)
    ratio_row("a default fit, intervals and p-values, n = 100,000", el, "one `lstsq`", baseline, 2)
    ratio_row("the same by `weighted`", weighted, "the same", baseline, 2)

    for n in (50, 100, 200, 500):
        sample = paper_case("C4", n)
        summary_row(
            f"n = {n}",
            partial(elrep.fit, sample.formula, sample.to_frame(), sample.replicates, "id"),
        )
    if (path := Path(os.environ.get("ELREP_STUDIES", ""), "nhanes_bp.csv")).exists():
        model = (
            "totchol ~ sbp + age + female + bmi",
            pd.read_csv(path),
            {"sbp": ["sbp1", "sbp2", "sbp3"]},
        )
        summary_row("NHANES", partial(elrep.fit, *model, "id"))

    weak_replicates()
    reports = lambda: large.fit().diagnostics(), lambda: large.fit().summary()
    mine, other = medians(*reports, rounds=15)
    ratio_row("a fit and `diagnostics()`, n = 100,000", mine, "the fit and `summary()`", other, 2)
    resampled = partial(with_intervals, small, calibration="bootstrap")
    np.testing.assert_allclose(resampled(), with_intervals(small), atol=0.005)
    mine, other = medians(resampled, partial(with_intervals, small))
    ratio_row("bootstrap intervals, 999 resamples, n = 500", mine, "the default ones", other, 0)


def families() -> None:
    ratio_header()
    for visits in (1, 4):
        sample = logistic(100_000, visits=visits, n_exact=3)
        model = partial(sm.GLM, sample.y, naive_design(sample), sm.families.Binomial())
        naive = sample.fit(method="naive_gee", corr="independence")
        np.testing.assert_allclose(naive.params, model().fit().params, rtol=1e-6)
        mine, other = medians(partial(with_intervals, sample), model().fit)
        ratio_row(f"logistic, 100,000 × {visits}, p = 5", mine, "statsmodels' `GLM.fit`", other)

    sample = logistic(500, visits=4, n_exact=3)

    def gee() -> Any:
        options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
        return sm.GEE(sample.y, naive_design(sample), sample.subject, **options).fit()

    np.testing.assert_allclose(sample.fit(method="naive_gee").params, gee().params, atol=1e-3)
    mine, other = medians(partial(with_intervals, sample), gee)
    ratio_row("logistic, 500 × 4, p = 5", mine, "statsmodels' exchangeable GEE", other)

    large, huge = (logistic(n, visits=1, n_exact=3) for n in (100_000, 1_000_000))
    mine, other = medians(*(partial(with_intervals, each) for each in (huge, large)))
    ratio_row("logistic, 1,000,000 × 1", mine, "100,000 × 1", other)
    mine, other = (extra_memory(each, family="binomial")[0] for each in (huge, large))
    row(
        "its extra peak memory",
        f"{mine:.0f} MB",
        "the same",
        f"{other:.0f} MB",
        f"{mine / other:.1f}×",
    )


def studies() -> None:
    header("100,000 × 4", "the plain fit", "a tenth read twice", "36% dropout", "a survey's design")
    for name, make in (("linear", simulate), ("logistic", logistic)):
        sample = make(100_000, visits=4, trend=0.3)
        design = {
            "sampling_weights": 1.0 + sample.subject % 5,
            "strata": sample.subject % 30,
            "cluster": sample.subject % 60,
        }
        plain, *others = medians(
            partial(with_intervals, sample),
            partial(with_intervals, with_substudy(sample), error_variance="pooled"),
            partial(with_intervals, with_dropout(sample, 0.36, 0.3)),
            partial(with_intervals, sample, **design),
        )
        row(name, f"{1000 * plain:.0f} ms", *(f"{each / plain:.2f}×" for each in others))


def beside_a_busy_core() -> None:
    """Other processes leave one core free, however many the machine has."""
    header("n", "default threads", "`threads=1`", "ratio")
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(max((os.cpu_count() or 2) - 1, 1))]
    try:
        for n in (2000, 5000, 20_000, 100_000):
            work = partial(with_pvalues, paper_case("C4", n))
            default, one = medians(work, partial(work, threads=1), rounds=9)
            row(f"{n:,}", show(default), show(one), f"{default / one:.2f}×")
    finally:
        for each in others:
            each.kill()
            each.wait()
