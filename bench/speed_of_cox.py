"""A corrected Cox fit with its intervals, against uncorrected ones. speed.py runs this."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import elrep
from elrep.datasets import Sample, cohort, simulate
from tables import header, row
from timing import extra_memory, medians, ratio_header, ratio_row, show

_ROUNDS = 5
_COXPH = """
library(survival)
data <- read.csv(commandArgs(TRUE)[1])
model <- as.formula(commandArgs(TRUE)[2])
fit <- coxph(model, data)
cat(median(replicate(3, system.time(coxph(model, data))[["elapsed"]])), coef(fit))
"""


def _job(sample: Sample, data: pd.DataFrame, **options: Any) -> elrep.Result:
    subject = "id" if sample.y.shape[1] > 2 else None
    result = elrep.fit(sample.formula, data, sample.replicates, subject, **options)
    result.conf_int()
    return result


def _against_r(name: str, sample: Sample, data: pd.DataFrame, naive: Any) -> None:
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "cohort.csv"), index=False)
        for _ in range(_ROUNDS):
            output = subprocess.check_output(["Rscript", "-e", _COXPH, path, sample.formula])
            seconds, *params = map(float, output.split())
            np.testing.assert_allclose(params, naive, rtol=1e-5)
            theirs.append(seconds)
            ours += medians(lambda: _job(sample, data), rounds=1, seconds=0.5)
    ratio_row(name, float(np.median(ours)), "R `coxph`", float(np.median(theirs)))


def _against_lifelines(name: str, sample: Sample, data: pd.DataFrame, naive: Any) -> None:
    from lifelines import CoxPHFitter

    def theirs() -> Any:
        return CoxPHFitter().fit(data[[*sample.names, "stop", "event"]], "stop", "event")

    np.testing.assert_allclose(theirs().params_, naive, rtol=1e-4)
    ours, other = medians(lambda: _job(sample, data), theirs, rounds=3, seconds=0.5)
    ratio_row(name, ours, "lifelines", other)


def cox() -> None:
    """The default fit from a table, of five covariates. The others are given the mean reading."""
    designs = {
        "100,000 subjects": cohort(100_000, n_exact=4),
        "the same, 3,650 times": cohort(100_000, n_exact=4, times_a_year=3650),
        "the same, 365 times": cohort(100_000, n_exact=4, times_a_year=365),
        "the same, 5% events": cohort(100_000, n_exact=4, events=0.05),
        "100,000 subjects, 4 yearly visits": cohort(100_000, n_exact=4, visits=4),
    }
    ratio_header()
    for name, sample in designs.items():
        data = sample.to_frame().assign(x1=sample.readings.mean(axis=(1, 2)))
        naive = _job(sample, data, method="naive_gee").params
        if shutil.which("Rscript"):
            _against_r(name, sample, data, naive)
        if find_spec("lifelines") and sample.y.shape[1] == 2:
            _against_lifelines(name, sample, data, naive)

    header("1,000,000 subjects", "fit and intervals", "MB above the inputs")
    logistic = simulate(1_000_000, visits=1, n_exact=4, family="binomial", intercept=-1)
    for sample in (logistic, cohort(1_000_000, n_exact=4)):
        (seconds,) = medians(lambda sample=sample: sample.fit().conf_int(), rounds=3)
        row(sample.family, show(seconds), f"{extra_memory(sample, family=sample.family)[0]:.0f}")
