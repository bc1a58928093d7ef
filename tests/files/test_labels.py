"""Ids, clusters, strata and levels are labels, even where they look like numbers."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import FORMATS, READINGS, listed, save, study, wide

import elrep

STUDY = study(120).assign(unit=lambda table: (table["id"] - 1) // 10 + 1)
DOTTED = STUDY.assign(unit="3." + STUDY["unit"].astype(str))
WIDE = "--visits-to-rows"


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("flag", ["--cluster", "--strata"])
def test_clusters_and_strata_that_numbers_would_merge(command, tmp_path, suffix, flag):
    expected = command(save(STUDY, tmp_path), flag, "unit")
    found = command(save(DOTTED, tmp_path, suffix), flag, "unit")
    assert (found["survey"], found["said"]) == (expected["survey"], expected["said"])


@pytest.mark.parametrize("suffix", FORMATS)
def test_levels_that_numbers_would_merge(command, tmp_path, suffix):
    found = command(save(DOTTED, tmp_path, suffix), formula="y ~ a + C(unit)")
    assert len(found["terms"]) == 13
    assert "two categories" not in found["said"]


def test_levels_that_are_at_different_visits(command, tmp_path):
    table = wide(STUDY.assign(dose=np.array(["1.9", "1.1", "1.10"])[STUDY["visit"] - 1]))
    assert len(command(save(table, tmp_path), WIDE, formula="y ~ a + C(dose)")["terms"]) == 4


@pytest.mark.parametrize(
    ("cells", "levels", "said"),
    [
        (["1", "1.0", "2.5"], 2, None),
        (["0.5", "0.50", "2"], 3, "kept as two categories"),
        (["1E3", "10E2", "2"], 3, None),
        (["7", "07", "8"], 2, "taken for one label"),
    ],
)
def test_one_level_in_two_spellings(command, tmp_path, cells, levels, said):
    table = STUDY.assign(dose=np.array(cells)[STUDY["id"] % 3])
    found = command(save(table, tmp_path), formula="y ~ a + C(dose)")
    assert len(found["terms"]) == 1 + levels
    assert said in found["said"] if said else "warning" not in found["said"]


def test_a_quantity_in_two_spellings_is_one_number(command, tmp_path):
    found = command(save(DOTTED, tmp_path), formula="y ~ a + unit")
    assert list(found["terms"]) == ["Intercept", "a", "unit"]
    assert "warning" not in found["said"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("formula", "options", "remedy"),
    [("y ~ a", {"cluster": "unit"}, "ids"), ("y ~ a + C(unit)", {}, "categories")],
)
def test_the_fit_warns_of_labels_that_were_merged(tmp_path, suffix, formula, options, remedy):
    def fit(table):
        return elrep.fit(formula, table, READINGS, "id", method="weighted", **options).bse["a"]

    path = save(DOTTED, tmp_path, suffix)
    with pytest.warns(elrep.ElrepWarning, match=rf"'3.10' and another.*{remedy}=\['unit'\]"):
        fit(elrep.read_table(path))
    assert fit(elrep.read_table(path, **{remedy: ["unit"]})) == pytest.approx(fit(STUDY))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_code_for_all_columns_spares_clusters_but_not_levels(command, tmp_path, suffix):
    path = save(STUDY, tmp_path, suffix)
    assert command(path, "--cluster", "unit", "--na-values", "9") == command(
        path, "--cluster", "unit"
    )
    assert command(path, "--na-values", "9", formula="y ~ a + C(unit)")["nobs"] == 330


def test_a_code_far_from_the_clusters_is_pointed_out(command, tmp_path):
    path = save(STUDY.replace({"unit": {12: -9}}), tmp_path)
    flags = ["--cluster", "unit", "--na-values", "-9"]
    assert "unit=-9 in --na-values" in command(path, *flags)["said"]
    assert command(path, *flags, "unit=-9")["nobs"] == 330


@pytest.mark.parametrize("name", ["SEQN", "pid", "Patient No", "record_id", "PSU", "stratum"])
def test_ids_are_known_by_their_usual_names(read, name):
    data = read(f"{name},drinks\n98,99\n99,1\n", na_values=99)
    assert [listed(data[column]) for column in data] == [[98, 99], [None, 1]]


def test_the_fit_warns_of_ids_that_a_code_took(tmp_path):
    def fit(**roles):
        data = elrep.read_table(save(STUDY, tmp_path), na_values=9, **roles)
        return elrep.fit("y ~ a", data, READINGS, "id", cluster="unit", method="weighted")

    with pytest.warns(elrep.ElrepWarning, match=r"made missing in 'unit'.*ids=\['unit'\]"):
        fit()
    assert fit(ids="unit").nobs == 360
    with pytest.raises(elrep.ElrepError, match="Did you mean 'unit'"):
        fit(ids="unti")


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_a_few_numbers_that_the_file_calls_text(command, tmp_path, suffix):
    path = save(STUDY.assign(arm=(STUDY["id"] % 3).astype(str)), tmp_path, suffix)
    found = command(path, formula="y ~ a + arm")
    assert len(found["terms"]) == 4
    assert "C(arm) if they are, or I(arm.astype(float))" in found["said"]
    for term, count in (("C(arm)", 4), ("I(arm.astype(float))", 3)):
        found = command(path, formula=f"y ~ a + {term}")
        assert (len(found["terms"]), "warning" in found["said"]) == (count, False)


def test_visits_that_the_file_calls_text_stay_so(tmp_path):
    table = pd.DataFrame({"week": ["0", "4", "-"], "sedated": ["0", "1", "1"]})
    data = elrep.read_table(save(table, tmp_path, "dta"), time="week")
    assert [listed(data[name]) for name in data] == [["0", "4", None], ["0", "1", "1"]]


def test_postal_codes_stay_text(tmp_path):
    table = pd.DataFrame({"zip": [f"{j:05}" for j in range(20)], "n": list(map(str, range(20)))})
    data = elrep.read_table(save(table, tmp_path, "dta"))
    assert (list(data["zip"]), list(data["n"])) == (list(table["zip"]), list(range(20)))


def test_visits_that_number_their_labels_differently(tmp_path):
    table = pd.DataFrame({"ill_v1": [0, 1], "ill_v2": [1, 2]})
    labels = {"ill_v1": {0: "no", 1: "yes"}, "ill_v2": {1: "No", 2: "Yes"}}
    with pytest.warns(elrep.ElrepWarning, match="'no' has different numbers in 'ill_v1' and"):
        elrep.read_table(save(table, tmp_path, "sav", variable_value_labels=labels))


@pytest.mark.parametrize("word", ["unk", "-"])
@pytest.mark.parametrize("term", ["smoke", "C(smoke)"])
def test_a_wide_file_reads_a_variable_as_the_long_one_does(command, tmp_path, word, term):
    smoke = (STUDY["id"] % 3).astype(str).mask(STUDY.index % 6 == 1, "other")
    table = STUDY.assign(smoke=smoke.mask(STUDY.index % 12 == 2, word))
    expected = command(save(table, tmp_path), formula=f"y ~ a + {term}")
    assert command(save(wide(table), tmp_path), WIDE, formula=f"y ~ a + {term}") == expected
