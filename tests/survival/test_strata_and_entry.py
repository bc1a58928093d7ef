"""A Cox model is given each row's stratum and entry, and so must be whatever uses its readings."""

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.errors import collected_warnings

TWO = {"w": ["w1", "w2"]}
MODEL, BY_AGE = "Surv(years, died) ~ w + strata(site)", "Surv(age, age + years, died) ~ w"
POOLING = [{"method": "rc"}, {"error_variance": "pooled"}, {"repeats": "selected"}]


def table(n=12_000, true="u", error="0.7", repeated="1", slope=0.5):
    """The arguments are expressions in the standard normal u, the site and the age at entry."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"id": range(n), "u": rng.normal(size=n), "age": rng.uniform(40, 70, n)})
    data["site"] = data["id"] % 2
    data["u"] = data.eval(true)
    wait = rng.exponential(size=n) / np.exp(slope * data["u"] - 2.5)
    w1, w2 = (data["u"] + data.eval(error) * rng.normal(size=n) for _ in range(2))
    w2 = w2.where(rng.random(n) < data.eval(repeated))
    return data.assign(years=wait.clip(upper=5), died=wait < 5, w1=w1, w2=w2)


def in_batches(data, size=4, spread=0.6):
    data = data.assign(site=data["id"] // size)
    errors = np.random.default_rng(0).normal(0, spread, (len(data), 2))
    data[["w1", "w2"]] += errors[data["site"]]
    return data


def fit(formula, data, replicates=TWO, **options):
    with collected_warnings() as said:
        return elrep.fit(formula, data, replicates, **options), " ".join(said)


def assert_sound(*model, truth=0.5, **options):
    result, said = fit(*model, **options)
    assert not said
    np.testing.assert_allclose((result.params - truth) / result.bse, 0, atol=3.5)


@pytest.mark.parametrize("options", POOLING, ids=str)
def test_an_error_variance_that_differs_in_the_stratum_read_once(options):
    data = table(error="0.5 + 0.5 * site", repeated="0.6 - 0.55 * site")
    assert "error variance of 'w' changes with the stratum" in fit(MODEL, data, **options)[1]
    assert_sound(MODEL, data)


@pytest.mark.parametrize("options", POOLING, ids=str)
def test_an_error_variance_that_differs_at_the_ages_read_once(options):
    data = table(error="age / 60 - 0.2", repeated="0.05 + 0.45 * (age < 55)")
    assert "changes with the time of entry" in fit(BY_AGE, data, **options)[1]


@pytest.mark.parametrize(
    ("spoilt", "said"),
    [({"error": "0.5 + 0.5 * site"}, "error variance"), ({"true": "u * (1 + site)"}, "spread")],
)
def test_a_slope_in_each_stratum(spoilt, said):
    model = "Surv(years, died) ~ strata(site) + w:strata(site)", table(30_000, **spoilt)
    assert f"{said} of 'w' changes with the stratum" in fit(*model, method="rc")[1]
    assert_sound(*model)


@pytest.mark.parametrize("options", [{}, *POOLING[1:]], ids=str)
def test_repeats_may_follow_the_stratum_or_the_age(options):
    by_site = table(60_000, true="u + site", repeated="0.6 - 0.5 * site")
    assert_sound(MODEL, by_site, **options)
    by_age = table(60_000, true="u + (age - 55) / 20", repeated="0.05 + 0.45 * (age < 55)")
    assert_sound(BY_AGE, by_age, **options)


@pytest.mark.parametrize("options", POOLING, ids=str)
@pytest.mark.parametrize("size", [4, 3000])
def test_strata_that_are_assayed_in_one_batch(size, options):
    data = table(24_000, repeated="id % 16 < 4", slope=0.3)
    data["set"], options = data["id"] // 4, options | {"cluster": "set"}
    assert_sound(MODEL, in_batches(data, size, spread=0), truth=0.3, **options)
    said = fit(MODEL, data := in_batches(data, size), **options)[1]
    assert "in one batch" in said
    variance = float(said.split("error_variance={'w': ")[1].split("}")[0])
    assert variance == pytest.approx(0.49, rel=0.07)
    given = {"error_variance": {"w": variance}, "cluster": "set"}
    assert_sound(MODEL, data, {"w": ["w1"]}, truth=0.3, **given)
    assert_sound(MODEL, data, truth=0.3, cluster="set")


def test_a_reliability_is_that_of_the_subjects_as_they_enter():
    """Those with many rows are not like the others."""
    data, given = table(true="exp(u / 2)").assign(start=0), {"reliability": {"w": 0.5}}
    years = (
        data[data["years"] > k].assign(start=k, died=lambda d, k=k: d.died & (d.years <= k + 1))
        for k in range(5)
    )
    split = pd.concat([*years][::-1]).assign(years=lambda d: np.minimum(d.years, d.start + 1))
    model, one = "Surv(start, years, died) ~ w", {"w": ["w1"]}
    whole, parts = (fit(model, x, one, subject="id", **given)[0] for x in (data, split))
    np.testing.assert_allclose([parts.params, parts.bse], [whole.params, whole.bse], rtol=1e-5)


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_new_reading_is_shrunk_towards_its_stratums_mean(method):
    data = table(40_000, true="u + 2 * site + (age - 55) / 10", error="1")
    data["age"] += 20 * data["site"]
    result, _ = fit(f"{MODEL} + age", data, method=method)
    rows = pd.DataFrame({"w1": 1.0, "site": [0, 1, 1], "age": [55, 75, 65]})
    true = rows.drop(columns="w1").assign(w=(1 + np.array([0, 2, 1])) / 2)  # reliability 1/2
    np.testing.assert_allclose(result.predict(rows), result.predict(true), atol=0.015)
    curves = (result.survival(x, times=3)["survival"] for x in (rows, true))
    np.testing.assert_allclose(*curves, atol=0.005)


def test_batches_bias_selected_repeats_though_all_are_read_twice():
    assert "in one batch" in fit(MODEL, in_batches(table()), repeats="selected", cluster="site")[1]


def test_batches_with_a_noisier_repeat():
    data = in_batches(table(40_000, repeated="id % 16 < 4"))
    data["w2"] += 0.8 * np.random.default_rng(1).normal(size=len(data))
    said = fit(MODEL, data, error_variance="own", cluster="site")[1]
    assert float(said.split("{'w': ")[1].split("}")[0]) == pytest.approx(0.49, abs=0.06)
    said = fit(MODEL, data, error_variance={"w": 0.49}, cluster="site")[1]
    assert "as it should be if each stratum was assayed in one batch" in said


@pytest.mark.parametrize("options", POOLING, ids=str)
def test_matched_sets_from_two_laboratories(options):
    data = table(30_000, error="0.4 + 0.6 * (id < 15000)", repeated="0.6 - 0.5 * (id < 15000)")
    said = fit(MODEL, in_batches(data, spread=0), cluster="site", **options)[1]
    assert "error variance of 'w' changes with the stratum" in said


@pytest.mark.parametrize(
    ("shift", "along"), [("0.6 * site", "the stratum"), ("age / 40", "the time of entry")]
)
def test_a_curve_needs_one_shift_for_each_replicate(shift, along):
    model, data = f"{BY_AGE} + strata(site)", table()
    row = pd.DataFrame({"w": [0], "site": 1})
    fit(model, data.eval("w2 = w2 + 0.6"))[0].survival(row)
    assert_sound(model, data := data.eval(f"w2 = w2 + {shift}"))
    with pytest.warns(elrep.ElrepWarning, match=f"changes with {along}. Hazard ratios allow"):
        fit(model, data)[0].survival(row)
