"""Standardised means and attenuation: their truths, and their errors against refits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import elrep
from curve_data import LEVELS, READINGS, TRUTHS, Dose
from elrep.errors import collected_warnings
from sweep_data import simulate
from sweep_designs import Design, sound

CLUSTERS, NUDGE = 12, 1e-3
MISSING = {"repeats": "at random", "replicates": 3, "shifted": True, "unequal": True}
COX = {"family": "cox", "visits": 1, "baseline_strata": True}
STUDIES = {
    "linear, with u averaged over": MISSING | {"interaction": "g"},
    "a substudy, with u averaged over": {"repeats": "substudy", "shifted": True, "method": "rc"},
    "logistic curve": MISSING | {"family": "binomial", "curve": "square"},
    "rates": {"family": "poisson", "offset": True, "second": "like u"},
    "dropout": {"dropout": "y + u", "family": "binomial"},
    "reliability": {"error_variance": "reliability", "repeats": "substudy", "family": "poisson"},
    "cox": COX | MISSING,
    "cox curve": COX | {"curve": "square", "shifted": True},
    "cox curve by rc": COX | {"curve": "square", "method": "rc", "repeats": "substudy"},
    "naive cox curve": COX | {"curve": "square", "method": "naive_gee"},
}


@pytest.mark.parametrize("name", STUDIES)
def test_errors_are_those_that_reweighting_each_cluster_shows(name):
    design = sound(Design(**{"method": "lin", "calibration": "chi2"} | STUDIES[name]))
    study = simulate(design, 20_000)
    study = study.assign(site=study.data["id"] % CLUSTERS)
    values = {"g": [0, 1]} | ({} if "averaged" in name else dict.fromkeys(study.replicates, 0.5))
    time = study.data["stop"].quantile(0.3) if design.family == "cox" else None

    def tables(nudged):
        weighted = study.assign(weight=1 + NUDGE * (study.data["site"] == nudged))
        with collected_warnings():
            result = weighted.fit(sampling_weights="weight", cluster="site")
            return result.standardize(values, time=time), result.attenuation()

    def estimates(means, spread):
        loss = np.where(spread.index % 5 < 2, spread["estimate"], 1 - spread["estimate"])
        compared = [means["difference"][1], np.log(means["ratio"][1])]
        return np.r_[means["estimate"], compared, np.log(loss)]

    means, spread = tables(None)
    moves = [estimates(*tables(j)) - estimates(means, spread) for j in range(CLUSTERS)]
    measured = np.std(moves, axis=0, ddof=1) * CLUSTERS**0.5 / NUDGE
    ends = spread[["conf_low", "conf_high"]].to_numpy()
    ends = np.log(np.where(spread.index.to_numpy()[:, None] % 5 < 2, ends, 1 - ends))
    last = means.iloc[1]
    widths = last["difference_high"] - last["difference_low"]
    widths = np.r_[widths, np.log(last["ratio_high"] / last["ratio_low"]), np.ptp(ends, axis=1)]
    derived = np.r_[means["std_error"], widths / 2 / 1.959964]
    np.testing.assert_allclose(derived, measured, rtol=0.05, atol=2e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
@pytest.mark.parametrize("method", ["el", "rc"])
def test_means_are_the_averages_of_the_true_ones(family, method):
    dose = Dose(family, reliability=0.8, term="ns(u, df=3)")
    data, at = dose.simulate(100_000), np.array([-1, 0, 1.2])
    result = dose.fit(data, method=method)[0]
    table = result.standardize({"u": at}, time=1 if family == "cox" else None)
    eta = LEVELS[family] + TRUTHS["J"](at) + 0.2 * data[["x"]].to_numpy()
    links = {"gaussian": np.asarray, "binomial": special.expit, "poisson": np.exp}
    true = links.get(family, lambda x: 1 - np.exp(-np.exp(x)))(eta).mean(axis=0)
    np.testing.assert_allclose(table["estimate"], true, atol=0.025 + 0.03 * (family == "poisson"))
    np.testing.assert_allclose(
        table["ratio"][2:].dropna(), table["estimate"][2] / table["estimate"][0]
    )
    assert table["scale"][0] == ("risk" if family in ("binomial", "cox") else "mean")


@pytest.fixture(scope="module")
def data():
    table = Dose("binomial", "straight").simulate(3000)
    return table.assign(arm=np.where(table.index % 2, "drug", "placebo"), years=1 + table.index % 3)


@pytest.mark.parametrize("calibration", ["small_sample", "chi2", "bootstrap"])
def test_a_linear_models_difference_is_its_coefficient(data, calibration):
    result = elrep.fit("y ~ u + arm", data[:300], READINGS, calibration=calibration, resamples=199)
    row = result.standardize({"arm": ["drug", "placebo"]}).iloc[1]
    np.testing.assert_allclose(
        row[["difference", "difference_low", "difference_high"]].astype(float),
        [result.params["arm[T.placebo]"], *result.conf_int().loc["arm[T.placebo]"]],
        atol=1e-5,
    )


def test_rows_come_in_the_order_given_with_the_last_variable_fastest(data):
    result = elrep.fit("y ~ u * arm + x", data[::-1], READINGS, family="binomial")
    table = result.standardize({"u": [1, 0], "arm": ["placebo", "drug"]})
    assert table["u"].tolist() == [1, 1, 0, 0]
    for _, row in table.iterrows():
        risks = result.predict(data.assign(u=row["u"], arm=row["arm"]))
        assert row["estimate"] == pytest.approx(risks.mean())


def test_an_offset_gives_rates_in_a_poisson_model_and_stays_in_the_others(data):
    for family, years in (("poisson", 1), ("binomial", data["years"]), ("gaussian", data["years"])):
        with collected_warnings():
            result = elrep.fit("y ~ u + x + offset(np.log(years))", data, READINGS, family=family)
        row = result.standardize({"u": 1}).iloc[0]
        assert row["estimate"] == pytest.approx(
            result.predict(data.assign(u=1, years=years)).mean()
        )
        assert row["scale"] == {"poisson": "rate", "binomial": "risk", "gaussian": "mean"}[family]


def test_a_risk_by_a_time_is_that_of_the_survival_curves():
    dose = Dose("cox", term="ns(u, df=3)")
    data = dose.simulate(2000)
    alone = elrep.fit("Surv(years, y) ~ ns(u, df=3)", data, READINGS, calibration="chi2")
    curve = alone.survival(pd.DataFrame({"u": [0.5]}), times=1.2, after=0.2).iloc[0]
    row = alone.standardize({"u": 0.5}, time=1.2, after=0.2, kind="wald").iloc[0]
    np.testing.assert_allclose(
        1 - row[["estimate", "conf_high", "conf_low"]].astype(float),
        curve[["survival", "conf_low", "conf_high"]].astype(float),
        atol=1e-5,
    )


@pytest.mark.parametrize(
    ("formula", "family", "arguments", "words"),
    [
        ("y ~ u + x", "binomial", {"values": {"x": [0, 1]}}, "average over 'u' needs each"),
        ("y ~ ns(u, 3) + x", "gaussian", {"values": {"x": 0}}, "average over 'u' needs each"),
        ("y ~ u + x", "gaussian", {"values": [0, 1]}, "by variable"),
        ("y ~ u + x", "gaussian", {"values": {"U": 1}}, "Did you mean 'u'"),
        ("y ~ u + x", "gaussian", {"values": {"u": [1, None]}}, "none missing"),
        ("y ~ u + x", "gaussian", {"values": {"u": "high"}}, "finite numbers"),
        ("y ~ u + arm", "gaussian", {"values": {"arm": "other"}}, "no level 'other'"),
        ("y ~ u + x + offset(x)", "gaussian", {"values": {"x": 0}}, "in the offset"),
        ("y ~ u", "gaussian", {"values": {"u": 0}, "time": 1}, "for a Cox model"),
        ("Surv(years, y) ~ u", "cox", {"values": {"u": 0}}, "time=5"),
        ("Surv(years, y) ~ u", "cox", {"values": {"u": 0}, "time": 4}, "ends at 3"),
        ("Surv(years, y) ~ u", "cox", {"values": {"u": 0}, "time": 0.5}, "No event"),
        ("Surv(years, y) ~ u", "cox", {"values": {"u": 0}, "time": [1, 2]}, "one number"),
    ],
)
def test_refusals(data, formula, family, arguments, words):
    with collected_warnings():
        result = elrep.fit(formula, data, READINGS, family=family)
    with pytest.raises(elrep.ElrepError, match=words):
        result.standardize(**arguments)


def test_no_risk_is_averaged_over_covariates_that_change():
    study = simulate(sound(Design(family="cox")), 2000)
    result = (
        replace(study, formula=study.formula.split("~")[0] + "~ u + y0")
        .assign(y0=np.cos(np.arange(len(study.data))))
        .fit()
    )
    with pytest.raises(elrep.ElrepError, match="'y0' changes during"):
        result.standardize({"u": 0}, time=1)
    assert 0 < result.standardize({"u": 0, "y0": 0}, time=1)["estimate"][0] < 1


def attenuation(result):
    return result.attenuation().set_index(["covariate", "quantity"])["estimate"]


@pytest.mark.parametrize("method", ["el", "rc", "naive_gee"])
def test_attenuation_has_its_closed_form(method):
    """x = 0.3 u + noise leaves u the variance 1 / 1.09."""
    data, error = Dose().simulate(200_000), 3 / 7
    found = attenuation(elrep.fit("y ~ u + x", data, READINGS, method=method))["u"]
    expected = [error, 1, 0.7, 1 / (1 + error / 2), 1 / (1 + 1.09 * error / 2)]
    np.testing.assert_allclose(found, expected, atol=0.006)


def test_the_attenuation_factor_is_the_naive_slope_over_the_corrected_one():
    data = Dose(truth="straight").simulate(5000)
    naive, corrected = (
        elrep.fit("y ~ u + x", data, READINGS, method=x) for x in ("naive_gee", "rc")
    )
    ratio = naive.params["u"] / corrected.params["u"]
    assert attenuation(corrected)["u", "attenuation_factor"] == pytest.approx(ratio, rel=2e-4)


def test_two_covariates_have_the_slopes_of_their_true_values_on_their_readings():
    rng, n = np.random.default_rng(0), 200_000
    true = rng.multivariate_normal([0, 0], [[1, 1], [1, 4]], n)
    names = ["u1", "v1", "u2", "v2", "y"]
    first, second = true + rng.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 2]], (2, n))
    data = pd.DataFrame(np.c_[first, second, rng.normal(size=n)], columns=names)
    found = attenuation(elrep.fit("y ~ u + v", data, READINGS | {"v": ["v1", "v2"]}))
    slopes = np.linalg.lstsq((first + second) / 2, true, rcond=None)[0].diagonal()
    np.testing.assert_allclose(found[:, "attenuation_factor"], slopes, atol=0.005)
    np.testing.assert_allclose(found[:, "true_sd"], [1, 2], atol=0.015)


def test_the_true_sd_allows_for_unequal_lone_readings_shared_errors_and_weights():
    rng, n = np.random.default_rng(0), 200_000
    u = rng.normal(size=n)
    read = u + 0.5 * rng.normal(size=n) + [[0], [2]] + [[1], [0.3]] * rng.normal(size=(2, n))
    chance = stats.norm.cdf(u).clip(0.2)
    data = pd.DataFrame(
        {"u1": read[0], "u2": read[1], "y": u + rng.normal(size=n), "w": 1 / chance}
    )
    data = data.assign(u2=data["u2"].where(rng.random(n) < 0.3))[rng.random(n) < chance]
    options = {"shared_error": {"u": 0.25}, "sampling_weights": "w"}
    with collected_warnings():
        result = elrep.fit("y ~ u", data, READINGS, **options)
    assert attenuation(result)["u", "true_sd"] == pytest.approx(1, abs=0.02)


def test_a_single_reading_has_the_attenuation_that_was_given_or_none(data):
    given = elrep.fit("y ~ u", data, {"u": ["u1"]}, reliability={"u": 0.6}).attenuation()
    np.testing.assert_allclose(given.iloc[2:, 2:], 0.6, atol=1e-3)
    with collected_warnings():
        naive = elrep.fit("y ~ u", data.assign(u2=data["u2"][:8]), READINGS, method="naive_gee")
    for call in (naive.attenuation, lambda: naive.effect("u", "sd")):
        with pytest.raises(elrep.ElrepError, match="read twice"):
            call()
    assert len(naive.curve("u")) == 100


def test_attenuation_allows_for_shifts_that_follow_a_group():
    data = Dose(truth="straight").simulate(20_000).assign(g=np.arange(20_000) % 2)
    shifted = data.assign(u1=data["u1"] + 0.4 * data["g"], u2=data["u2"] - 0.4 * data["g"])
    plain, other = (attenuation(elrep.fit("y ~ u * g", x, READINGS)) for x in (data, shifted))
    np.testing.assert_allclose(other, plain)


@pytest.mark.parametrize("response", ["Surv(start, stop, y)", "Surv(gap, again)"])
def test_a_persons_spells_are_not_averaged_in_silence(response):
    people = Dose("cox", "straight").simulate(1500)
    first = people.assign(id=people.index, start=0, stop=1, gap=people["years"], y=0, again=1)
    second = first.assign(start=1, stop=1 + people["years"], y=people["y"], again=0)
    data = pd.concat([first, second], ignore_index=True)
    result = elrep.fit(f"{response} ~ u", data, READINGS, cluster="id")
    for call in (lambda: result.standardize({"u": 0}, time=1.5), result.attenuation):
        with pytest.warns(elrep.ElrepWarning, match="spells at risk"):
            call()
    clinics = elrep.fit(f"{response} ~ u", data.assign(id=data.index % 41), READINGS, cluster="id")
    assert len(clinics.standardize({"u": 0}, time=1.5)) == 1


def test_a_small_substudys_shifts_cancel_in_a_mean_over_the_readings():
    """The mean at the average x is that of y, whatever error the intercept takes from them."""
    data = Dose(truth="straight").simulate(20_000)
    data = data.assign(y=data["y"] + 2 * data["true"], u2=data["u2"][:200])
    result = elrep.fit("y ~ u + x", data, READINGS, method="rc")
    row = result.standardize({"x": data["x"].mean()}).iloc[0]
    assert row["estimate"] == pytest.approx(data["y"].mean(), abs=0.05 * data["y"].sem())
    assert row["std_error"] == pytest.approx(data["y"].sem(), rel=0.03)


def test_estimated_weights_against_dropout_restore_the_baseline_average():
    """Those with a high x leave. Its weighted mean is then nearly as precise as in everybody."""
    people = Dose(truth="straight").simulate(10_000).assign(id=range(10_000))
    people["y"] += 5 * people["x"]
    stays = np.random.default_rng(1).logistic(-0.7 * people["x"]) > 0
    data = pd.concat([people.assign(visit=0), people[stays].assign(visit=1)], ignore_index=True)
    with collected_warnings():
        result = elrep.fit(
            "y ~ u + x", data, READINGS, "id", "visit", dropout="x", corr="independence"
        )
    error = result.standardize({"u": 0})["std_error"][0]
    assert error == pytest.approx(people["y"].sem(), rel=0.05)


def test_a_cox_models_true_sd_is_that_of_those_who_enter():
    people = Dose("cox", "straight").simulate(4000).assign(id=range(4000))
    later = people[people["true"].abs() < 0.5].assign(start=2, stop=3)
    data = pd.concat([people.assign(start=0, stop=people["years"]), later], ignore_index=True)
    with collected_warnings():
        result = elrep.fit("Surv(start, stop, y) ~ u", data, READINGS, "id")
    assert attenuation(result)["u", "true_sd"] == pytest.approx(people["true"].std(), abs=0.03)


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_parabolas_baseline_hazard_loses_the_errors_bias(method):
    rng, dose = np.random.default_rng(1), Dose("cox", reliability=0.6, term="I(u**2)")
    data = dose.simulate(100_000)
    times = rng.exponential(5 * np.exp(0.4 * data["true"] ** 2))
    result = dose.fit(data.assign(years=times.clip(max=1), y=times < 1), method=method)[0]
    risk = result.standardize({"u": 0}, time=1)["estimate"][0]
    assert risk == pytest.approx(1 - np.exp(-0.2), rel=0.04)
