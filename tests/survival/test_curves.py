"""Survival curves and the check of proportional hazards: against refits and the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elrep
from elrep.datasets import cohort
from elrep.errors import collected_warnings
from sweep_data import simulate
from sweep_designs import METHODS, Design, sound

READINGS = {"x1": ["x1_1", "x1_2"]}
NUDGE = 1e-4
ROW = pd.DataFrame({"x": [0.5], "g": 1, "u": 1, "v": -1, "stratum": 1, "years": 1.2})


def log_hazards(result, **keywords):
    """At ROW: the log cumulative hazards, and the standard errors that their limits imply."""
    curve = result.survival(ROW, times=[0.7, 1.3, 1.9], **keywords)
    survey = result.summary().survey
    clustered = survey and survey.n_units < result.n_subjects
    quantile = stats.t.isf(0.025, survey.n_units - survey.n_strata if clustered else np.inf)
    estimate, upper = (np.log(-np.log(curve[x])) for x in ("survival", "conf_low"))
    return estimate, (upper - estimate) / quantile


def influences(study, units, **keywords):
    """Of each unit on those log hazards, by refits with its weight nudged."""

    def nudged(unit):
        weights = study.data.get("weight", 1) * (1 + NUDGE * (units == unit))
        refit = study.assign(weight=weights).fit(sampling_weights="weight")
        return log_hazards(refit, **keywords)[0]

    base = nudged(np.nan)
    return pd.DataFrame({unit: (nudged(unit) - base) / NUDGE for unit in units.unique()}).T


@pytest.mark.parametrize("after", [None, 0.5])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_naive_curves_variance_is_that_of_refits(ties, after):
    study = simulate(sound(Design("cox", "naive_gee", visits=2, ties=ties, offset=True)), 60)
    study = study.assign(stop=np.ceil(study.data["stop"] * 20) / 20)
    measured = np.linalg.norm(influences(study, study.data["id"], after=after), axis=0)
    np.testing.assert_allclose(log_hazards(study.fit(), after=after)[1], measured, rtol=2e-3)


STUDIES = {
    "strata": {"baseline_strata": True, "offset": True},
    "shifts": {"shifted": True, "repeats": "at random", "interaction": "g"},
    "substudy": {"repeats": "substudy", "error_variance": "pooled", "shifted": True},
    "uneven": {"second": "once", "error_variance": "pooled", "repeats": "baseline"},
    "reliability": {"replicates": 1, "error_variance": "reliability"},
    "shared": {"shared_error": True},
    "selected": {"repeats": "selected", "shifted": True},
}


def study_of(method, kind, n):
    design = Design("cox", method, visits=2, sampling_weights=True, **STUDIES[kind])
    return simulate(sound(design), n)


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.parametrize("method", ["lin", "rc"])
def test_a_corrected_curves_variance_is_that_of_refits(method, kind):
    study = study_of(method, kind, 8000)
    study = study.assign(psu=study.data["id"] % 12, area=study.data["id"] % 3)
    by_area = influences(study, study.data["psu"]).groupby(lambda psu: psu % 3)
    measured = np.sqrt(4 * by_area.var().sum())
    derived = log_hazards(study.fit(cluster="psu", strata="area"))[1]
    np.testing.assert_allclose(derived, measured, rtol=0.03)


@pytest.mark.parametrize("kind", STUDIES)
def test_a_corrected_curve_is_the_true_one(kind):
    """In `sweep_data` the cumulative baseline is the square of the time since the visit."""
    study = study_of("el", kind, 60_000)
    result = study.fit()
    eta = ROW.assign(**{"u:g": 1, "g:u": 1})[study.truth.index].iloc[0] @ study.truth
    eta += -0.3 - 0.7 + (0.5 + np.log(1.2)) * (kind == "strata")
    truth = eta + np.log(np.array([0.7**2, 1, 1]) + np.exp(0.2) * np.array([0, 0.3, 0.9]) ** 2)
    estimate, error = log_hazards(result)
    assert error.max() < 0.04
    np.testing.assert_allclose((estimate - truth) / error, 0, atol=3.5)


def test_times_rows_and_conditioning():
    sample = cohort(500, visits=2, times_a_year=12)
    result = elrep.fit(sample.formula, sample.to_frame(), READINGS, "id")
    rows = pd.DataFrame({"x1": [0, 1], "x2": 0}, ["low", "high"])
    curves = result.survival(rows, times=[0, 0.5, 1.5, 2, 2.1]).set_index(["row", "time"])
    low, high = curves.loc["low"], curves.loc["high"]
    assert [*low.loc[0, ["survival", "conf_low", "conf_high"]]] == [1, 1, 1]
    assert np.isnan(low.loc[2.1, "survival"])
    assert low.loc[1.5, "at_risk"] == (sample.y[:, 1] >= 1.5).sum()
    np.testing.assert_allclose(high["survival"], low["survival"] ** np.exp(result.params["x1"]))
    later = result.survival(rows[:1], times=1.5, after=0.5)["survival"]
    np.testing.assert_allclose(later, low.loc[1.5, "survival"] / low.loc[0.5, "survival"])
    from_arrays = sample.fit().survival([[0]], [[1]], times=1.5)
    np.testing.assert_allclose(from_arrays.iloc[0, 2:], high.loc[1.5], rtol=1e-6)
    np.testing.assert_allclose(result.predict(rows), [0, result.params["x1"]], atol=1e-12)


def test_an_age_scale_in_durations():
    data = cohort(500).to_frame().assign(start=lambda d: pd.to_timedelta(40 + d["id"] % 3, "D"))
    data["stop"] = data["start"] + pd.to_timedelta(10 * data["stop"], "D")
    result = elrep.fit("Surv(start, stop, event) ~ x1", data, READINGS)
    row, day = pd.DataFrame({"x1": [0]}), pd.Timedelta(days=1)
    in_days = result.survival(row, times=[45, 50], after=40)
    assert result.survival(row, times=[45 * day, 50 * day], after=40 * day).equals(in_days)
    with pytest.warns(elrep.ElrepWarning, match="Nobody was followed before 40"):
        result.survival(row, after=20)


def test_refusals(result):
    data = cohort(300).to_frame().eval("site = id % 2\narm = id % 4 == 0")
    cox = elrep.fit("Surv(stop, event) ~ x1 + strata(site, arm)", data, READINGS)
    row = pd.DataFrame({"x1": [0], "site": 0, "arm": True})
    for message, call in {
        "need a Cox model": lambda: result.survival(row),
        "did not see": lambda: cox.survival(row.assign(site=2)),
        "no rows in the stratum '1, True'": lambda: cox.survival(row.assign(site=1)),
        "site": lambda: cox.survival(row[["x1"]]),
        "needs all its covariates": lambda: cox.survival(row.assign(x1=np.nan)),
        "times from 0 on": lambda: cox.survival(row, times=[-1]),
        "times from 0.5 on": lambda: cox.survival(row, times=0.2, after=0.5),
        "no mean response": lambda: cox.predict(row, which="mean"),
    }.items():
        with pytest.raises(elrep.ElrepError, match=message):
            call()


def drifting(n, change, seed=0):
    """x1's log hazard ratio changes by so much at time 1, when half of the events have come."""
    rng = np.random.default_rng(seed)
    x1, x2, first, second = rng.standard_normal((4, n))
    early, late = (
        rng.exponential(size=n) / np.exp(-3 + slope * x1 + 0.3 * x2)
        for slope in (0.3 - change / 2, 0.3 + change / 2)
    )
    time = np.where(early < 1, early, 1 + late)
    columns = {"x1_1": x1 + 0.7 * first, "x1_2": x1 + 0.7 * second, "x2": x2}
    return pd.DataFrame({"stop": time.clip(max=2), "event": time < 2, **columns})


