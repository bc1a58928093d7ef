"""The naive fit is R's coxph and svycoxph; tests/r/coxph.R made their numbers."""

import numpy as np
import pandas as pd
import pytest

import elrep
from helpers import ROOT, study_path

COHORT, FITS, CURVES = (
    pd.read_csv(ROOT / "tests" / "r" / f"{name}.csv") for name in ("cohort", "coxph", "survfit")
)
FULL = {"sampling_weights": "weight", "strata": "area", "cluster": "psu"}
DESIGNS = {
    "none": {},
    "weights": {"sampling_weights": "weight"},
    "cluster": {"cluster": "psu"},
    "full": FULL,
    "domain": FULL | {"subpopulation": "inside"},
}


def fitted(model, **options):
    data = COHORT if "start" in model else COHORT[COHORT["visit"] == 0]
    return elrep.fit(model, data, {"w": ["w1", "w2"]}, "id", method="naive_gee", **options)


@pytest.mark.parametrize("key", [*FITS.groupby(["model", "ties", "design"]).groups], ids=str)
def test_coefficients_and_robust_errors(key):
    model, ties, design = key
    theirs = FITS.groupby(["model", "ties", "design"]).get_group(key)
    ours = fitted(model, ties=ties, **DESIGNS[design])
    np.testing.assert_allclose(ours.params, theirs["estimate"], rtol=1e-7)
    np.testing.assert_allclose(ours.bse, theirs["error"], rtol=1e-7)


@pytest.mark.parametrize("key", [*CURVES.groupby(["model", "ties"]).groups], ids=str)
def test_survival_curves(key):
    theirs = CURVES.groupby(["model", "ties"]).get_group(key)
    row = pd.DataFrame({"x": [0.5], "w": -1, "g": 1, "site": "south"})
    ours = fitted(key[0], ties=key[1]).survival(row)
    for column in ("time", "at_risk", "survival"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "slope", "error", "within"),
    [
        ({"method": "naive_gee"}, 0.0850339, 0.0395763, 1e-7),
        ({"method": "naive_gee", "ties": "breslow"}, 0.0849142, 0.0395173, 1e-7),
        # A mixed model's calibration, which differs by a fifth of the standard error at most.
        ({"method": "rc"}, 0.117, 0.049, 0.01),
        ({"error_variance": "pooled"}, 0.117, 0.049, 0.01),
    ],
)
def test_nhanes_iii(options, slope, error, within):
    data = pd.read_csv(study_path("nhanes3_substudy.csv")).dropna(subset="sbp1")
    formula = "Surv(years, cvd_death) ~ sbp + age + male + smoke + diabetes"
    result = elrep.fit(formula, data, {"sbp": ["sbp1", "sbp2"]}, **options)
    assert result.params["sbp"] == pytest.approx(slope, abs=within)
    assert result.bse["sbp"] == pytest.approx(error, abs=within)
