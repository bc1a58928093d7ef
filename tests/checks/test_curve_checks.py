"""The warnings about curves: each comes when it should, and its remedy works."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from curve_data import LEVELS, Dose
from elrep.errors import collected_warnings
from helpers import study_path

SPLINE = "ns(u, df=3)"
AT = np.linspace(-1.3, 1.8, 9)


@pytest.mark.parametrize("family", LEVELS)
@pytest.mark.parametrize("skewed", [False, True])
def test_a_sound_study_draws_none(family, skewed):
    dose = Dose(family, skewed=skewed, skewed_errors=skewed, term=SPLINE)
    assert dose.fit(dose.simulate(20_000))[1] == []


def test_low_reliability_matters_only_where_the_correction_is_approximate():
    dose = Dose(reliability=0.4, term=SPLINE)
    data = dose.simulate(30_000)
    (warning,) = dose.fit(data)[1]
    assert "reliability of 0.40" in warning
    assert replace(dose, term="u + I(u**2)").fit(data)[1] == dose.fit(data, method="rc")[1] == []
    logistic = replace(dose, family="binomial", term="u + I(u**2)")
    assert "reliability" in logistic.fit(logistic.simulate(30_000))[1][0]


def test_too_flexible_a_curve_is_poorly_determined_or_has_no_root():
    dose = Dose(term="ns(u, df=7)")
    data = dose.simulate(1000)
    assert "too noisy for so flexible" in dose.fit(data, method="lin")[1][0]
    assert replace(dose, term="ns(u, df=2)").fit(data)[1] == []
    logistic = Dose("binomial", reliability=0.3, term="ns(u, df=9)")
    with pytest.raises(elrep.ConvergenceError, match=r"readings of 'u'.*smaller df"):
        logistic.fit(logistic.simulate(1000))


def test_a_curves_doubtful_limits_share_one_warning():
    dose = Dose(term="ns(u, df=5)")
    result = dose.fit(dose.simulate(150))[0]
    with collected_warnings() as said:
        table = result.curve("u", [-1, -0.5, 0.5, 1])
    assert np.isinf(table["conf_high"]).sum() > 1
    assert sum("limit for" in each for each in said) == 1 and "more limit(s)" in said[0]


def test_a_lopsided_band_is_pointed_out_on_a_real_substudy():
    data = pd.read_csv(study_path("nhanes3_substudy.csv"))
    model = "cvd_death ~ ns(sbp, df=3) + age + male", data, {"sbp": ["sbp1", "sbp2"]}
    with pytest.warns(elrep.ElrepWarning, match="poorly determined at 'sbp = -0.4"):
        elrep.fit(*model, family="binomial").curve("sbp", "quartiles")
    assert elrep.fit(*model, family="binomial", method="rc").curve("sbp")["conf_low"].min() > -1


@pytest.mark.parametrize("method", ["rc", "naive_gee"])
def test_few_events_between_two_knots(method):
    dose = Dose("cox", term="ns(u, knots=[-2.9, 0])")
    data = dose.simulate(2000)
    events = data["y"][data[["u1", "u2"]].mean(axis=1) <= -2.9].sum()
    assert (
        f"and -2.9, where there are {events:.0f} subjects with"
        in dose.fit(data, method=method)[1][0]
    )
    scaled = replace(dose, term="ns(I(u + 50), knots=[50])")
    assert scaled.fit(data, method=method)[1] == []


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_rc_says_how_far_a_skewed_covariate_puts_its_curve_off(family):
    dose = Dose(family, skewed=True, term=SPLINE)
    data = dose.simulate(60_000)
    result, (warning,) = dose.fit(data, method="rc")
    said = int(re.search(r"off by (\d+)% of its rise", warning)[1]) / 100
    ours, sound = (x.curve("u", AT, 0)["estimate"] for x in (result, dose.fit(data)[0]))
    assert said == pytest.approx(np.abs(ours - sound).max() / np.ptp(sound), abs=0.03)
    normal = replace(dose, skewed=False)
    assert normal.fit(normal.simulate(60_000), method="rc")[1] == []


@pytest.mark.parametrize("family", LEVELS)
def test_errors_that_grow_with_the_level(family):
    dose = Dose(family, term=SPLINE)
    data, rng = dose.simulate(40_000), np.random.default_rng(1)
    for name in ("u1", "u2"):
        data[name] = data["true"] + 0.62 * np.exp(0.25 * data["true"]) * rng.normal(size=len(data))
    (warning,) = dose.fit(data)[1]
    assert "changes with its level, but a curve" in warning


def test_errors_that_differ_between_groups_bias_the_groups_coefficient():
    dose = Dose(term="u + I(u**2) + g")
    data, rng = dose.simulate(20_000), np.random.default_rng(1)
    data["g"] = data.index % 2
    for name in ("u1", "u2"):
        data[name] = data["true"] + (0.3 + 0.6 * data["g"]) * rng.normal(size=len(data))
    result, (warning,) = dose.fit(data)
    said = float(re.search(r"changes with 'g'.*'g' is off by about (\S+),", warning)[1])
    assert said == pytest.approx(result.params["g"], abs=0.04)


def parabola(family, errors, n=100_000):
    """Its lowest point is at the mean, so that the response is uncorrelated with the level."""
    rng = np.random.default_rng(0)
    u = rng.normal(size=n)
    eta, (first, second) = 0.25 * u**2 - 1, u + errors(rng, u, (2, n))
    y = {"gaussian": rng.normal(eta), "poisson": rng.poisson(np.exp(eta))}
    y["binomial"] = rng.logistic(eta) > 0
    data = pd.DataFrame({"u1": first, "u2": second, "y": y[family], "x": rng.normal(size=n)})
    return Dose(family, term="u + I(u**2)"), data


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_growing_errors_are_found_under_a_u_shape(family):
    dose, data = parabola(family, lambda rng, u, size: rng.normal(0, 0.6 * np.exp(0.3 * u), size))
    assert "changes with its level" in dose.fit(data)[1][0]


def test_wild_errors_matter_beyond_the_linear_model():
    def skewed(rng, u, size):
        return rng.exponential(0.6, size) - 0.6

    dose, data = parabola("binomial", skewed)
    assert re.search(
        r"skewness of (1\.9|2\.0) and an excess kurtosis of [56]", dose.fit(data)[1][0]
    )
    dose, data = parabola("gaussian", skewed)
    assert dose.fit(data)[1] == []
    dose, data = parabola("poisson", lambda rng, u, size: 0.45 * rng.standard_t(4, size))
    *_, skewed, wild = dose.fit(data, method="rc")[1]
    assert "far from normal" in skewed and "rests on one subject" in wild


def test_rc_warns_where_its_bias_would_pass_for_a_bend():
    rng, n = np.random.default_rng(0), 20_000
    u = np.exp(0.13 * rng.normal(size=n)) / 0.13
    first, second = rng.normal(u, 0.6, (2, n))
    data = pd.DataFrame({"u1": first, "u2": second, "y": rng.normal(0.6 * u), "x": rng.random(n)})
    assert "mislead the test of linearity" in Dose(term=SPLINE).fit(data, method="rc")[1][0]


def test_a_products_errors_must_have_one_covariance():
    rng, n = np.random.default_rng(0), 30_000
    (u, v), g = rng.normal(size=(2, n)), np.arange(n) % 2
    on_u, rest = 0.6 * rng.normal(size=(2, 2, n))
    readings = np.r_[u + on_u, v + 0.8 * g * on_u + (1 - 0.64 * g) ** 0.5 * rest]
    data = pd.DataFrame(readings.T, columns=["u1", "u2", "v1", "v2"])
    data = data.assign(g=g, y=rng.normal(0.5 * u * v))
    with pytest.warns(elrep.ElrepWarning, match="covariance of 'u', 'v' changes with 'g'.*-0.1"):
        elrep.fit("y ~ u * v + g", data, {"u": ["u1", "u2"], "v": ["v1", "v2"]})


def test_a_warning_does_not_depend_on_how_the_curve_is_written():
    data = Dose(skewed=True).simulate(30_000)
    data = data.assign(u1=130 + 15 * data["u1"], u2=130 + 15 * data["u2"], g=data.index % 2)
    raw, orthogonal = (
        Dose(skewed=True, term=f"{x} * g").fit(data, method="rc")[1]
        for x in ("(u + I(u**2))", "poly(u, 2)")
    )
    assert raw == orthogonal != []


def test_repeats_that_follow_an_exact_covariate_draw_none():
    rng, n = np.random.default_rng(0), 100_000
    x = rng.normal(size=n)
    u = 0.45 * x + rng.normal(size=n)
    first, second = rng.normal(u, 0.7, (2, n))
    times = rng.exponential(5 / np.exp(0.2 * (u + 0.9) ** 2 + 0.16 * x))
    data = pd.DataFrame({"u1": first, "x": x, "years": times.clip(max=1), "y": times < 1})
    data["u2"] = np.where(rng.logistic(2 * x - 1) > 0, second, np.nan)
    assert Dose("cox", term="poly(u, 2)").fit(data, method="lin")[1] == []


def test_a_shift_that_follows_a_group_is_not_sent_to_lin():
    dose = Dose(term="poly(u, 2) * g")
    data = dose.simulate(5000).assign(g=np.arange(5000) % 2)
    assert (
        "biases a curve by every method" in dose.fit(data.assign(u1=data["u1"] + data["g"]))[1][0]
    )


@pytest.mark.parametrize("family", LEVELS)
@pytest.mark.parametrize("method", ["el", "weighted", "naive_gee"])
def test_a_subject_that_carries_the_curve_is_named_with_how_far_it_moves_it(family, method):
    dose = Dose(family, reliability=0.85, term="u + I(u**2)")
    data = dose.simulate(3000)
    data.loc[7, ["u1", "u2", "y"]] = 16, 16.3, 0
    (result, said), (others, quiet) = (dose.fit(x, method=method) for x in (data, data.drop(7)))
    terms = ["u", "I(u ** 2)"]
    gap = (result.params - others.params)[terms]
    squares = [
        gap @ np.linalg.inv(x.cov_params().loc[terms, terms]) @ gap for x in (result, others)
    ]
    stated = re.search(r"curve .* row 8 .* about ([\d.]+) standard", " ".join(said))
    assert float(stated[1]) == pytest.approx(max(squares) ** 0.5, rel=0.1, abs=1)
    assert quiet == []


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_so_is_one_far_out_with_one_reading_whichever_coefficient_it_carries(family):
    dose, named = Dose(family, reliability=0.85, term="u + I(u**2)"), []
    for seed in range(6):
        data = dose.simulate(2000, seed)
        data.loc[7, ["u1", "u2", "y", "x"]] = 8, np.nan, 0, -1
        with suppress(elrep.ConvergenceError):
            (result, said), (others, _) = (dose.fit(x, method="lin") for x in (data, data.drop(7)))
            if ((result.params - others.params).abs() > 2.2 * others.bse).any():
                named.append("in row 8 " in " ".join(said))
    assert named and all(named)


def test_and_one_without_whom_there_is_no_fit(monkeypatch):
    def no_root(*_):
        raise elrep.ConvergenceError

    monkeypatch.setattr("elrep._inference.fit.Fit.without", no_root)
    dose = Dose(term="u + I(u**2)")
    data = dose.simulate(1000)
    data.loc[7, ["u1", "u2"]] = 9, 9.3
    assert re.search("row 8 .* cannot be fitted", dose.fit(data)[1][-1])


def test_a_far_reading_that_the_fit_does_not_use_is_not_blamed():
    dose = Dose(term="u + I(u**2)")
    data = dose.simulate(3000)
    data.loc[7, ["u1", "u2", "y"]] = 11, np.nan, 0
    assert not any("rests on one" in each for each in dose.fit(data)[1])


def test_the_fit_without_a_subject_keeps_the_sampling_weights():
    dose = Dose("poisson", term="u + I(u**2)")
    data = dose.simulate(1000).assign(w=lambda x: 1 + x["y"])
    full, others = (
        dose.fit(x, method="naive_gee", center=False, sampling_weights="w")[0]
        for x in (data, data.drop(7))
    )
    np.testing.assert_allclose(full._fit.without(7).params, others.params, atol=1e-6)


def test_a_peak_too_sharp_for_its_errors_is_pointed_out_with_its_bias():
    rng, dose = np.random.default_rng(0), Dose("poisson", term="u + I(u**2)")
    u, x = rng.normal(size=(2, 20_000))
    data = pd.DataFrame({"y": rng.poisson(np.exp(4 - u**2)), "x": x})
    u1, u2, u3, u4 = rng.normal(u, 0.55, (4, len(u)))
    result, said = dose.fit(data.assign(u1=u1, u2=u2))
    bias = result.params["I(u ** 2)"] + 1
    assert bias > 4 * result.bse["I(u ** 2)"]
    stated = float(re.search(r"bends too sharply.* is ([\d.]+) standard", said[0])[1])
    assert stated == pytest.approx(bias / result.bse["I(u ** 2)"], rel=0.15)
    result, said = dose.fit(data.assign(u1=(u1 + u3) / 2, u2=(u2 + u4) / 2))
    assert abs(result.params["I(u ** 2)"] + 1) < bias / 2 and not said


def stated_share(said):
    return int(re.search(r"bends too sharply.* off by (\d+)%", said[0])[1]) / 100


def test_so_is_a_sharp_valley_in_a_hazard():
    rng, dose, stated, real = np.random.default_rng(0), Dose("cox", term="u + I(u**2)"), [], []
    for _ in range(4):
        u, x = rng.normal(size=(2, 100_000))
        times = rng.exponential(np.exp(-0.6 * u**2))
        u1, u2 = rng.normal(u, 0.8, (2, len(u)))
        data = {"years": times.clip(max=1), "y": times < 1, "x": x, "u1": u1, "u2": u2}
        result, said = dose.fit(pd.DataFrame(data), method="lin")
        stated.append(stated_share(said))
        middle = np.sort(u1 + u2)[5000:-5000] ** 2
        error = 0.6 / result.params["I(u ** 2)"] - 1
        real.append(error * (middle.max() - middle.mean()) / np.ptp(middle))
    assert np.mean(stated) == pytest.approx(np.mean(real), abs=0.03)  # chance gives 0.012


def test_so_is_a_product_too_strong_for_them():
    rng = np.random.default_rng(0)
    u, v = true = rng.uniform(-1.7, 1.7, (2, 100_000))
    data = pd.DataFrame(rng.normal(true.repeat(2, 0), 0.8).T, columns=["u1", "u2", "v1", "v2"])
    data["y"] = 1.2 * (u + v + u * v) > rng.logistic(size=len(u))
    with collected_warnings() as said:
        result = elrep.fit(
            "y ~ u * v", data, {x: [f"{x}1", f"{x}2"] for x in "uv"}, family="binomial"
        )
    assert stated_share(said) == pytest.approx(1 - result.params.iloc[1:].mean() / 1.2, rel=0.5)
