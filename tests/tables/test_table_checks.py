"""What a fit says of a table in another layout, or of numbers that stand for other things."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import elrep
from helpers import assert_same_fit, fit_frame

FORMULA = "y ~ age + a"


@pytest.fixture
def study(data):
    return data.assign(age=40.0 + data["id"] % 17)


@pytest.fixture
def first_row_only(study):
    return study.assign(age=study["age"].mask(study["id"].duplicated()))


@pytest.mark.parametrize("replicates", [["a1", "a2", "a3"], ["a"], "a"])
def test_a_row_for_each_reading(study, replicates):
    long = study.melt(["id", "visit", "y", "z1", "age"], value_name="a")
    with pytest.raises(elrep.ElrepError, match=r"readings_to_columns\(data, 'a'"):
        fit_frame(long, FORMULA, {"a": replicates})


def test_readings_that_would_be_taken_for_visits(study):
    twice = pd.concat([study, study.assign(a1=study["a3"])])
    replicates = {"a": ["a1", "a2"]}
    with pytest.warns(elrep.ElrepWarning, match="a visit of its own.*readings_to_columns"):
        fit_frame(twice, FORMULA, replicates)
    with pytest.raises(elrep.ElrepError, match="two rows at one 'visit'.*readings_to_columns"):
        fit_frame(twice, FORMULA, replicates, time="visit")


def test_a_row_for_each_subject_is_given_patterns_that_work(study):
    wide = study.pivot(index=["id", "age"], columns="visit", values=["y", "a1", "a2", "a3"])
    wide.columns = [f"y.{t}" if name == "y" else f"a.t{t}.{name[1]}" for name, t in wide]
    patterns = ["{name}.t{visit}.{reading}", "{name}.{visit}"]
    with pytest.raises(elrep.ElrepError) as error:
        fit_frame(wide.reset_index(), FORMULA)
    assert f"visits_to_rows(data, subject, {patterns})" in str(error.value)
    result = fit_frame(elrep.visits_to_rows(wide.reset_index(), "id", patterns), FORMULA)
    np.testing.assert_allclose(result.params, fit_frame(study, FORMULA).params)


def test_a_misspelt_name_draws_no_advice_on_layout(study):
    with pytest.raises(elrep.ElrepError, match=r"Did you mean 'age'\?$"):
        fit_frame(study, "y ~ agee + a")


@pytest.mark.parametrize("form", ["pandas", "polars", "shuffled", "own row"])
def test_covariates_on_the_first_row_alone(study, first_row_only, form):
    table, options = first_row_only, {}
    if form == "polars":
        table = pl.from_pandas(table)
    elif form == "shuffled":
        table, options = table.sample(frac=1, random_state=0), {"time": "visit"}
    elif form == "own row":
        table = pd.concat([study[["id", "age"]].drop_duplicates(), study.drop(columns="age")])
    with pytest.raises(elrep.ElrepError, match=r"fill_baseline\(data, \['age'\], 'id'\)"):
        fit_frame(table, FORMULA, **options)
    assert fit_frame(elrep.fill_baseline(table, "age", "id"), FORMULA, **options).nobs == 600


def test_gaps_that_are_meant_or_mended(study, first_row_only):
    assert fit_frame(first_row_only, FORMULA, missing="drop").nobs == 100
    one_gap = first_row_only.assign(y=study["y"].shift())
    assert fit_frame(one_gap, "y ~ age.groupby(id).ffill() + a").nobs == 599
    baseline_response = first_row_only.assign(y=study["y"].where(study["visit"] == 0))
    assert fit_frame(baseline_response, FORMULA).nobs == 100
    scattered = study.assign(age=study["age"].mask(study.index % 4 == 1))
    assert fit_frame(scattered, FORMULA).nobs == 450


def test_two_readings_in_one_cell(study):
    with pytest.raises(elrep.ElrepError, match="two numbers in a cell, such as '120/80'.*split"):
        fit_frame(study.assign(a1="120/80"), FORMULA)


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_a_labelled_variable_as_one_slope(study, tmp_path, suffix):
    path = str(tmp_path / f"data.{suffix}")
    labels = {"site": {0: "East", 1: "North", 2: "South"}, "male": {0: "no", 1: "yes"}}
    table = study.assign(site=study["id"] % 3, male=study["id"] % 2)
    getattr(pyreadstat, f"write_{suffix}")(table, path, variable_value_labels=labels)
    data = elrep.read_table(path)
    with pytest.warns(elrep.ElrepWarning, match=r"Write C\(site\)"):
        fit_frame(elrep.fill_baseline(data, "age", "id"), "y ~ site + male + a")
    assert len(fit_frame(data, "y ~ C(site) + male + a").params) == 5
    assert len(fit_frame(data, "y ~ I(site) + male + a").params) == 4


@pytest.mark.parametrize("first", [20200115, 2020115, 20200145])
def test_dates_held_as_numbers(study, first):
    table = study.assign(date=20200115 + 100 * study["visit"])
    table.loc[table.index[0], "date"] = first
    with pytest.warns(elrep.ElrepWarning, match="numbers like 20200.15"):
        fit_frame(table, FORMULA, time="date", corr="ar1")


@pytest.mark.parametrize("formula", ["y ~ z1 + a", "y ~ visit + a"])
@pytest.mark.parametrize("role", ["sampling_weights", "strata", "cluster", "subpopulation"])
def test_a_design_on_the_first_row_alone(data, role, formula):
    values = {"sampling_weights": 1 + data["id"] % 3, "subpopulation": 1.0 * (data["id"] > 9)}
    whole = data.assign(d=values.get(role, "s" + (data["id"] % 20).astype(str)))
    table = whole.assign(d=whole["d"].mask(data["id"].duplicated()))
    with pytest.raises(elrep.ElrepError, match=r"fill_baseline\(data, \['d'\], 'id'\)"):
        fit_frame(table, formula, **{role: "d"})
    filled = fit_frame(elrep.fill_baseline(table, ["d"], "id"), formula, **{role: "d"})
    assert_same_fit(fit_frame(whole, formula, **{role: "d"}), filled)
    arrays = data["y"], np.ones(600), data[["a1", "a2"]], data["id"]
    with pytest.raises(elrep.ElrepError, match=f"'{role}' on one row alone"):
        elrep.fit_arrays(*arrays, **{role: table["d"]})
    assert elrep.fit_arrays(*arrays, missing="drop", **{role: table["d"]}).nobs <= 100
