"""The warnings about curves: each comes when it should, and its remedy works."""

import re
from dataclasses import replace

import numpy as np
import pytest

import elrep
from curve_data import LEVELS, Dose
from elrep.errors import collected_warnings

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
    assert len(said) == 1 and "more limit(s)" in said[0]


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
    said = int(re.search(r"off by about (\d+)% of its rise", warning)[1]) / 100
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
