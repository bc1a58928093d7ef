"""Repeats that depend on the outcome."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import elrep
import oracle
from helpers import assert_same_fit, words
from sweep_data import simulate
from sweep_designs import FAMILIES, Design

families = pytest.mark.parametrize("family", FAMILIES)


def errors_of(result, study):
    return (result.params - study.truth) / result.bse


@families
@pytest.mark.parametrize(
    "settings",
    [
        {"visits": 1},
        {"method": "weighted", "corr": "ar1", "replicates": 3, "shifted": True},
        {"method": "lin", "corr": "unstructured", "persistent": True, "interaction": "t"},
        {"corr": "exchangeable", "shared_error": True, "dropout": "y", "second": "like u"},
    ],
    ids=str,
)
def test_estimates_and_influences_are_right(family, settings):
    study = simulate(Design(family, repeats="selected", **settings), 20_000)
    result = study.fit()
    np.testing.assert_allclose(errors_of(result, study), 0, atol=4)
    assert result.n_moments == len(study.truth)
    assert oracle.gap(study, result, oracle.nudged, 2) < 0.06


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_such_repeats_do_bias_the_default(family):
    study = simulate(Design(family, visits=1, repeats="selected"), 20_000)
    assert abs(errors_of(study.fit(repeats="random"), study)["u"]) > 4


def test_a_logistic_fit_solves_the_equations_as_written():
    study = simulate(Design("binomial", visits=1, repeats="selected", center=False), 1500)
    data, result = study.data, study.fit()
    x, y = np.c_[np.ones(len(data)), data[["x", "g"]]], data["y"].to_numpy()
    both = data["u2"].notna().to_numpy()
    first, second = data["u1"].to_numpy(), data["u2"].fillna(data["u1"]).to_numpy()
    variance = np.mean((first - second)[both] ** 2) / 2
    explained = x @ np.linalg.lstsq(x, (first + second) / 2, rcond=None)[0]
    naive = study.fit(method="naive_gee").params.to_numpy()
    chance = special.expit(x @ naive[:3] + explained * naive[3])
    weights = np.sqrt(chance * (1 - chance))

    def total(beta):
        moments = 0
        for own, other in ((first, second), (second, first)):
            half = np.exp((x @ beta[:3] + own * beta[3]) / 2)
            terms = np.c_[x, other - explained].T * (y / half - (1 - y) * half)
            terms[3] += ~both * variance * beta[3] * (y / half + (1 - y) * half) / 2
            moments += terms @ weights
        return moments

    np.testing.assert_allclose(result.params, optimize.fsolve(total, naive), atol=1e-5)


def test_the_shifts_act_through_the_instruments_too():
    study = simulate(Design(visits=1, repeats="selected"), 20_000)
    y = study.data["y"]
    study = study.assign(u2=study.data["u2"].where(y > y.quantile(0.9)))
    assert oracle.gap(study, study.fit(), oracle.nudged, 2) < 0.01


def test_a_reliability_is_that_of_all_rows_alike():
    design = Design(visits=1, skewed=True, repeats="selected", error_variance="reliability")
    study = simulate(design, 40_000)
    assert study.fit().summary().error_model.within_visit[0][0] == pytest.approx(0.36, rel=0.03)


def test_with_every_reading_a_linear_fit_is_lins():
    study = simulate(Design(method="lin", corr="exchangeable", replicates=3), 400)
    np.testing.assert_allclose(study.fit(repeats="selected").params, study.fit().params, atol=1e-4)


@families
def test_arrays_pickles_and_summaries(family):
    study = simulate(Design(family, corr="exchangeable", repeats="selected"), 400)
    data, result = study.data, study.fit()
    exact = np.c_[np.ones(len(data)), data[["x", "g", "t"]]]
    arrays = data["y"], exact, data[["u1", "u2"]], data["id"]
    assert_same_fit(result, elrep.fit_arrays(*arrays, **study.options))
    assert_same_fit(result, pickle.loads(pickle.dumps(study.fit())))
    stored = elrep.read_json(result.to_json())
    assert "Repeats: may depend on the outcome Error variance: u: 0.3" in words(stored)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rc"}, "shrinks a row by its number of readings"),
        ({"error_variance": "own"}, "equally precise"),
        ({"missing": "drop"}, "select on the outcome"),
        ({"contrasts": "fixed"}, "has no contrasts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        simulate(Design(repeats="selected"), 200).fit(**options)


def test_covariates_that_are_not_read_again_together_are_refused():
    study = simulate(Design(repeats="selected", second="once"), 200)
    with pytest.raises(elrep.ElrepError, match="read again together"):
        study.fit()


AT_BASELINE = {"interaction": "t", "repeats": "baseline", "shifted": True, "corr": "exchangeable"}


@pytest.mark.parametrize(
    ("family", "method", "variance"),
    [
        ("gaussian", "el", "pooled"),
        ("gaussian", "weighted", "own"),
        ("binomial", "el", "known"),
        ("poisson", "lin", "pooled"),
        ("gaussian", "naive_gee", None),
        ("gaussian", "naive_el", None),
    ],
)
@pytest.mark.parametrize("first_time", [0, 1])
def test_repeats_at_baseline_only_with_an_interaction_in_time(family, method, variance, first_time):
    study = simulate(Design(family, method, error_variance=variance, **AT_BASELINE), 8000)
    result = study.assign(t=study.data["t"] + first_time).fit()
    moved = {"Intercept": study.truth["t"], "u": study.truth["u:t"]}
    truth = study.truth.sub(first_time * pd.Series(moved), fill_value=0)
    np.testing.assert_allclose(((result.params - truth) / result.bse).to_numpy(), 0, atol=4)
    assert result.bse.max() < 0.1


def test_those_repeats_need_an_error_variance_and_arrays_agree():
    study = simulate(Design(**AT_BASELINE), 500)
    with pytest.raises(elrep.ElrepError, match="baseline only. Pass error_variance='pooled'"):
        study.fit()
    data = study.data
    readings = data[["u1", "u2"]].to_numpy()[:, :, None] * np.c_[np.ones(1500), data["t"]][:, None]
    arrays = data["y"], np.c_[np.ones(1500), data[["x", "g", "t"]]], readings, data["id"]
    for options in ({"error_variance": "pooled"}, {"method": "naive_gee"}):
        from_arrays = elrep.fit_arrays(*arrays, interacts_with=data["t"], **options)
        assert_same_fit(study.fit(**options), from_arrays)


def test_a_third_reading_at_baseline_only_moves_no_trend():
    study = simulate(Design(interaction="t", replicates=3, shifted=True), 8000)
    study = study.assign(u3=study.data["u3"].where(study.data["visit"] == 0))
    np.testing.assert_allclose(errors_of(study.fit(), study), 0, atol=4)
