"""The corrected equations: against NumPy, against refits, and against the truth."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
import numpy_cox
import oracle
from elrep import _core
from elrep.datasets import cohort
from elrep.errors import collected_warnings
from elrep.results import fit_of
from helpers import ROOT, assert_same_fit
from numpy_families import jacobian
from sweep_data import simulate
from sweep_designs import CORRECTED, METHODS, Design, sound

COHORT = pd.read_csv(ROOT / "tests" / "r" / "cohort.csv").query("id <= 120")
MODEL = "Surv(start, stop, event) ~ x + w + strata(site) + offset(dose)"


def with_readings(kind):
    rng, data = np.random.default_rng(0), COHORT.copy()
    data["w3"] = (data["w1"] + data["w2"]) / 2 + rng.normal(0, 0.8, len(data))
    if kind != "complete":
        data[["w2", "w3"]] = data[["w2", "w3"]].mask(rng.random((len(data), 2)) < 0.5)
    return data


def independent(data, ties, variance):
    columns = (data[name].to_numpy() for name in ("start", "stop", "event", ["x"]))
    readings, ids = data[["w1", "w2", "w3"]].to_numpy(), data["id"].to_numpy() - 1
    strata, offset = pd.factorize(data["site"])[0], data["dose"].to_numpy()
    return numpy_cox.Fit(*columns, readings, ids, strata, offset, ties == "efron", variance)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("kind", ["complete", "missing", "lone rows used"])
def test_against_numpy(kind, ties):
    data, variance = with_readings(kind), 0.3 if kind == "lone rows used" else None
    theirs = independent(data, ties, variance)
    options = {"center": False, "ties": ties, "error_variance": variance and {"w": variance}}
    with collected_warnings():
        lin, el = (
            elrep.fit(MODEL, data, {"w": ["w1", "w2", "w3"]}, "id", method=method, **options)
            for method in ("lin", "el")
        )
    # The core's derivative takes one mean for all of Efron's steps.
    (params, errors), tolerance = theirs.lin(), 2e-3 if ties == "efron" else 1e-5
    np.testing.assert_allclose(lin.params, params, rtol=1e-6)
    np.testing.assert_allclose(lin.bse, errors, rtol=tolerance)
    statistic, errors = theirs.el_at(el.params.to_numpy())
    assert el.overid.df == 2
    assert el.overid.statistic == pytest.approx(statistic, rel=1e-5)
    np.testing.assert_allclose(el.bse, errors, rtol=tolerance)


SUBSTUDY = {"repeats": "substudy", "error_variance": "pooled"}
BEFOREHAND = {
    "nothing": {},
    "shifts by group": {"shifted": True, "repeats": "at random", "interaction": "g"},
    "pooled": SUBSTUDY | {"baseline_strata": True, "interaction": "g", "shifted": True},
    "own": SUBSTUDY | {"error_variance": "own", "unequal": True, "baseline_only": True},
    "reliability": {"replicates": 1, "error_variance": "reliability", "offset": True},
    "shared": {"shared_error": True, "interaction": "t"},
    "uneven": {"second": "once", "error_variance": "pooled", "repeats": "baseline"},
    "selected": {"repeats": "selected", "shifted": True, "interaction": "g", "replicates": 3},
}


def study(method, beforehand, n):
    design = Design("cox", method, visits=2, sampling_weights=True, **BEFOREHAND[beforehand])
    return simulate(sound(design), n)


@pytest.mark.parametrize("beforehand", BEFOREHAND)
@pytest.mark.parametrize("method", CORRECTED)
def test_influences_match_refits(method, beforehand):
    simulated = study(method, beforehand, 16_000)
    result = simulated.fit()
    assert oracle.gap(simulated, result, oracle.nudged, 2) < (0.2 if result.overid.df else 0.05)
    derived = oracle.standard_errors(result, simulated.data, simulated.options)
    np.testing.assert_allclose(result.bse, derived, 0.005 if method == "weighted" else 1e-6)


@pytest.mark.parametrize("beforehand", BEFOREHAND)
def test_the_held_equations_have_the_true_derivative(beforehand):
    estimate = fit_of(study("lin", beforehand, 200).fit()).inference.estimate
    equations, held = estimate.equations, estimate.equations.totals(estimate.beta).jacobian
    true = jacobian(lambda beta: equations.true_totals(beta).moments, estimate.beta)
    tolerance = 1e-3 if beforehand == "selected" else 1e-7  # see hazard_moments.hpp
    np.testing.assert_allclose(held, -true, atol=tolerance * np.abs(true).max())


@pytest.mark.parametrize("method", ["el", "naive_el"])
def test_each_interval_end_has_the_statistic_of_its_cutoff(method):
    """Walks find the ends with the core's batches, and tests with its tiles."""
    result = cohort(20_000, visits=2, n_exact=3).fit(method=method)
    for name, interval in result.intervals().items():
        statistics = result.profile(name, [interval.lower.value, interval.upper.value])
        np.testing.assert_allclose(statistics, interval.cutoff, rtol=1e-3)