@pytest.mark.parametrize("method", METHODS)
def test_the_check_finds_the_term_that_drifts(method):
    model = "Surv(stop, event) ~ x1 + x2", drifting(40_000, -0.3), READINGS
    diagnostics = elrep.fit(*model, method=method).diagnostics()
    table = diagnostics.proportionality.set_index("term")
    # A step's slope on a uniform share is 3/2 of its height; a mean reading's reliability is 0.8.
    expected = -0.45 * (0.8 if "naive" in method else 1)
    np.testing.assert_allclose((table["change"] - [expected, 0]) / table["std_error"], 0, atol=3)
    assert diagnostics.proportionality_test.pvalue < 1e-6
    assert "the hazard ratio of 'x1' falls with time" in diagnostics.warnings[-1]
    assert ("rc's approximation" in diagnostics.warnings[-1]) == (method == "rc")


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_drifts_standard_error_is_its_spread(method):
    """Within four Monte Carlo errors. bench/cox_study.py measures the test's level."""
    with collected_warnings():
        fits = (cohort(500, visits=2, seed=seed).fit(method=method) for seed in range(150))
        table = pd.concat(each.diagnostics().proportionality for each in fits)
    assert np.mean((table["change"] / table["std_error"]) ** 2) ** 0.5 == pytest.approx(1, abs=0.16)


def test_one_event_time_cannot_show_a_drift():
    diagnostics = cohort(300, times_a_year=1).fit().diagnostics()
    assert diagnostics.proportionality_test is None
    assert diagnostics.proportionality.empty
