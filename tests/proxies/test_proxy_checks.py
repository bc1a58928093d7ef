"""The diagnostics of a validation substudy, and each check of its assumptions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import elrep
from elrep.errors import collected_warnings
from helpers import words
from proxy_data import validation_study

EXACT = {"error_variance": {"u": 0}}


def heard(study, *formula, **options):
    with collected_warnings() as said:
        study.fit(*formula, **options)
    return " ".join(said)


def chosen(study, chances):
    return study.assign(
        u=study.data["true"].where(np.random.default_rng(1).random(len(study.data)) < chances)
    )


def test_the_calibration_is_statsmodels():
    study = validation_study(1000, 200, proxies=2)
    whole, without = (
        smf.ols(f"u ~ x + g{x}", study.data).fit(cov_type="HC2") for x in (" + q + q2", "")
    )
    diagnostics = study.fit().diagnostics()
    table, proxies = diagnostics.calibration.set_index("term"), diagnostics.proxies.iloc[0]
    np.testing.assert_allclose(table["estimate"][whole.params.index], whole.params)
    np.testing.assert_allclose(table["std_error"][whole.params.index], whole.bse)
    assert proxies["partial_r2"] == pytest.approx(1 - whole.ssr / without.ssr)
    assert proxies["f_statistic"] == pytest.approx(whole.f_test("q = 0, q2 = 0").fvalue)
    assert "Strength of the proxies" in str(diagnostics) and not diagnostics.warnings


def test_a_substudy_chosen_by_the_proxy_is_shown_and_is_sound():
    study = validation_study(5000)
    study = chosen(study, np.where(study.data["q"] > 95, 0.4, 0.1))
    diagnostics = study.fit(**EXACT).diagnostics()
    means = study.data.groupby(study.data["u"].isna())["q"].mean()
    np.testing.assert_allclose(
        diagnostics.substudy.set_index("variable").loc["q", ["substudy", "rest"]].astype(float),
        means,
    )
    assert "with the reference differ from the rest in" in diagnostics.warnings[0]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_a_substudy_chosen_by_the_outcome(family):
    study = validation_study(4000, family=family, slope=0.25)
    assert not heard(chosen(study, 0.15), **EXACT)
    high = study.data["y"] > study.data["y"].mean()
    assert "depends on" in heard(chosen(study, np.where(high, 0.3, 0.08)))


def stratified(n=60_000):
    """The proxy is poor in a small group, which makes half of the substudy."""
    study = validation_study(n, r2=(0.7, 0.15))
    study = study._replace(data=study.data[(study.data["g"] == 0) | (study.data["id"] % 4 == 0)])
    return chosen(study, np.where(study.data["g"] == 1, 0.5, 0.125))


def test_a_stratified_substudy_whose_calibration_does_not_carry_over():
    study = stratified()
    with pytest.warns(elrep.ElrepWarning, match="does not carry over.*substudy='selected'"):
        assert abs((plain := study.fit()).params["u"] - 0.8) > 4 * plain.bse["u"]
    result = study.fit(substudy="selected")
    np.testing.assert_allclose((result.params - study.truth) / result.bse, 0, atol=3)
    assert "weighted by their estimated chances" in words(result.summary())
    assert not result.diagnostics().warnings


def test_a_curve_from_a_substudy_of_high_proxies():
    study = validation_study(60_000, skewed=True, r2=0.6)
    study = chosen(study, np.where(study.data["q"] > 101, 0.5, 0.04))
    assert "does not carry over" in heard(study, "y ~ u + I(u**2) + x + g", **EXACT)
    result = study.fit("y ~ u + I(u**2) + x + g", substudy="selected", **EXACT)
    assert result.test_linearity("u").pvalue > 0.01
    assert result.effect("u", "sd", 0)["per"][0] == pytest.approx(study.data["true"].std(), 0.02)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_weights_mend_a_substudy_chosen_by_the_outcome(family):
    study = validation_study(60_000, family=family, r2=0.6)
    study = chosen(study, np.where(study.data["y"] > study.data["y"].mean(), 0.5, 0.05))
    with collected_warnings():
        everybody, result = chosen(study, 1).fit(), study.fit(substudy="selected")
    np.testing.assert_allclose((result.params - everybody.params) / result.bse, 0, atol=2.5)


def test_weights_cannot_stand_for_those_never_chosen():
    study = validation_study(4000, family="binomial")
    assert "of a kind that never has the ref" in heard(
        chosen(study, 0.5 * study.data["y"]), substudy="selected"
    )
    study = validation_study(20_000, family="binomial")
    uneven = chosen(study, np.where(study.data["y"] == 1, 0.9, 0.02))
    assert "are so uneven" in heard(uneven, substudy="selected")


def test_a_scale_learnt_in_a_substudy_of_the_extremes():
    study = validation_study(8000, r2=0.7)
    study = chosen(study, np.where((study.data["q"] - 92).abs() > 12, 0.5, 0.03))
    assert "is per the reference's SD in the substudy" in heard(study, "y ~ scale(u) + x + g")


def test_an_offset_that_goes_with_the_true_value():
    study = validation_study(20_000, 4000, "poisson", slope=0.2, r2=0.6)
    years = np.exp(0.5 * study.data["true"])
    study = study.assign(
        y=np.random.default_rng(1).poisson(years * np.exp(0.2 * study.data["true"] - 1)),
        years=years,
    )
    assert "goes with the offset" in heard(study, offset="np.log(years)")


def test_a_second_reading_that_is_rare_and_unlike_the_first():
    study = validation_study(40_000, 20_000, error=0.5, readings=2, square=0.3, r2=0.6)
    data, noise = study.data, np.random.default_rng(1).normal(size=40_000)
    result = study.assign(u2=(data["u2"] + noise).where(data["id"] < 8000)).fit()
    np.testing.assert_allclose((result.params - study.truth) / result.bse, 0, atol=3)
    assert result.effect("u", "sd", 0)["per"][0] == pytest.approx(data["true"].std(), 0.02)
    rare = study.assign(u2=(data["u2"] + 1).where(data["id"] < 40)).fit("y ~ u + x + g")
    with pytest.warns(elrep.ElrepWarning, match="a rare replicate runs apart"):
        rare.standardize({"u": [0]})
    with pytest.warns(elrep.ElrepWarning, match="true SD is known only to about"):
        rare.effect("u", "sd")


def test_a_substudy_of_the_extremes():
    study = validation_study(4000)
    assert "depends on 'y'" in heard(
        chosen(study, np.where((study.data["y"] + 0.65).abs() > 2, 0.6, 0.08))
    )


def test_a_proxy_with_an_effect_of_its_own():
    study = validation_study(5000, 1000)
    study = study.assign(y=study.data["y"] + 0.04 * study.data["q"])
    assert "go with the response in some other way" in heard(study, **EXACT)
    assert "If it is exact, the proxies go with" in words(study.fit().summary())
    assert "some other way" in heard(study.assign(y=study.data["y"] - 0.07 * study.data["q"]))


def test_a_noisy_reference_is_no_such_effect():
    assert not heard(validation_study(20_000, 5000, error=1.0, readings=2))
    assert not heard(validation_study(20_000, 5000, error=1.0))


def test_a_group_or_a_visit_without_a_reference():
    study = validation_study(1000, 300, visits=2)
    assert "do not show how it changes with 'visit'," in heard(study, "y ~ u + x + g + visit")
    rare = study.assign(rare=study.data["id"] % 100 == 0)
    assert "on 'rare' rests on fewer than 5" in heard(rare, "y ~ u + x + g + rare")


def test_a_stratum_without_a_reference_matters_only_beyond_a_plain_hazard_ratio():
    study = validation_study(2000, 600, "cox", slope=0.1, r2=0.8)
    study = study.assign(site=study.data["id"] // 500)
    result = study.fit("Surv(years, y) ~ u + x + g + strata(site)")
    assert "2 of the 4 strata have no row" in heard(study, "Surv(years, y) ~ u * g + strata(site)")
    with pytest.warns(elrep.ElrepWarning, match="their risks are biased"):
        result.standardize({"u": [0]}, time=0.3)


def test_a_substudy_in_few_clusters():
    study = validation_study(2000, 200)
    assert "a few clusters" in heard(study.assign(site=study.data["id"] // 50), cluster="site")
    assert not heard(study.assign(site=study.data["id"] % 40), cluster="site")


def test_many_idle_proxies():
    study = validation_study(10_000, 120)
    idle = {f"n{j}": x for j, x in enumerate(np.random.default_rng(1).normal(size=(20, 10_000)))}
    assert "21 proxies are too many" in heard(study.assign(**idle), proxies={"u": ["q", *idle]})


def test_a_bent_calibration_matters_only_in_an_unlike_substudy():
    study = validation_study(20_000, r2=0.7)
    study = study.assign(q=np.exp(study.data["q"] / 20))
    assert not heard(chosen(study, 0.2))
    unlike = chosen(study, np.where(study.data["q"] < study.data["q"].median(), 0.4, 0.02))
    assert "does not carry over" in heard(unlike)
    unlike = chosen(study, 0.8 * (study.data["q"] < study.data["q"].quantile(0.8)))
    assert "not a straight line in its proxies" in heard(unlike)
    assert not heard(unlike, proxies={"u": ["np.log(q)"]})


def test_the_stated_bias_of_a_strong_effect_is_the_real_one():
    study = validation_study(60_000, 30_000, "binomial", slope=1.5)
    with pytest.warns(elrep.ElrepWarning, match="'u' is off by about") as said:
        result = study.fit(**EXACT)
    stated = float(str(said[0].message).split("about ")[1].split(",")[0])
    assert stated == pytest.approx(result.params["u"] - 1.5, 0.45)


def test_a_cox_models_risks_are_of_calibrated_values():
    with collected_warnings():
        result = validation_study(3000, 500, "cox", slope=0.6).fit(**EXACT)
    with pytest.warns(elrep.ElrepWarning, match=r"too high by up to \d+%"):
        result.standardize({"u": [0, 1]}, time=0.5)


def test_a_curve_needs_the_references_error():
    assert "The curve takes the reference of 'u' to be exact" in heard(
        validation_study(square=0.2, validated=600)
    )
    noisy = validation_study(5000, 2000, error=1.6, readings=2)
    assert "too noisy for a spline" in heard(noisy, "y ~ ns(u, df=2) + x + g")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("q", 999, "'q' is 999 in 3 rows"), ("u", 250, "'u' is 250 in row 1")],
)
def test_codes_and_wild_values_are_named(column, value, message):
    study = validation_study()
    study.data.loc[: 2 * (value == 999), column] = value
    assert message in heard(study)


def test_a_proxy_listed_as_a_replicate_is_pointed_here():
    study = validation_study(3000, 3000, error=0.3)
    said = heard(
        study.assign(q=(study.data["q"] - 90) / 16 - study.data["g"] / 4),
        replicates={"u": ["u", "q"]},
        proxies=None,
    )
    assert "list it in proxies=" in said


def test_rows_left_out_do_not_shape_a_selected_substudys_weights():
    random, n = np.random.default_rng(5), 1500
    true, inside = random.normal(size=n), np.arange(n) % 2 == 0
    first, second = random.normal(true, 0.8, (2, n))
    data = pd.DataFrame({"y": random.normal(true), "p": first, "q": second, "inside": inside})
    data["u"] = np.where(random.random(n) < 0.2 + 0.3 * (first > 0), true, np.nan)
    data.loc[~inside, "q"] *= -1  # so that those rows would weigh the proxies otherwise
    options = {"proxies": {"u": ["p", "q"]}, "method": "rc", "substudy": "selected"}
    whole = elrep.fit("y ~ u", data, subpopulation="inside", **options)
    np.testing.assert_allclose(whole.params, elrep.fit("y ~ u", data[inside], **options).params)
