"""The naive method's curves, predictions, tests and means are R's; see tests/r/effects.R."""

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.errors import collected_warnings
from helpers import ROOT

FOLDER = ROOT / "tests" / "r"
R = pd.read_csv(FOLDER / "effects.csv").set_index(["family", "what"]).sort_index(kind="stable")
W = {"w": ["w1", "w2"]}
AT = [0, -1, 0.5, 1.5]
each_family = pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])


def naive(family, terms):
    data = pd.read_csv(FOLDER / "survey.csv").assign(g=lambda x: x["id"] % 2)
    design = {"sampling_weights": "weight", "strata": "stratum", "cluster": "psu"}
    options = {"family": family, "method": "naive_gee", "corr": "independence"}
    with collected_warnings():
        formula = f"y_{family} ~ {terms}"
        return elrep.fit(formula, data, W, "id", calibration="chi2", **options, **design)


@each_family
def test_curves_and_predictions(family):
    result = naive(family, "ns(w, df=3) + x")
    with collected_warnings():
        curve = result.curve("w", AT[1:], reference=0)
    np.testing.assert_allclose(curve[["estimate", "std_error"]], R.loc[family, "curve"], rtol=1e-5)
    estimate, error = R.loc[family, "predict"].T.to_numpy()
    limits = result.predict(pd.DataFrame({"w": AT, "x": 0.3}), which="linear", interval=True)
    expected = estimate[:, None] + np.outer(error, [0, -1.959964, 1.959964])
    np.testing.assert_allclose(limits, expected, atol=1e-5)


@each_family
def test_linearity_and_any_effect(family):
    linearity = naive(family, "poly(w, 3) + x").test_linearity("w")
    effect = naive(family, "ns(w, df=3) + x").test_effect("w")
    assert (linearity.df, effect.df) == (2, 3)
    expected = [R.loc[(family, x), "estimate"].item() for x in ("linearity", "effect")]
    np.testing.assert_allclose([linearity.statistic, effect.statistic], expected, rtol=1e-5)


@each_family
def test_standardised_means(family):
    """R takes the average and the coefficients to be independent, as they are in large samples."""
    table = naive(family, "w + x + C(g)").standardize({"g": [0, 1]})
    means, (difference, error) = R.loc[family, "means"], R.loc[[(family, "difference")]].iloc[0]
    np.testing.assert_allclose(table["estimate"], means["estimate"], rtol=1e-6)
    np.testing.assert_allclose(table["std_error"], means["error"], rtol=0.3)
    assert table["difference"][1] == pytest.approx(difference)
    width = table["difference_high"][1] - table["difference_low"][1]
    assert width / 2 / 1.959964 == pytest.approx(error, rel=1e-5 if family == "gaussian" else 0.1)


def test_standardised_risks_of_a_cox_model():
    data = pd.read_csv(FOLDER / "cohort.csv").drop_duplicates("id", keep="last")
    formula = "Surv(stop, event) ~ ns(w, df=3) + x + strata(site)"
    with collected_warnings():
        result = elrep.fit(formula, data, W, method="naive_gee")
    table = result.standardize({"w": [-1, 1]}, time=data["stop"].median())
    np.testing.assert_allclose(table["estimate"], R.loc["cox", "means"]["estimate"], rtol=1e-6)
