"""Odds and rate ratios, wherever results are shown."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import elrep
from helpers import fit_table, glm_sample, words


@pytest.mark.parametrize(
    ("family", "name"), [("binomial", "odds ratio"), ("poisson", "rate ratio")]
)
def test_summary_comparison_and_forest(family, name):
    sample = glm_sample(family, 200)
    result = fit_table(sample)
    ratios = np.exp(np.c_[result.params, result.conf_int()])
    summary = result.summary(exponentiate=True)
    np.testing.assert_allclose(summary.to_frame()[["ratio", "ratio_low", "ratio_high"]], ratios)
    assert f"{name} 95% lower" in words(summary)
    np.testing.assert_allclose(
        np.array(words(summary).split(" x1 ")[-1].split()[:3], float), ratios[2], atol=1e-3
    )
    assert str(elrep.read_json(summary.to_json())) == str(summary)

    model = sample.formula, sample.to_frame(), sample.replicates, "id"
    comparison = elrep.compare(*model, methods=["rc", "el"], family=family, exponentiate=True)
    np.testing.assert_allclose(comparison.to_frame()["ratio"][3:], ratios[:, 0])
    assert f"{name}s with 95% intervals" in str(comparison).lower()
    ax = elrep.plots.forest(comparison, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", f"x1: {name}")
    np.testing.assert_allclose([line.get_xdata()[-1] for line in ax.lines[3:6]], ratios[2])


def test_a_linear_model_has_none(result):
    with pytest.raises(elrep.ElrepError, match="not log ratios"):
        result.summary(exponentiate=True)
    with pytest.raises(elrep.ElrepError, match="not log ratios"):
        elrep.plots.forest(result, exponentiate=True)


def test_every_interval_can_be_a_ratio():
    result = fit_table(glm_sample("binomial", 200))
    ends = np.exp(result.conf_int())
    np.testing.assert_allclose(result.conf_int(exponentiate=True), ends)
    assert result.intervals(exponentiate=True)["x1"].upper.value == pytest.approx(ends[1]["x1"])
    doubled = result.interval("2 * x1", exponentiate=True)
    np.testing.assert_allclose(
        [doubled.lower.value, doubled.upper.value], ends.loc["x1"] ** 2, rtol=1e-4
    )
    assert f"odds ratio {np.exp(2 * result.params['x1']):.5g}, 95%" in repr(doubled)
    assert elrep.read_json(result.to_json(exponentiate=True)).exponentiated


@pytest.mark.parametrize("exponentiate", [False, True])
def test_axes_say_the_scale(exponentiate):
    sample = glm_sample("binomial", 200)
    result, model = fit_table(sample), (sample.formula, sample.to_frame(), sample.replicates, "id")
    table = elrep.sensitivity(*model, family="binomial", shared_error={"x1": [0, 0.05]})
    label = "x1: odds ratio" if exponentiate else "x1: log odds ratio"
    shown, estimate = np.exp if exponentiate else np.asarray, result.params["x1"]

    def drawn(plot, *arguments):
        return plot(*arguments, ax=Figure().subplots(), exponentiate=exponentiate)

    ax = drawn(elrep.plots.sensitivity, table)
    assert ax.get_ylabel() == label
    assert ax.lines[0].get_ydata()[0] == pytest.approx(shown(estimate), rel=0.05)
    ax = drawn(elrep.plots.profile, result)
    values, statistics = ax.lines[0].get_data()
    assert ax.get_xlabel() == label
    assert values[statistics.argmin()] == pytest.approx(shown(estimate), rel=0.02)
    ax = drawn(elrep.plots.region, result, ["x1", "Intercept"])
    assert (ax.get_xlabel(), ax.lines[-1].get_xdata()[0]) == (label, pytest.approx(shown(estimate)))
    assert drawn(elrep.plots.forest, result).get_xlabel() == label[4:].capitalize()


def test_a_poisson_fit_of_events_gives_risk_ratios_unless_it_has_an_offset():
    sample = glm_sample("binomial", 300)
    data = sample.to_frame().assign(log_years=0.5)
    model = sample.formula, data, sample.replicates, "id"
    result = elrep.fit(*model, family="poisson")
    for shown in (
        elrep.read_json(result.to_json()).exponentiate(),
        result.interval("x1", exponentiate=True),
        elrep.compare(*model, family="poisson", exponentiate=True),
        elrep.plots.forest(result, ax=Figure().subplots(), exponentiate=True).get_xlabel(),
    ):
        assert "risk ratio" in str(shown).lower()
    timed = elrep.fit(*model, family="poisson", offset="log_years")
    assert "rate ratio" in str(timed.summary(exponentiate=True))
