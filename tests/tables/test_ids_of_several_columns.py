"""Ids that start again in each site are those of one column that numbers everybody."""

import json

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep._cli import main
from helpers import assert_same_fit

SAMPLE = elrep.datasets.simulate(120, visits=3)
READINGS, BOTH = SAMPLE.replicates, ["site", "number"]


@pytest.fixture
def data():
    """Joined as text, site 1's number 11 would be site 11's number 1."""
    table = SAMPLE.to_frame()
    return table.assign(site=np.array([1, 11, 12])[table["id"] // 40], number=table["id"] % 40)


def fitted(data, subject, **options):
    return elrep.fit("y ~ x1 + x2", data, READINGS, subject, **options)


@pytest.mark.parametrize("kind", [int, str, "category"])
@pytest.mark.parametrize("options", [{}, {"time": "visit", "corr": "ar1"}, {"strata": "site"}])
def test_the_same_fit(data, kind, options):
    result = fitted(data.astype({"site": kind}), BOTH, **options)
    assert result.n_subjects == 120
    assert_same_fit(result, fitted(data, "id", **options))


def test_subjects_are_named_by_their_parts(data):
    result, plain = fitted(data, tuple(BOTH)), fitted(data, "id")
    assert result.subjects[41] == (11, 1)
    assert result.weights[(11, 1)] == pytest.approx(plain.weights[41])
    assert result.diagnostics().influence["subject"][41] == (11, 1)
    assert elrep.read_json(result.to_json()).subject == "[site, number]"


def test_a_row_that_lacks_a_part_is_left_out_and_counted(data):
    data["site"] = data["site"].astype(str).mask(data.index < 3, " ")
    data["number"] = data["number"].mask(data.index == 7)
    result = fitted(data, BOTH)
    assert (result.n_subjects, list(result.dropped.values())) == (119, [4])


def test_arrays_and_imputed_tables(data):
    ids = data[BOTH].assign(site=data["site"].astype(str)).to_numpy()
    assert_same_fit(SAMPLE.fit(subject=ids), SAMPLE.fit())
    tables = [data.assign(x2=data["x2"].mask(data["id"] == 5, value)) for value in (0, 1)]
    both, one = (elrep.fit_imputed("y ~ x1 + x2", tables, READINGS, x) for x in (BOTH, "id"))
    assert_same_fit(both, one)


def test_mistakes(data):
    with pytest.raises(elrep.ElrepError, match=r"subject=\['site', 'id'\]"):
        fitted(data, "number", time="visit")
    for subject in ([], ["site", "site"]):
        with pytest.raises(elrep.ElrepError, match="each column of an id once"):
            fitted(data, subject)


def test_the_advice_on_lags_can_be_followed(data):
    with pytest.warns(elrep.ElrepWarning, match=r"groupby\(\[site, number\]\)"):
        elrep.fit("y ~ x1 + x2.shift()", data, READINGS, BOTH)
    formula = "y ~ x1 + x2.groupby([site, number]).shift()"
    assert elrep.fit(formula, data, READINGS, BOTH).nobs == 240


def test_reshaping(data):
    def same(reshape, table, *arguments, **keywords):
        both = reshape(table, *arguments, subject=BOTH, **keywords)
        pd.testing.assert_frame_equal(both, reshape(table, *arguments, subject="id", **keywords))

    same(elrep.fill_baseline, data.assign(x2=data["x2"].where(data["visit"] == 1)), "x2")
    long = data.melt(["id", *BOTH, "visit"], READINGS["x1"], "reading", "x")
    same(elrep.readings_to_columns, long, "x", time="visit", reading="reading")
    wide = data.pivot(index=["id", *BOTH], columns="visit", values="y")
    same(elrep.visits_to_rows, wide.rename(columns="y_v{:.0f}".format).reset_index())

    ends = data[data["visit"] == 1].assign(end=4 + data["id"] / 100, died=data["id"] % 2)[::-1]
    both, one = (
        elrep.visits_to_intervals(
            data, x, "visit", "end", "died", follow_up=ends[[*x, "end", "died"]]
        )
        for x in (BOTH, ["id"])
    )
    pd.testing.assert_frame_equal(both, one)


@pytest.mark.parametrize(("site", "typed"), [("site", "site, number"), ("a,b", "a,b,number")])
def test_the_command_line(data, tmp_path, capsys, site, typed):
    data.rename(columns={"site": site}).to_csv(path := tmp_path / "data.csv", index=False)
    model = ["--formula", "y ~ x1 + x2", "--replicates", "x1=x1_1,x1_2", "--format", "json"]
    assert main(["fit", "--subject", typed, str(path), *model]) == 0
    shown = [row["estimate"] for row in json.loads(capsys.readouterr().out)["coefficients"]]
    assert shown == pytest.approx(list(fitted(data, "id").params))
    assert list(elrep.read_table(path, ["y"], subject=[site, "number"])) == ["y", site, "number"]


def test_grouping_by_part_of_the_id(data):
    with pytest.warns(elrep.ElrepWarning, match=r"Write groupby\(\[site, number\]\)"):
        elrep.fit("y ~ x1 + x2.groupby(number).shift()", data, READINGS, BOTH)
    for term in ("x2.groupby([site, number]).shift()", "x2.groupby(site).transform('mean')"):
        elrep.fit(f"y ~ x1 + {term}", data, READINGS, BOTH, method="naive_gee")


def test_the_flag_given_twice(data, tmp_path, capsys):
    data.to_csv(path := tmp_path / "data.csv", index=False)
    model = ["--formula", "y ~ x1", "--replicates", "x1=x1_1,x1_2"]
    assert main(["fit", str(path), *model, "--subject", "site", "--subject", "number"]) == 0
    assert "write --subject site,number" in capsys.readouterr().err
