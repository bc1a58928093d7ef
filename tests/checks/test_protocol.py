"""Who is read again: each warning, and the remedy that it names."""

import numpy as np
import pytest

import elrep
from spoiling import THREE, TWO, assert_sound, fit, methods, table, typed, warning


@methods
@pytest.mark.parametrize(
    ("family", "slope"), [("gaussian", 1), ("binomial", 0.7), ("poisson", 0.4)]
)
def test_repeats_that_depend_on_the_outcome(method, family, slope):
    data = table(family=family, slope=slope)
    data["w2"] = data["w2"].where(data["chance"] < np.where(data["y"] > 0.5, 0.8, 0.2))
    warning("'w2' was read depends on the outcome.*'selected'", data, family=family, method=method)
    assert_sound(slope, data, family=family, repeats="selected")


def test_repeats_at_both_extremes_of_the_outcome():
    data = table()
    data["w2"] = data["w2"].where((data["y"] + 0.5).abs() > 1.5)
    warning("depends on the outcome", data)
    assert_sound(1, data, repeats="selected")


@methods
@pytest.mark.parametrize(
    ("when", "chosen"),
    [("high", lambda w: w > 0.5), ("low", lambda w: w < 0), ("extreme", lambda w: w.abs() > 1)],
)
def test_a_repeat_only_for_some_first_readings(method, when, chosen):
    data = table()
    data["w2"] = data["w2"].where(chosen(data["w1"]))
    said = warning(f"'w2' is read mostly when 'w1' is {when}", data, method=method)
    variance = typed(said, "error_variance=")
    assert variance["w"] == pytest.approx(0.49, abs=0.12)
    assert not fit(data, {"w": ["w1"]}, error_variance=variance)[1]


def test_selected_does_not_excuse_a_choice_by_the_first_reading():
    data = table(family="binomial")
    data["w2"] = data["w2"].where((data["w1"] > 0.5) | (data["y"] == 1))
    warning("when 'w1' is high", data, family="binomial", repeats="selected")


@methods
def test_a_third_reading_only_if_two_disagree(method):
    data = table(errors=[0.7] * 3)
    data["w3"] = data["w3"].where((data["w1"] - data["w2"]).abs() > 1)
    said = warning("'w1' and 'w2' disagree", data, THREE, method=method)
    assert_sound(1, data, typed(said), method=method)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("by", ["x > 0.7", "u + noise > 1", "t == 0"])
def test_repeats_may_follow_a_covariate_the_true_value_or_the_visit(family, by):
    data = table(8000, 2, family, 0.5)
    data["w2"] = data["w2"].where(data.eval(by))
    assert_sound(0.5, data, family=family, corr="independence")


def test_a_replicate_that_hardly_anyone_has():
    data = table(errors=[0.7] * 3)
    data["w3"] = data["w3"].where(data["id"] < 2)
    warning("Only 2 subject.*'w3'.*Leave it out", data, THREE)


def test_reading_again_for_as_long_as_the_last_is_high():
    data = table(20_000, errors=[0.7] * 3)
    third = data.assign(w3=data["w3"].where(data["w2"] > 0.5))
    warning("'w3' is read mostly when 'w2' is high", third, THREE)
    data["w2"] = data["w2"].where(data["w1"] > 0.5)
    data["w3"] = data["w3"].where(data["w2"] > 0.5)
    said = warning("'w2' is read mostly when 'w1' is high", data, THREE)
    assert typed(said, "error_variance=")["w"] == pytest.approx(0.49, abs=0.08)


def test_the_covariate_that_decides_is_the_one_named():
    data, errors = table(), np.random.default_rng(1).normal(0, 0.5, (2, 6000))
    data["v1"], data["v2"] = 0.7 * (data["u"] + data["noise"]).to_numpy() + errors
    data["y"] += data["u"] + data["noise"]
    data.loc[data["v1"] < 0.5, ["w2", "v2"]] = np.nan
    warning("when 'v1' is high", data, {"w": ["w1", "w2"], "v": ["v1", "v2"]}, "y ~ x + w + v")


def test_no_variance_is_offered_if_the_choice_may_follow_the_true_value():
    data = table()
    data["w2"] = data["w2"].where(data["u"] + data["noise"] > 1)
    assert "error_variance=" not in warning("does no harm", data, repeats="selected")


@pytest.mark.parametrize("options", [{}, {"method": "weighted"}, {"error_variance": "pooled"}])
def test_a_repeat_that_follows_another_covariates_reading(options):
    data, rng = table(20_000), np.random.default_rng(3)
    data[["x1", "x2"]] = data[["x"]].to_numpy() + 0.8 * rng.normal(size=(len(data), 2))
    data["w2"] = data["w2"].where(data["x1"] > 0.5)
    data["z"], replicates = data.pop("x"), TWO | {"x": ["x1", "x2"]}
    warning("'w2' is read mostly when 'x1' is high", data, replicates, **options)
    once = replicates | {"w": ["w1"]}
    assert_sound(0.3, data, once, term="x", error_variance={"w": 0.49})


def in_clinics(repeating):
    data = table().assign(clinic=lambda data: data["id"] % 40)
    return data.assign(w2=data["w2"].where(data["clinic"] < repeating))


def test_repeats_in_one_cluster_are_refused():
    with pytest.raises(elrep.ElrepError, match=r"Only 1 cluster.*C\(clinic\)"):
        fit(in_clinics(1), cluster="clinic")
    assert_sound(1, in_clinics(1), TWO, "y ~ x + C(clinic) + w")


@pytest.mark.parametrize(
    ("repeating", "options"),
    [(2, {}), (5, {"method": "lin"}), (1, {"error_variance": "pooled"}), (1, {"method": "rc"})],
)
def test_repeats_in_a_few_clusters(repeating, options):
    data = in_clinics(repeating)
    warning(f"Only {repeating} cluster.*far too short", data, cluster="clinic", **options)
    assert_sound(1, data, {"w": ["w1"]}, cluster="clinic", error_variance={"w": 0.49})


def test_repeats_in_a_few_clusters_where_readings_are_averaged():
    data = in_clinics(1).assign(v=lambda data: data["noise"])
    model = data, TWO | {"v": ["v"]}, "y ~ x + w + v"
    warning("Only 1 cluster", *model, cluster="clinic", error_variance={"v": 0.1})


def test_repeats_in_a_third_of_many_clusters():
    assert_sound(1, in_clinics(14), cluster="clinic")


def test_dropping_the_rows_read_once_does_not_hide_who_they_are():
    data = table()
    assert_sound(1, data.assign(w2=data["w2"].where(data["x"] > 0)), missing="drop")
    data["w2"] = data["w2"].where(data["chance"] < np.where(data["y"] > 0.5, 0.8, 0.2))
    warning("depends on the outcome.*Leave out missing='drop'", data, missing="drop")
    with pytest.warns(elrep.ElrepWarning, match="Leave out missing='drop'"):
        elrep.fit_arrays(data["y"], np.c_[0 * data["x"] + 1], data[TWO["w"]], missing="drop")
    assert not fit(data, missing="drop", method="naive_gee")[1]


def test_a_choice_by_the_true_value_where_the_effect_is_weak():
    data = table(slope=0.15)
    chosen = data.assign(w2=data["w2"].where(data.eval("u + noise > 1")))
    assert_sound(0.15, chosen)
    warning("when 'w1' is high", data.assign(w2=data["w2"].where(data["w1"] > 0.5)))
