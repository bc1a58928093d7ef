"""Calibration from a validation substudy, against closed forms and the truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import elrep
from elrep.errors import collected_warnings
from helpers import assert_same_fit, study_path
from proxy_data import validation_study

EXACT = {"error_variance": {"u": 0}}


def quietly(call, *arguments, **keywords):
    with collected_warnings():
        return call(*arguments, **keywords)


def test_mecors_estimate():
    data = pd.read_csv(study_path("vat_validation.csv"))
    result = elrep.fit("ir_ln ~ vat + age + sex + tbf", data, method="rc", proxies={"vat": ["wc"]})
    assert result.params["vat"] == pytest.approx(0.207598, abs=5e-7)
    assert result.bse["vat"] == pytest.approx(0.034, abs=0.001)
    assert (result.nobs, result.dropped) == (650, {})


@pytest.mark.parametrize(
    ("family", "model"), [("gaussian", smf.ols), ("binomial", smf.logit), ("poisson", smf.poisson)]
)
def test_it_is_the_ordinary_fit_on_the_references_regression(family, model):
    study = validation_study(800, 150, family, error=0.5, readings=2, proxies=2)
    data = study.data.assign(mean=study.data[["u1", "u2"]].mean(axis=1))
    calibration = smf.ols("mean ~ x + g + q + q2", data).fit()
    expected = model("y ~ u + x + g", data.assign(u=calibration.predict(data))).fit(disp=0)
    result = quietly(study.fit)
    np.testing.assert_allclose(result.params, expected.params, 1e-6)
    np.testing.assert_allclose(quietly(result.calibrated_values)["u"], calibration.predict(data))


def test_a_cox_model_is_that_of_its_calibrated_values():
    study = validation_study(900, 200, "cox")
    study = study.assign(site=study.data["id"] % 4, u=study.data["u"] + study.data["id"] % 4)
    calibration = smf.ols("u ~ x + g + q + C(site)", study.data).fit()
    data = study.data.assign(u=calibration.predict(study.data))
    expected = smf.phreg("years ~ u + x + g", data, data["y"], strata=data["site"]).fit()
    np.testing.assert_allclose(
        study.fit(f"{study.formula} + strata(site)").params, expected.params, 1e-6
    )


def test_proxies_that_differ_by_group_make_no_interaction():
    """One calibration for both would give the group with the better proxy the steeper slope."""
    study = validation_study(60_000, 20_000, r2=(0.2, 0.7))
    result = study.fit("y ~ u * g + x")
    assert abs(result.params["u:g"]) < 3 * result.bse["u:g"] < 0.08


@pytest.mark.parametrize("reference", [{}, {"error": 0.7, "readings": 2}])
def test_a_curve_in_a_skewed_covariate(reference):
    study = validation_study(60_000, 20_000, square=-0.2, skewed=True, r2=0.6, **reference)
    result = study.fit(**({} if reference else EXACT))
    np.testing.assert_allclose((result.params - study.truth) / result.bse, 0, atol=3)
    assert result.bse.max() < 0.03


def test_a_spline_follows_the_curve():
    study = validation_study(60_000, 20_000, square=-0.2, r2=0.6)
    curve = study.fit("y ~ ns(u, df=3) + x + g", **EXACT).curve("u", [-1.5, 1.5], 0)
    np.testing.assert_allclose(curve["estimate"], [-1.65, 0.75], atol=0.06)


def test_scale_and_knots_are_the_references_in_the_rows_used():
    study = validation_study(1500, 500, r2=0.7)
    study = study.assign(x=study.data["x"].where(study.data["x"] < 1))
    used = study.data.dropna()["u"]
    assert study.fit("y ~ scale(u) + x + g").params.iloc[1] == pytest.approx(
        study.fit().params["u"] * used.std()
    )
    (knots,) = quietly(study.fit, "y ~ ns(u, df=2) + x", **EXACT).summary().curves[0].knots.values()
    np.testing.assert_allclose(knots, used.quantile([0, 0.5, 1]))


def test_two_covariates_may_have_different_substudies():
    one, other = (validation_study(40_000, 10_000, seed=seed).data for seed in (0, 1))
    other = other[::-1].reset_index()
    data = one.assign(v=other["u"] + 0.5 * one["true"], p=other["q"] + 4 * one["true"])
    data["y"] -= 0.5 * (other["true"] + 0.5 * one["true"])
    result = elrep.fit("y ~ u + v + x + g", data, method="rc", proxies={"u": ["q"], "v": ["p"]})
    np.testing.assert_allclose(
        (result.params[["u", "v"]] - [0.8, -0.5]) / result.bse[["u", "v"]], 0, atol=3
    )


def test_a_proxy_may_be_a_category_or_a_term():
    study = validation_study(1500, 400)
    study = study.assign(
        grade=pd.cut(study.data["q"], [0, 88, 96, 200], labels=[*"abc"]).astype(str)
    )
    calibration = smf.ols("u ~ x + g + grade + np.log(q)", study.data).fit()
    values = quietly(study.fit(proxies={"u": ["grade", "np.log(q)"]}).calibrated_values)
    np.testing.assert_allclose(values["u"], calibration.predict(study.data))


def test_units_and_order_change_nothing():
    study = validation_study(600, 200, visits=2, interaction=0.3)
    other = study._replace(data=study.data.sample(frac=1, random_state=0).eval("q = 1e6 - 30 * q"))
    assert_same_fit(study.fit(), other.fit())


def test_rows_without_a_proxy_are_counted_and_have_no_value():
    study = validation_study(500, 150, visits=2)
    data = study.data.sample(frac=1, random_state=0).rename(index="row {}".format)
    data.iloc[:7, data.columns.get_loc("q")] = np.nan
    result = study._replace(data=data).fit()
    assert result.dropped == {"q missing": 7}
    with pytest.warns(elrep.ElrepWarning, match="elsewhere are too small"):
        values = result.calibrated_values()
    assert values["u"].isna().equals(data["q"].isna())
    np.testing.assert_allclose(
        smf.ols(study.formula, data.assign(u=values["u"])).fit().params, result.params
    )
    with pytest.raises(elrep.ElrepError, match="'q' is missing in 7"):
        study._replace(data=data).fit(missing="raise")


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_the_calibrated_values_of_replicates(family):
    study = validation_study(600, 600, family, error=0.6, readings=2, interaction=0.2)
    result = quietly(study.fit, proxies=None)
    values = quietly(result.calibrated_values)
    data = study.data.assign(u=values["u"], ug=values["u:g"])
    ordinary = (
        smf.phreg("years ~ u + x + g + ug", data, data["y"])
        if family == "cox"
        else smf.ols("y ~ u + x + g + ug", data)
    )
    np.testing.assert_allclose(ordinary.fit().params, result.params, 1e-6)
    with pytest.raises(elrep.ElrepError, match="calibrates no values"):
        study.fit(proxies=None, method="lin").calibrated_values()


def test_visits_are_fitted_under_independence():
    study = validation_study(30_000, 8000, visits=3)
    result = study.fit()
    assert abs(result.params["u"] - 0.8) < 3 * result.bse["u"]
    assert any("working independence" in note for note in result.summary().notes)


def test_a_baseline_value_by_time_in_a_balanced_panel():
    """The two columns then have one calibration error between them."""
    first = validation_study(1000, 250).data
    noise = np.random.default_rng(1).normal(size=(3, 1000))
    data = pd.concat(
        first.assign(visit=j, y=first["y"] + 0.2 * j * first["true"] + noise[j]) for j in range(3)
    )
    result = elrep.fit("y ~ u * visit + x + g", data, None, "id", method="rc", proxies={"u": ["q"]})
    low, high = result.conf_int().loc["u:visit"]
    assert low < 0.2 < high < low + 0.25


def test_the_sd_of_the_true_values():
    study = validation_study(20_000, 5000, error=0.8, readings=2)
    assert study.fit().effect("u", per="sd")["per"][0] == pytest.approx(
        study.data["true"].std(), 0.02
    )
    with pytest.warns(elrep.ElrepWarning, match="takes the reference of 'u' to be exact"):
        study.fit(replicates={"u": ["u1"]}).effect("u", per="sd")
    given = study.fit(replicates={"u": ["u1"]}, error_variance={"u": 0.64})
    assert given.effect("u", per="sd")["per"][0] == pytest.approx(study.data["true"].std(), 0.03)


def test_a_standardised_mean_owes_nothing_to_the_calibrations_level():
    study = validation_study(4000, 100, slope=2)
    means = study.fit().standardize({"g": [0, 1]})
    result = study.fit("y ~ u + x").standardize({"x": [study.data["x"].mean()]})
    assert result["estimate"][0] == pytest.approx(study.data["y"].mean())
    assert result["std_error"][0] < 1.1 * study.data["y"].sem() < means["std_error"].min()


def test_a_survival_curves_error_allows_for_the_calibration():
    """Against the influences that weights of 1 +- 0.001 show, along 24 random patterns."""
    study = validation_study(1200, 60, "cox", slope=0.6, r2=0.7)
    new = pd.DataFrame({"u": [1.0], "x": 0, "g": 0})

    def curve(weights):
        fitted = quietly(study.assign(w=weights).fit, sampling_weights="w")
        return quietly(fitted.survival, new, times=[0.6]).iloc[0]

    here = curve(1.0)
    error = np.log(np.log(here["conf_low"]) / np.log(here["survival"])) / 1.96
    signs = np.random.default_rng(0).choice([-1, 1], (24, 1200))
    moves = [
        np.log(curve(1 + 1e-3 * each)["cumulative_hazard"] / here["cumulative_hazard"])
        for each in signs
    ]
    assert np.sqrt(np.mean(np.square(moves))) / 1e-3 == pytest.approx(error, 0.25)


def test_the_summary_the_json_and_a_pickle():
    result = validation_study(600, 150, visits=2).fit()
    summary = result.summary()
    assert "u: u, in 150 subjects" in str(summary) and "Fieller's" in str(summary)
    assert elrep.read_json(result.to_json()).proxies == summary.proxies
    assert_same_fit(result, pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"method": each}, "A proxy is biased.*method='rc'")
            for each in ("el", "lin", "weighted")
        ),
        ({"corr": "ar1"}, "corr='independence'"),
        ({"reliability": {"u": 0.8}}, "no place beside proxies"),
        ({"shared_error": {"u": 0.1}}, "no place beside proxies"),
        ({"repeats": "selected"}, "With proxies, the option is substudy='selected'"),
        ({"substudy": "selected", "proxies": None}, "needs proxies="),
        ({"proxies": {"u": ["q", "late"]}}, "changes with the proxy 'late'"),
        ({"proxies": ["q"]}, "names each covariate"),
        ({"proxies": {"u": []}}, "a list of names"),
        ({"proxies": {"u": ["qq"]}}, "Did you mean 'q'"),
        ({"proxies": {"u": ["x"]}}, "both a proxy and in the formula"),
        ({"proxies": {"u": ["y"]}}, "the response or a reference"),
        ({"proxies": {"u": ["I(2 * u)"]}}, "the response or a reference"),
        ({"proxies": {"u": ["twice_x"]}}, "collinear|too little beyond"),
        ({"proxies": {"u": ["late"]}}, "constant in the rows that have 'u'"),
        ({"replicates": {"u": ["few"]}}, r"8 subject\(s\) have the reference"),
        ({"replicates": {"u": ["u"], "x": ["x", "true"]}}, "cannot mix the two kinds"),
        ({"formula": "y ~ u * visit"}, "cannot tell"),
    ],
)
def test_refusals(options, message):
    study = validation_study(300, 100, visits=2)
    data = study.data
    study = study.assign(
        twice_x=2 * data["x"], late=data["id"] > 200, few=data["u"].where(data["id"] < 8)
    )
    with pytest.raises(elrep.ElrepError, match=message):
        study.fit(**options)
