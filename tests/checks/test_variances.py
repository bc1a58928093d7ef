"""Whether one error variance, and one calibration, serve all rows."""

import re

import numpy as np
import pytest

from spoiling import TWO, assert_sound, fit, methods, table, typed, warning

pooling = pytest.mark.parametrize("options", [{"method": "rc"}, {"error_variance": "pooled"}])


def noisier_in_a_group():
    data = table(errors=(0.5, 0.5))
    data["w1"] += 0.7 * data["g"] * data["noise"]
    data["w2"] += 0.7 * data["g"] * np.roll(data["noise"], 2)
    return data


@pooling
def test_an_error_variance_that_differs_between_groups(options):
    data = noisier_in_a_group()
    data["w2"] = data["w2"].where(data["chance"] < 0.4)
    warning("error variance of 'w' changes with 'g'", data, TWO, "y ~ x + g * w", **options)
    assert_sound(0, data, TWO, "y ~ x + g * w", term="g:w")


def test_an_error_variance_that_differs_in_those_read_once():
    data, model = noisier_in_a_group(), (TWO, "y ~ x + g + w")
    at_random = data.assign(w2=data["w2"].where(data["chance"] < 0.4))
    assert_sound(1, at_random, *model, error_variance="pooled")
    data["w2"] = data["w2"].where(data["chance"] < np.where(data["g"], 0.1, 0.7))
    warning("changes with 'g'", data, *model, error_variance="pooled")


def test_a_true_variance_that_differs_between_groups():
    data = table(true=lambda data, rng: data["u"] * (0.7 + 0.6 * data["g"]))
    warning("spread of 'w' changes with 'g'", data, TWO, "y ~ x + g * w", method="rc")
    assert_sound(0, data, TWO, "y ~ x + g * w", term="g:w")
    assert_sound(1, data, TWO, "y ~ x + g + w", method="rc")


@pooling
def test_replicates_of_unequal_precision(options):
    data = table(errors=(0.5, 0.9))
    data["w2"] = data["w2"].where(data["chance"] < 0.4)
    warning("'w1', which is read alone.*error_variance='own'", data, **options)
    assert_sound(1, data, error_variance="own")
    assert_sound(1, data, error_variance={"w": 0.25})
    said = warning("List it alone", data, repeats="selected")
    assert typed(said)["w"] == pytest.approx(0.25, abs=0.08)


@methods
def test_a_reliability_that_the_repeats_contradict(method):
    data = table(errors=(0.5, 0.5))
    data = data.assign(w1=data["w1"] + 0.5 * data["noise"], w2=data["w2"] + 0.5 * data["noise"])
    data.loc[0, "w2"] = np.nan
    said = warning("the repeats show 0.2", data, method=method, reliability={"w": 2 / 3})
    assert_sound(1, data, method=method, shared_error=typed(said), error_variance="pooled")
    warning("Check the value", data, method=method, error_variance={"w": 0.1})


def test_heavy_tails_in_lone_readings_of_a_logistic_model():
    data = table(30_000, family="binomial", errors=(0.3, 0.3), slope=1.2)
    wild = np.random.default_rng(1).choice([-2.5, 0, 2.5], (len(data), 2), p=[0.03, 0.94, 0.03])
    data[["w1", "w2"]] += wild
    data["w2"] = data["w2"].where(data["chance"] < 0.3)
    assert "heavy tails" in fit(data, family="binomial", error_variance="pooled")[1]
    assert "heavy tails" not in fit(data, error_variance="pooled")[1]


@pytest.mark.parametrize(
    ("family", "slope", "true"),
    [
        ("binomial", 1.5, None),
        ("poisson", 0.3, lambda data, rng: rng.gamma(2, 0.5**0.5, len(data))),
    ],
)
def test_rc_where_its_approximation_fails(family, slope, true):
    data = table(30_000, family=family, slope=slope, errors=(0.9, 0.9), true=true)
    said = warning("'w' is off by about", data, family=family, method="rc")
    bias = fit(data, family=family, method="rc")[0].params["w"] - slope
    assert float(re.search(r"about (\S+),", said)[1]) == pytest.approx(bias, rel=0.5)
    assert_sound(slope, data, family=family)


def test_rc_where_its_approximation_holds():
    assert_sound(0.4, table(family="binomial", slope=0.4), family="binomial", method="rc")


