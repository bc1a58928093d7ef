"""Hazard ratios, events and person-time, wherever results are shown."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import elrep
from elrep._cli import main
from elrep.datasets import cohort
from helpers import words

DATA = cohort(600, visits=3).to_frame().assign(site=lambda d: d["id"] % 2)
MODEL = "Surv(start, stop, event) ~ x1 + x2 + strata(site)", DATA, {"x1": ["x1_1", "x1_2"]}, "id"
EVENTS, TIME = int(DATA["event"].sum()), (DATA["stop"] - DATA["start"]).sum()
FOLLOW_UP = f"{EVENTS} events in a person-time of {TIME:,.0f}"
COLUMNS = ["ratio", "ratio_low", "ratio_high"]


@pytest.fixture(scope="module")
def result():
    return elrep.fit(*MODEL)


@pytest.fixture(scope="module")
def ratios(result):
    return np.exp(np.c_[result.params, result.conf_int()])


def test_the_summary_and_its_json(result, ratios):
    summary = result.summary()
    for expected in ("hazard ratio 95% lower", FOLLOW_UP, "Efron's ties", "Strata: 2, by site"):
        assert expected in words(summary)
    np.testing.assert_allclose(summary.to_frame()[COLUMNS], ratios)
    assert "std. error" in words(result.summary(exponentiate=False))
    stored = json.loads(text := summary.to_json())
    np.testing.assert_allclose(pd.DataFrame(stored["hazard_ratios"])[COLUMNS], ratios)
    assert stored["follow_up"]["person_time"] == pytest.approx(TIME)
    assert (stored["follow_up"]["events"], stored["options"]["ties"]) == (EVENTS, "efron")
    again = elrep.read_json(text)
    assert (str(again), again.to_json()) == (str(summary), text)


def test_other_causes_are_said_to_be_censored():
    causes = DATA["event"].map({0: "alive", 1: "heart"}).mask(DATA.index % 9 == 0, "cancer")
    summary = elrep.fit(MODEL[0], DATA.assign(event=causes), *MODEL[2:], event="heart").summary()
    assert "event = heart; 'alive', 'cancer' censored" in words(summary)


def test_a_comparison_and_its_forest(ratios):
    comparison = elrep.compare(*MODEL)
    assert not comparison.failures
    np.testing.assert_allclose(comparison.to_frame()[COLUMNS][-2:], ratios)
    assert "Hazard ratios with 95% intervals" in words(comparison)
    assert FOLLOW_UP in words(comparison)
    ax = elrep.plots.forest(comparison, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "x1: hazard ratio")


def test_a_sensitivity_analysis_and_its_plot(ratios):
    table = elrep.sensitivity(*MODEL, shared_error={"x1": [0, 0.2]})
    shown = table.to_frame().query("term == 'x1'")["ratio"].to_numpy()
    np.testing.assert_allclose(np.log(shown), np.log(ratios[0, 0]) / np.array([1, 0.8]), rtol=0.06)
    assert "hazard ratio 95% lower" in words(table)
    assert FOLLOW_UP in words(table)
    ax = elrep.plots.sensitivity(table, ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), shown)
    assert ax.get_yscale() == "log"


def test_the_plot_of_survival(result):
    rows = pd.DataFrame({"x1": [-1, 1], "x2": 0, "site": [0, 1]}, ["low", "high"])
    ax = elrep.plots.survival(result, rows, Figure().subplots())
    assert [line.get_label() for line in ax.lines] == ["low", "high"]
    curve = result.survival(rows).query("row == 'high'")[["time", "survival"]]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), np.vstack([[0, 1], curve]))


def test_the_command_line(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "cohort.csv", index=False)
    flags = "--replicates x1=x1_1,x1_2 --subject id --ties breslow --output"
    stored = str(tmp_path / "fit.json")
    assert main(["fit", str(path), "--formula", MODEL[0], *flags.split(), stored]) == 0
    expected = elrep.fit(*MODEL, ties="breslow")
    for flags, exponentiate in (([], True), (["--no-exponentiate"], False)):
        capsys.readouterr()
        assert main(["show", stored, *flags]) == 0
        assert words(capsys.readouterr().out) == words(expected.summary(exponentiate=exponentiate))


@pytest.mark.parametrize("settings", [{}, {"visits": 4}, {"times_a_year": 3}])
def test_a_simulated_cohort_has_the_events_asked_for(settings):
    sample = cohort(40_000, events=0.2, **settings)
    assert sample.y[:, -1].sum() / 40_000 == pytest.approx(0.2, abs=0.008)
