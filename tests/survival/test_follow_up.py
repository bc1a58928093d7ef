"""Times, events and strata as users give them; and what is refused or draws a warning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import cohort
from helpers import assert_same_fit, words

MODEL, READINGS = "Surv(stop, event) ~ x1 + x2", {"x1": ["x1_1", "x1_2"]}
INTERVALS = "Surv(start, stop, event) ~ x1 + x2"


@pytest.fixture
def table():
    data = cohort(400).to_frame()
    return data.assign(site=np.array(["a", "b", "c"])[data["id"] % 3], sex=data["id"] % 2)


def fit(data, formula=MODEL, subject=None, **options):
    return elrep.fit(formula, data, READINGS, subject, **options)


CODINGS = {
    "booleans": (lambda y: y == 1, None),
    "nullable booleans": (lambda y: (y == 1).astype("boolean"), None),
    "R's 1 and 2": (lambda y: y + 1, None),
    "labels": (lambda y: y.map({0: "well", 1: "ill"}), "ill"),
    "categories": (lambda y: y.map({0: "well", 1: "ill"}).astype("category"), "ill"),
    "a flag of censoring": (lambda y: 1 - y, 0),
    "other causes": (lambda y: y.where(y == 1, 2 * (y.index % 2)), 1),
}


@pytest.mark.parametrize("coding", CODINGS)
def test_codings_of_the_event(table, coding):
    recode, event = CODINGS[coding]
    assert_same_fit(fit(table), fit(table.assign(event=recode(table["event"])), event=event))


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(365.25 * stop, event == 1) ~ x1 + x2",
        "Surv(time=stop, event=event, type='right') ~ x1 + x2",
        "Surv(0 * stop, stop, event) ~ x1 + x2",
        "Surv(duration, event) ~ x1 + x2",
        "Surv(stop, event) ~ 0 + x1 + x2",
    ],
)
def test_spellings_of_one_model(table, formula):
    table["duration"] = pd.to_timedelta(365 * table["stop"], "D")
    assert_same_fit(fit(table), fit(table, formula))


def test_strata_are_crossed_and_may_interact(table):
    table["both"] = table["site"] + table["sex"].astype(str)
    crossed = fit(table, f"{MODEL} + strata(both)")
    assert_same_fit(crossed, fit(table, f"{MODEL} + strata(site, sex)"))
    assert_same_fit(crossed, fit(table, f"{MODEL} + strata(site) + strata(sex)"))
    naive = {"method": "naive_gee"}
    together = fit(table, "Surv(stop, event) ~ strata(sex) + (x1 + x2):strata(sex)", **naive)
    apart = [fit(part, **naive).params for _, part in table.groupby("sex")]
    np.testing.assert_allclose(together.params, np.transpose(apart).ravel(), rtol=1e-6)


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, np.ndarray.tolist])
@pytest.mark.parametrize("visits", [1, 3])
def test_arrays_give_the_formulas_fit_and_are_left_unchanged(kind, visits):
    sample = cohort(400, visits=visits)
    site = np.array(["a", "b", None])[sample.subject % 3]
    data = sample.to_frame().assign(site=site)
    before = data.copy()
    theirs = fit(data, f"{sample.formula} + strata(site)", "id")
    for each in (sample.y, sample.exact, sample.readings):
        each.flags.writeable = False
    arrays = kind(sample.y), sample.exact, sample.readings, sample.subject
    ours = elrep.fit_arrays(*arrays, baseline_strata=site)
    assert_same_fit(ours, theirs)
    assert ours.nobs == theirs.nobs == data["site"].count()
    pd.testing.assert_frame_equal(data, before)


def test_rows_left_out_or_never_at_risk_are_counted(table):
    table["start"] = 0.0
    table.loc[:2, "stop"], table.loc[3, "event"], table.loc[4:5, "site"] = np.nan, np.nan, None
    table.loc[6:9, ["start", "stop", "event"]] = 5, 6, 0  # after the last event
    result = fit(table, f"{INTERVALS} + strata(site)")
    used = table.loc[6:]
    ends = used[used["event"] == 1]
    idle = sum(
        not ends["stop"][ends["site"] == row.site].between(row.start, row.stop, "right").any()
        for row in used.itertuples()
    )
    assert sorted(result.dropped.values()) == [1, 2, 3]
    assert idle >= 4
    assert f"{idle} row(s) are not at risk at any event" in words(result.summary())


def spoilt(column, value, rows=slice(3, 4)):
    def spoil(data):
        data.loc[rows, column] = value

    return spoil


BAD_DATA = {
    "negative time": (spoilt("stop", -1), MODEL, r"'stop' is negative in 2 row\(s\), first in"),
    "negative start": (spoilt("start", -9), INTERVALS, "'start' is negative"),
    "infinite time": (spoilt("stop", np.inf), MODEL, "stop"),
    "stop before start": (spoilt("start", 2), INTERVALS, "'stop' is not after 'start' in 2"),
    "stop at start": (spoilt("stop", 0), INTERVALS, "'stop' is not after 'start'"),
    "overlap": (spoilt("id", 3), INTERVALS, "id '3', have intervals that overlap"),
    "visits": (spoilt("id", 3), MODEL, "at risk from time 0.*visits_to_intervals"),
    "no events": (spoilt("event", 0, slice(None)), MODEL, "no events"),
    "three ends": (spoilt("event", 9), MODEL, "not clear which is the event"),
}


@pytest.mark.parametrize("fault", BAD_DATA)
def test_bad_data(table, fault):
    spoil, formula, message = BAD_DATA[fault]
    spoil(table := table.assign(start=0.0))
    with pytest.raises(elrep.ElrepError, match=message):
        fit(table, formula, "id")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(event, stop) ~ x1", "The order is Surv"),
        ("Surv(stop, site) ~ x1", "Name that with event="),
        ("Surv(site, event) ~ x1", "site"),
        ("Surv(date, event) ~ x1", "date"),
        ("Surv(stop) ~ x1", "Write Surv"),
        ("Surv(stop, event, type='left') ~ x1", "censoring on the right"),
        (f"{MODEL} + cluster(id)", "Pass the column as cluster="),
        (f"{MODEL} + frailty(id)", "no random effects"),
        (f"{MODEL} + tt(x2)", "Split the follow-up"),
        (f"{MODEL} + strata(x1 > 0)", "known without error"),
        (f"{MODEL} + x2:strata(site, sex)", r"a strata\(\) of its own"),
        (f"{MODEL} + sex + strata(sex)", "'sex' is constant in each stratum"),
        (f"{MODEL} + I(0 * sex + 1)", "constant"),
        ("stop ~ x1 + strata(site)", r"needs a Surv\(\) response"),
    ],
)
def test_bad_formulas(table, formula, message):
    table["date"] = pd.Timestamp("2020") + pd.to_timedelta(table["stop"], "D")
    with pytest.raises(elrep.ElrepError, match=message):
        fit(table, formula)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dropout": "x2", "time": "visit"}, "those who leave are censored"),
        ({"corr": "exchangeable"}, "no meaning for a time to an event"),
        ({"corr": "ar1", "time": "visit"}, "no meaning for a time to an event"),
        ({"calibration": "bootstrap"}, "not the risk sets"),
        ({"contrasts": "paper"}, "contrasts"),
        ({"ties": "exact"}, "efron"),
        ({"family": "gaussian"}, "Leave out family="),
        ({"family": "cox", "formula": "event ~ x1"}, "needs a response with its times"),
        ({"ties": "breslow", "formula": "stop ~ x1"}, "ties"),
    ],
)
def test_options_without_meaning(table, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit(table, subject="id", **options)


def test_bad_arrays():
    sample = cohort(100)
    with pytest.raises(elrep.ElrepError, match="y needs the columns time and event"):
        replace(sample, y=sample.y[:, 1]).fit()
    with pytest.raises(elrep.ElrepError, match="baseline_strata is for a Cox model"):
        replace(sample, y=sample.y[:, 0]).fit(family="gaussian", baseline_strata=sample.subject)
    with pytest.raises(elrep.ElrepError, match="baseline hazard absorbs it"):
        elrep.fit_arrays(sample.y, np.c_[np.ones(100), sample.exact], sample.readings)


SEPARATING = {
    "a category without events": lambda d: (d["event"] == 0) & (d["sex"] == 1),
    "a category with all of them": lambda d: (d["event"] == 1) | (d["sex"] == 1),
    "the earliest events": lambda d: d["stop"] < 0.05,
    "the time itself": lambda d: d["stop"],
    "its logarithm": lambda d: np.log(d["stop"]),
}


@pytest.mark.parametrize("method", ["el", "rc", "naive_gee"])
@pytest.mark.parametrize("kind", SEPARATING)
def test_separation(table, kind, method):
    with pytest.raises(elrep.ConvergenceError, match="separation: .*'z'"):
        fit(table.assign(z=1.0 * SEPARATING[kind](table)), f"{MODEL} + z", method=method)


def test_a_term_that_all_at_risk_share():
    with pytest.raises(elrep.ElrepError, match="'visit'.*at risk"):
        fit(cohort(400, visits=3).to_frame(), f"{INTERVALS} + visit", "id")


def test_a_subject_may_be_at_risk_of_two_kinds_of_event(table):
    both = pd.concat([table.assign(kind=0), table.assign(kind=1)])
    once, twice = fit(table), fit(both, f"{MODEL} + strata(kind)", "id")
    np.testing.assert_allclose([twice.params, twice.bse], [once.params, once.bse], rtol=1e-6)


def test_cautions(table):
    rare = table["event"].cumsum().between(1, 2)
    spelt = table["event"].map({0: "well", 1: "ill"}).mask(rare & table["event"], "Ill ")
    for message, arguments in {
        "few events for each": {"data": table[:40]},
        "'rare' rest on fewer than 5 events": {"formula": f"{MODEL} + rare"},
        "names a survey's strata": {"strata": "site"},
        "as matched sets": {"formula": f"{MODEL} + strata(id // 4)"},
        "spell them alike": {"data": table.assign(event=spelt), "event": "ill"},
        "Pass the ids as subject=": {
            "data": cohort(400, visits=3).to_frame(),
            "formula": INTERVALS,
        },
    }.items():
        common = 1.0 * (rare | (table["event"] == 0) & (table["sex"] == 1))
        with pytest.warns(elrep.ElrepWarning, match=message):
            fit(**{"data": table.assign(rare=common)} | arguments)