@pytest.mark.parametrize("slope", [0.25, 0.5])
def test_a_far_test_of_zero_is_close_to_the_robust_score_test(slope):
    """The risk sets are held at the estimate, where the score test has them at the hypothesis."""
    sample = cohort(1000, slopes=[slope], n_exact=0)
    (time, event), w = sample.y.T, sample.readings.mean(axis=(1, 2))
    at_risk = time >= time[event == 1, None]
    shares = at_risk / at_risk.sum(axis=1, keepdims=True)
    scores = -(shares * (w - (shares @ w)[:, None])).sum(axis=0)
    scores[event == 1] += w[event == 1] - shares @ w
    statistic = sample.fit().test({"x1": 0}).statistic
    assert statistic**0.5 == pytest.approx(scores.sum() / np.linalg.norm(scores), rel=0.2)


def test_no_bias_where_calibration_has_one():
    sample = cohort(60_000, slopes=[1], covariates="exponential", errors=[("normal", 1)] * 2)
    el = sample.fit()
    np.testing.assert_allclose((el.params - sample.truth) / el.bse, 0, atol=3.5)
    with pytest.warns(elrep.ElrepWarning, match="rc is an approximation"):
        rc = sample.fit(method="rc")
    assert abs(rc.params[-1] - 1) > 5 * rc.bse[-1]


def test_rc_says_how_far_off_it_is():
    sample = cohort(60_000, events=0.7, slopes=[1], errors=[("normal", 1)] * 2)
    with collected_warnings() as said:
        rc = sample.fit(method="rc")
    claimed = float(said[0].split("off by about ")[1].split(",")[0])
    assert claimed == pytest.approx(rc.params[-1] - 1, rel=0.35)


@pytest.mark.parametrize("method", CORRECTED[:2] + CORRECTED[3:])
@pytest.mark.parametrize("lone", [False, True])
def test_matched_pairs_leave_no_bias(method, lone):
    """A risk set of two shows any term that pairs a row with itself."""
    sample = cohort(120_000, events=0.6, slopes=[0.4], errors=[("normal", 0.8)] * 2)
    pairs, readings = np.arange(120_000) // 2, sample.readings.copy()
    readings += np.sin(pairs)[:, None, None]  # which the pairs' own baselines take up
    if lone:
        readings[np.arange(len(pairs)) % 3 > 0, 1] = np.nan
    options = {"baseline_strata": pairs, "cluster": pairs, "error_variance": "pooled"}
    with collected_warnings():
        result = replace(sample, readings=readings).fit(method=method, **options)
    allowed = 0.04 * sample.truth * (method == "rc")  # its approximation
    assert (np.abs(result.params - sample.truth) < allowed + 3.5 * result.bse).all()


@pytest.mark.parametrize("method", METHODS)
def test_only_the_order_of_the_times_matters(method):
    sample = cohort(400, visits=3, times_a_year=4)
    stretched = np.column_stack([np.expm1(sample.y[:, :2]), sample.y[:, 2]])
    tolerance = 0.05 if method == "rc" else 1e-6  # whose calibration is smooth in the entry
    assert_same_fit(
        sample.fit(method=method), replace(sample, y=stretched).fit(method=method), tolerance
    )


@pytest.mark.parametrize("method", ["el", "lin", "naive_gee"])
def test_splitting_the_follow_up_changes_nothing(method):
    data = cohort(400).to_frame().assign(start=0.0)
    early = data.assign(stop=data["stop"] / 3, event=0)
    split = pd.concat([data.assign(start=early["stop"]), early])
    model, readings = "Surv(start, stop, event) ~ x1 + x2", {"x1": ["x1_1", "x1_2"]}
    options = {"method": method, "calibration": "chi2"}
    whole, parts = (elrep.fit(model, x, readings, "id", **options) for x in (data, split))
    np.testing.assert_allclose([parts.params, parts.bse], [whole.params, whole.bse], rtol=1e-6)


def test_times_that_differ_by_rounding_are_tied():
    sample = cohort(300, times_a_year=10)
    age = np.random.default_rng(0).uniform(40, 80, 300)
    rounded = np.column_stack([(age + sample.y[:, 0]) - age, sample.y[:, 1]])
    assert len(np.unique(rounded[:, 0])) > 10
    assert_same_fit(sample.fit(), replace(sample, y=rounded).fit())


def test_risk_sets_against_their_definition():
    rng = np.random.default_rng(0)
    start, strata = 1.0 * rng.integers(6, size=200), rng.integers(4, size=200)
    stop, event = start + rng.integers(1, 5, 200), rng.random(200) < 0.15
    sets, values = _core.RiskSets(start, stop, event, strata, 0), rng.normal(size=(200, 2))
    times = sets.times[:, None]
    inside = (start < times) & (times <= stop) & (strata == sets.stratum[:, None])
    assert {*zip(sets.stratum, sets.times, strict=True)} == {
        *zip(strata[event], stop[event], strict=True)
    }
    np.testing.assert_allclose(sets.at_risk(values), inside @ values, atol=1e-12)
    own = values[: len(times)]
    np.testing.assert_allclose(sets.while_at_risk(own), inside.T @ own, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_pickle_gives_the_same_answers(method):
    result = study(method, "pooled", 400).fit()
    row = pd.DataFrame({"x": [0], "g": 1, "u": 1, "stratum": 0})
    again = pickle.loads(pickle.dumps(result))
    assert_same_fit(result, again)
    pd.testing.assert_frame_equal(result.survival(row), again.survival(row))
    pd.testing.assert_frame_equal(*(x.diagnostics().proportionality for x in (result, again)))
