"""Diagnostics, comparisons and plots."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import elrep
from elrep._report.reliability import _power_sums
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from helpers import A3, C4, fit_frame, study_path, words


@pytest.mark.parametrize("missing", [0, 0.2])
def test_replicate_table_recovers_the_truth(missing):
    errors = [("normal", 0.6), ("uniform", 1.0), ("exponential", 0.5)]
    sample = simulate(5000, errors=errors, shifts=(0.6, 0, 0), missing=missing)
    table, variances = sample.fit().diagnostics().replicates, np.array([0.36, 1, 0.25])
    np.testing.assert_allclose(table["mean_shift"], [0.4, -0.2, -0.2], atol=0.02)
    np.testing.assert_allclose(table["error_variance"], variances, atol=0.03)
    np.testing.assert_allclose(table["reliability"], 1 / (1 + variances), atol=0.02)
    complete = sample.readings[~np.isnan(sample.readings).any(axis=(1, 2)), :, 0]
    expected = stats.skewtest(complete - complete.mean(axis=1)[:, None])
    np.testing.assert_allclose(table["skew_z"], expected.statistic, rtol=1e-6)


@pytest.mark.parametrize(
    ("fault", "finding"),
    [("covariate", "falls with x2"), ("response", "falls with y"), ("mean", "does not average 0")],
)
def test_the_planted_fault_comes_first(fault, finding):
    sample = simulate(400, errors=C4)
    noise = sample.y - sample.exact.sum(axis=1) - sample.readings[:, 2, 0]
    added = {"covariate": sample.exact[:, 1], "response": noise, "mean": 1}[fault]
    sample.readings[:, 0, 0] += 0.2 * added
    with pytest.warns(elrep.ElrepWarning, match=r"'x1\[0\]' and 'x1\[2\]'"):
        diagnostics = sample.fit(center=fault != "mean").diagnostics()
    first = diagnostics.moments.iloc[0]
    assert first["at_fault"]
    assert first["finding"] == f"x1[2] - x1[0] {finding}"
    assert diagnostics.advice
    assert first["finding"] in str(diagnostics)


def test_a_sound_model_raises_nothing(result):
    diagnostics = result.diagnostics()
    assert not diagnostics.moments["at_fault"].any()
    assert diagnostics.warnings == diagnostics.advice == []


def test_warnings():
    with pytest.warns(elrep.ElrepWarning, match="few subjects per estimating"):
        result = simulate(30, errors=C4).fit(contrasts="fixed")
    assert any("few subjects per estimating" in each for each in result.diagnostics().warnings)
    noisy = simulate(2000, errors=[("normal", 2)] * 2).fit()
    assert any("weakly correlated" in each for each in noisy.diagnostics().warnings)


def test_an_outlier_is_the_most_influential(data):
    data.loc[data["id"] == 17, "y"] += 12
    influence = fit_frame(data, method="lin").diagnostics().influence
    assert influence.loc[influence["largest_change"].idxmax(), "subject"] == 17


@pytest.mark.parametrize("truth", ["exchangeable", "ar1", "independence", "unstructured"])
def test_criterion_picks_the_true_correlation(truth):
    sample = simulate(
        400, corr="ar1" if truth == "ar1" else "exchangeable", rho=0.6 * (truth != "independence")
    )
    if truth == "unstructured":
        sample = replace(sample, y=sample.y + np.random.default_rng(1).normal(0, sample.time / 3))
    assert sample.fit(corr="ar1").diagnostics().correlations["corr"][0] == truth


@pytest.mark.parametrize(
    ("file", "formula", "count", "subject"),
    [
        ("framingham.csv", "chol ~ sbp + age_exam2 + smoke + exam", 2, "id"),
        ("bproact1v_children.csv", "bmi ~ sbp + dbp + age + female", 3, "id"),
        ("twins_schooling.csv", "lwage ~ educ + age + I(age**2) + female + white", 2, "pair"),
        ("nhanes_bp.csv", "totchol ~ sbp + age + female + bmi", 3, "id"),
        ("parkinsons_voice.csv", "total_updrs ~ hnr + age + female + day", 6, "id"),
    ],
)
def test_real_studies(file, formula, count, subject):
    data = elrep.read_table(study_path(file))
    plain = pd.read_csv(study_path(file)).select_dtypes("number")
    pd.testing.assert_frame_equal(data[plain.columns].astype(float), plain.astype(float))
    names = [name for name in ("sbp", "dbp", "educ", "hnr") if name in formula]
    replicates = {name: [f"{name}{k + 1}" for k in range(count)] for name in names}
    with collected_warnings():
        comparison = elrep.compare(formula, data, replicates, subject, methods=["weighted", "el"])
    assert not comparison.failures
    assert comparison.to_frame()[["conf_low_valid", "conf_high_valid"]].all(axis=None)
    diagnostics = list(comparison.results.values())[-1].diagnostics()
    faults = diagnostics.moments.query("at_fault")["finding"]
    assert list(faults[:1]) == (["sbp3 - sbp1 falls with age"] if "nhanes" in file else [])


def test_compare(data):
    comparison = elrep.compare("y ~ z1 + a", data, A3, "id", adjusted=True, alpha=0.1)
    frame = comparison.to_frame().set_index(["method", "term"])
    assert list(comparison.results) == ["naive_gee", "naive_el", "lin", "el"]
    expected = fit_frame(data, adjusted=True).conf_int(0.1)
    np.testing.assert_allclose(frame.loc["el"][["conf_low", "conf_high"]], expected)
    assert "90% intervals" in str(comparison)
    with pytest.raises(elrep.ElrepError, match="no column 'z9'"):
        elrep.compare("y ~ z9 + a", data, A3, "id")


@pytest.fixture
def ax():
    figure, axes = pyplot.subplots()
    yield axes
    figure.canvas.draw()
    pyplot.close("all")


def test_density_plot(result, ax):
    assert elrep.plots.replicates(result, ax=ax) is ax
    for line in ax.lines[:3]:
        x, density = line.get_data()
        assert density.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.02)


def test_forest_plot(result, ax):
    elrep.plots.forest({"$\\bad{$": result}, "a", ax=ax)
    ends = [line.get_xdata()[1] for line in ax.lines[1:3]]
    assert ends == list(result.conf_int().loc["a"])


def test_profile_plot(result, ax):
    x, statistic = elrep.plots.profile(result, ax=ax).lines[0].get_data()
    cutoff = ax.lines[1].get_ydata()[0]
    np.testing.assert_allclose(
        np.interp(result.conf_int().loc["a"], x, statistic), cutoff, rtol=1e-2
    )


def test_region_plot(result, ax):
    profile, wald, _ = elrep.plots.region(result, ["z1", "a"], ax=ax).lines
    for line, kind in ((profile, "profile"), (wald, "wald")):
        x, y = line.get_xydata()[7]
        assert result.test({"z1": x, "a": y}, kind=kind).pvalue == pytest.approx(0.05, rel=1e-4)


def test_weights_plot(result, ax):
    np.testing.assert_allclose(
        elrep.plots.weights(result).lines[0].get_ydata(), 100 * result.weights
    )


def test_without_subjects_the_influential_are_rows_counted_from_one(data):
    table = data.set_axis(data.index + 1000).assign(y=lambda d: d["y"].mask(d.index < 1005))
    table.loc[1039, "y"] += 12
    arrays = table["y"], np.c_[np.ones(600), table["z1"]], table[["a1", "a2", "a3"]]
    for result, index in (
        (fit_frame(table, subject=None, method="lin"), 1039),
        (elrep.fit_arrays(*arrays, method="lin"), 39),
    ):
        shown = words(result.diagnostics()).partition("Most influential rows (counted from 1;")[2]
        assert f" 40 {index} " in shown
    assert "row" not in fit_frame(table).diagnostics().influence


def test_the_tests_of_differences_against_their_formula():
    """Uneven visits and missing readings, with each subject's S written out."""
    sample = simulate(150, visits=4, errors=C4, missing=0.2)
    data = sample.to_frame().sample(frac=0.8, random_state=0).sort_index()
    data = data.dropna(subset=(labels := sample.replicates["x1"]), how="all")
    result = elrep.fit(sample.formula, data, sample.replicates, "id")
    same = data["id"].to_numpy()[:, None] == data["id"].to_numpy()
    rho = result.working_correlation
    precision = np.linalg.inv(rho * same + (1 - rho) * np.eye(len(data)))
    found = result.diagnostics().moments.set_index(["difference", "against"])["z"]
    for against in ("x2", labels[2]):
        gap, values = (data[labels[1]] - data[labels[0]]).to_numpy(), data[against].to_numpy()
        known = ~np.isnan(gap + values)
        s, gap, values = precision[known][:, known], gap[known], values[known]
        gap, values = (each - (s @ each).sum() / s.sum() for each in (gap, values))
        scores = np.bincount(
            pd.factorize(data["id"])[0][known], values * (s @ gap), result.n_subjects
        )
        z = scores.sum() / np.linalg.norm(scores - scores.mean())
        assert found[f"{labels[1]} - {labels[0]}", against] == pytest.approx(z, rel=1e-8)


def test_a_wild_first_reading_costs_the_other_replicates_no_digits():
    sample = simulate(500, errors=C4)
    sample.readings[0, 0] = 1e6
    with collected_warnings():
        result = sample.fit(method="naive_gee")
        table = result.diagnostics().replicates
    sums = _power_sums(sample.readings[:, :, 0], table["mean_shift"].to_numpy(), result._fit.panel)
    n, total, squares = np.array(sums)[:, :3].T
    expected = sample.readings[:, :, 0].var(axis=0)
    np.testing.assert_allclose(squares / n - (total / n) ** 2, expected, rtol=1e-11)
