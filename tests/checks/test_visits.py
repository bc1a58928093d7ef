"""Whether a visit's response is tied to other visits; and all checks on sound studies."""

import numpy as np
import pytest
from scipy import special

from elrep._checks.catalogue import departures
from elrep._checks.doubt import Doubt
from elrep._checks.evidence import Evidence
from elrep._checks.visits import _against_leaving
from elrep.results import fit_of
from spoiling import TWO, assert_sound, fit, methods, table, warning
from sweep_data import simulate
from sweep_designs import CORRECTED, FAMILIES, Design


@methods
def test_leaving_that_depends_on_the_response(method):
    data = table(3000, 3)
    leaves = data["chance"] < special.expit(data["y"] - 1)
    data = data[leaves.groupby(data["id"]).cumsum() - leaves == 0]
    model, options = (data, TWO, "y ~ x + t + w"), {"method": method, "corr": "independence"}
    warning("'y' is higher than expected.*dropout='y'", *model, **options)
    result = fit(*model, dropout="y", **options)[0]
    assert result.params["t"] == pytest.approx(0, abs=3.5 * result.bse["t"])


@pytest.mark.parametrize("method", ["naive_gee", "el"])
@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_one_outcome_copied_to_every_visit(method, corr):
    data = table(1500, 3, "binomial")
    data["y"] = data.groupby("id")["y"].transform("last")
    data.loc[[0, 30], "y"] = 1 - data["y"]
    options = {"family": "binomial", "method": method}
    assert "'y' hardly ever changes within a subject" in fit(data, corr=corr, **options)[1]
    assert "hardly ever" not in fit(data, corr="independence", **options)[1]


@pytest.mark.parametrize("n", [40, 4000])
def test_copies_of_an_outcome_may_differ_by_rounding(n):
    data = table(n, 3)
    data["y"] = data.groupby("id")["y"].transform("last")
    data.loc[::3, "y"] = data["y"].round(2)
    assert "hardly ever changes" in fit(data, method="naive_gee")[1]


def test_a_copied_outcome_with_few_cases():
    data = table(400, 3)
    data["y"] = 1.0 * (data.groupby("id")["u"].transform("mean") > 1.7)
    assert "hardly ever changes" in fit(data, method="naive_gee")[1]


def test_a_copied_outcome_is_harmless_if_nothing_else_changes():
    data = table(400, 3, "binomial")
    copied = ["y", "x", "w1", "w2"]
    data[copied] = data.groupby("id")[copied].transform("last")
    assert "hardly ever" not in fit(data, family="binomial", method="naive_gee")[1]


def test_a_rare_event_is_no_copied_outcome():
    data = table(4000, 3, "binomial")
    data["y"] *= data["chance"] < 0.02
    assert not fit(data, family="binomial", method="naive_gee")[1]


def test_leaving_whose_bias_the_working_correlation_removes():
    data = table(8000, 3, errors=(0.2, 0.2))
    leaves = data["chance"] < special.expit(0.4 * data["y"] - 1.5)
    data = data[leaves.groupby(data["id"]).cumsum() - leaves == 0]
    assert_sound(0, data, TWO, "y ~ x + t + w", term="t")
    warning("moves 't' from -", data, TWO, "y ~ x + t + w", corr="independence")


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_leaving_in_opposite_directions_in_two_arms(family):
    data = table(8000, 3, family, 0.5)
    if family == "poisson":
        data["y"] *= 2 * (data.groupby("id")["chance"].transform("first") < 0.5)
    high = (data["y"] - data["y"].mean()).clip(-2, 2)
    leaves = np.random.default_rng(1).random(len(data)) < special.expit(
        high * (data["g"] - 0.5) - 1.5
    )
    data = data[leaves.groupby(data["id"]).cumsum() - leaves == 0]
    model, options = (data, TWO, "y ~ x + C(g) * t + w"), {"corr": "independence", "family": family}
    assert "dropout='y * C(g)'" in fit(*model, **options)[1]
    result = fit(*model, dropout="y * C(g)", **options)[0]
    assert result.params["C(g)[T.1]:t"] == pytest.approx(0, abs=3.5 * result.bse["C(g)[T.1]:t"])


def test_visits_missed_at_random():
    assert_sound(1, table(3000, 4).query("chance < 0.7"))


@methods
def test_a_covariate_that_acts_at_the_next_visit(method):
    data = table(3000, 3)
    data["dose"] = data["noise"]
    data["y"] += 0.5 * data.groupby("id")["dose"].shift(fill_value=0)
    model = data, TWO, "y ~ x + w + dose"
    warning("'dose' is .* under independence", *model, method=method)
    assert_sound(0, *model, term="dose", method=method, corr="independence")


@pytest.mark.parametrize("number", range(12))
def test_the_closer_look_passes_a_sound_study(number, monkeypatch):
    """With every check made, and not only those that the screen asks for."""
    method, family = CORRECTED[number % 4], FAMILIES[number % 3]
    idle = {Doubt.APPROXIMATION, Doubt.TRUE_VARIANCE} if method != "rc" else set()
    idle |= {Doubt.APPROXIMATION} if family == "gaussian" else set()
    monkeypatch.setattr("elrep._checks.catalogue.doubts", lambda fit: set(Doubt) - idle)
    settings = {"repeats": "at random", "replicates": 3, "error_variance": "pooled"}
    design = Design(family, method, "exchangeable", interaction="g", cluster=number > 5, **settings)
    assert not departures(fit_of(simulate(design, 600, number).fit()))


def test_a_huge_study_may_have_one_large_weight_against_dropout():
    data = table(30_000, 2)
    data.loc[0, "y"] = 7.5
    stays = (data["chance"] < special.expit(0.4 - 0.5 * data["y"])) | (data["id"] == 0)
    result, said = fit(data[(data["t"] == 0) | stays.shift(fill_value=True)], dropout="y")
    assert result.summary().dropout.greatest_weight > 20
    assert not said


@pytest.mark.parametrize("where", ["formula", "dropout"])
def test_a_lag_needs_a_table_in_the_order_of_the_visits(where):
    data, lag = table(500, 3).iloc[:-1], "x.groupby(id).shift().fillna(0)"
    model = {"formula": f"y ~ w + {lag}"} if where == "formula" else {"dropout": lag}
    by_visit = data.sort_values(["t", "id"])
    assert "order" not in fit(by_visit, **model)[1]
    assert "not in the order of 't'. Sort" in fit(by_visit.iloc[::-1], **model)[1]


def test_rounding_is_not_tested_where_the_time_tells_which_visit_is_the_last(monkeypatch):
    data = table(3000, 4)
    result, _ = fit(data[(data["t"] % 3 == 0) | (data["g"] == 1)], TWO, "y ~ x + t + g + w")
    monkeypatch.setattr(Evidence, "z", lambda *_: 99)  # as rounding may well come out
    assert _against_leaving(Evidence(result._fit)) is None


@pytest.mark.parametrize("corr", ["independence", "exchangeable"])
def test_extra_visits_for_those_with_a_high_response(corr):
    data, formula = table(20_000, 4), "y ~ x + t + g + w"
    scheduled, high = data["t"] % 3 == 0, data.eval("y - u").groupby(data["id"]).transform("first")
    extra = data[scheduled | ((high > -0.5) & (data["g"] == 1))]
    warning("more visits between their first and their last", extra, TWO, formula, corr=corr)
    assert_sound(0, data[scheduled], TWO, formula, term="g", corr=corr)
    assert_sound(0, data[scheduled | (data["chance"] < 0.5)], TWO, formula, term="g", corr=corr)