@pytest.mark.parametrize("given", [{"w": 0.49}, {"w": 0.49, "v": 0.49, ("w", "v"): -0.1}])
def test_a_covariance_that_the_repeats_contradict(given):
    data, own = table(), np.random.default_rng(1).normal(0, 0.56, (2, 6000))
    for k in (1, 2):
        data[f"v{k}"] = data["noise"] + 0.6 * (data[f"w{k}"] - data["u"]) + own[k - 1]
    data.loc[data["chance"] > 0.3, ["w2", "v2"]] = np.nan
    model = data, TWO | {"v": ["v1", "v2"]}, "y ~ x + w + v"
    warning("covariance of .*, but the repeats show 0.[23]", *model, error_variance=given)
    assert_sound(0, *model, term="v", error_variance="pooled")


def test_selected_repeats_whose_error_grows_with_the_true_value():
    data = table(20_000)
    for name in ("w1", "w2"):
        data[name] = data["u"] + (data[name] - data["u"]) * np.exp(0.3 * data["u"])
    data["w2"] = data["w2"].where(data["chance"] < np.where(data["y"] > 0, 0.8, 0.2))
    warning("changes with its level or the outcome.*transform", data, repeats="selected")


@pytest.mark.parametrize("options", [{"error_variance": "pooled"}, {"repeats": "selected"}])
@pytest.mark.parametrize(
    ("spread", "along"), [("0.5 + 0.5 * g", "'g'"), ("0.8 + 0.2 * u", "its level")]
)
def test_counts_weigh_the_rows_whose_error_differs(options, spread, along):
    data = table(60_000, 1, "poisson", 0.6, (1, 1), lambda data, rng: data["u"] + data["g"])
    for name in TWO["w"]:
        data[name] = data["u"] + (data[name] - data["u"]) * data.eval(spread)
    model = data.assign(w2=data["w2"].where(data["chance"] < 0.3)), TWO, "y ~ x + g + w"
    warning(f"changes with {along}", *model, family="poisson", **options)
    assert_sound(0.6, *model, family="poisson")


def test_an_error_variance_that_changes_with_a_visit_outside_the_model():
    data = table(10_000, 3, errors=(1, 1))
    for name in TWO["w"]:
        data[name] = data["u"] + (data[name] - data["u"]) * np.where(data["t"] == 0, 1, 0.6)
    data["w2"] = data["w2"].where((data["t"] < 2) & (data["chance"] < 0.3))
    warning("changes with the visit", data, error_variance="pooled", corr="independence")
    assert_sound(1, data, corr="independence")


def test_rc_makes_a_group_effect_of_an_interaction_in_counts():
    data = table(100_000, errors=(1, 1))
    data["y"] = np.random.default_rng(1).poisson(np.exp(-0.5 + 0.6 * data["u"] * data["g"]))
    model = data, TWO, "y ~ g * w"
    said = warning("'g' is off by about 0.0[56]", *model, family="poisson", method="rc")
    assert "method='el'" in said
    assert_sound(0, *model, term="g", family="poisson")


@pytest.mark.parametrize("apart", [True, False])
def test_the_summary_says_if_a_covariance_of_errors_is_only_assumed(apart):
    data = table().eval("v1 = noise + w1 - u\nv2 = noise + w2 - u")
    data["w2"] = data["w2"].where(data["chance"] < 0.3)
    data["v2"] = data["v2"].where(data["chance"] > 0.7 if apart else data["chance"] < 0.3)
    result, _ = fit(data, TWO | {"v": ["v1", "v2"]}, "y ~ x + w + v", error_variance="pooled")
    assert ("'w', 'v' are taken to be uncorrelated" in " ".join(result.summary().notes)) == apart


def second_nutrient():
    """Its errors go with those of w on the same occasion."""
    data, rng = table(errors=[0.7] * 3), np.random.default_rng(5)
    for k in "123":
        error = 0.6 * (data[f"w{k}"] - data["u"]) + 0.5 * rng.normal(size=len(data))
        data[f"v{k}"] = data["noise"] + error
    return data


@pytest.mark.parametrize("method", ["el", "rc"])
def test_lists_whose_occasions_are_out_of_step(method):
    data, model = second_nutrient(), {"formula": "y ~ x + w + v", "error_variance": "pooled"}
    lists = {"w": ["w1", "w2", "w3"], "v": ["v2", "v3"]}
    warning("paired by their places", data, lists, method=method, **model)
    assert_sound(0, data, lists | {"w": ["w2", "w3", "w1"]}, term="v", method=method, **model)


def test_a_covariate_read_once_whose_error_goes_with_anothers():
    model = second_nutrient(), TWO | {"v": ["v1"]}, "y ~ x + w + v"
    warning("covariance of 0.[23].* takes 0\\.", *model, error_variance={"v": 0.43})
    assert_sound(0, *model, term="v", error_variance={"v": 0.43, "w": 0.49, ("w", "v"): 0.29})
