"""R's own files, which samples/visits.R wrote."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from file_helpers import READINGS, listed, study

import elrep
from elrep._tables.file_notes import labels_of_file

SAMPLES = Path(__file__).parent / "samples"
TOWNS = ["Köln", None, "Nîmes", "Győr"]


@pytest.fixture(scope="module", params=["visits.rds", "tibble.rds"])
def visits(request):
    return elrep.read_table(SAMPLES / request.param)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("id", [4, 3, 2, 1]),
        ("count", [3, None, 0, 100000]),
        ("sbp", [120.5, None, None, 0.1 + 0.2]),
        ("treated", [True, None, False, True]),
        ("town", TOWNS),
        ("code", ["7", None, "7", "100000"]),
        ("smoke", ["never", "current", None, "former"]),
        ("grade", ["10", "2", "2", "1"]),
        ("wrapped", ["b", "a", "b", "a"]),
        ("waited", [1.5, None, 30, 2]),
        ("scaled", pytest.approx([-(1.5**0.5), 0, 1.5**0.5, 0])),
        ("big", [2**53 + 1, None, 2**53, 1]),
        ("educ", [1, 2, 3, None]),
    ],
)
def test_values(visits, name, values):
    assert listed(visits[name]) == values


def test_levels_keep_their_order(visits):
    assert list(visits["smoke"].cat.categories) == ["never", "former", "current", "unused"]
    assert list(visits["grade"].cat.categories) == ["1", "2", "10"]
    assert list(visits["stage"].cat.categories) == ["early", "mid", "late"]
    assert (visits["stage"].cat.ordered, visits["smoke"].cat.ordered) == (True, False)


def test_dates(visits):
    assert listed(visits["day"].dt.strftime("%F")) == [
        "2020-02-29",
        None,
        "1931-05-01",
        "1970-01-01",
    ]
    assert listed(visits["seen"].dt.strftime("%d %H:%M"))[:3] == ["01 00:30", None, "01 12:00"]
    people = elrep.read_table(SAMPLES / "study.rda", object="people")
    assert listed(people["born"]) == [pd.Timestamp("1950-01-02"), None]


def test_labels(visits):
    labels = labels_of_file(visits)
    assert labels.variables == {"sbp": "Systolic pressure", "educ": "Education"}
    assert labels.levels["educ"]["2"] == "Secondary"


def test_text_and_declared_codes():
    table = elrep.read_table(SAMPLES / "ascii.rds", na_values={"smoke": "former"})
    assert listed(table["town"]) == TOWNS
    assert listed(table["smoke"]) == ["never", "current", None, None]


def test_a_choice_among_objects():
    path = SAMPLES / "study.rda"
    assert listed(elrep.read_table(path, ["id", "dose"])["dose"]) == [5]
    assert list(elrep.read_table(path, object="nested$arms$first")) == ["id", "dose"]
    with pytest.raises(elrep.ElrepError, match="objects 'visits', 'people', .* --object"):
        elrep.read_table(path, ["id"])
    with pytest.raises(elrep.ElrepError, match="no data frame 'visit'. Did you mean 'visits'"):
        elrep.read_table(path, object="visit")
    with pytest.raises(elrep.ElrepError, match="holds no data frame"):
        elrep.read_table(SAMPLES / "matrix.rds")


def test_columns_that_are_not_plain():
    with pytest.warns(elrep.ElrepWarning, match="'outcome', 'notes'"):
        assert list(elrep.read_table(SAMPLES / "study.rda", object="odd")) == ["id"]
    with pytest.raises(elrep.ElrepError, match="'outcome' is not a plain column"):
        elrep.read_table(SAMPLES / "study.rda", ["outcome"])


@pytest.mark.skipif(not hasattr(rdata, "write_rda"), reason="this release of rdata only reads")
def test_the_first_level_is_the_reference(command, tmp_path):
    table = study()
    table["arm"] = pd.Categorical(np.where(table["id"] % 2, "usual", "diet"), ["usual", "diet"])
    rdata.write_rda(tmp_path / "both.RData", {"raw": table[:90], "clean": table})
    assert "--object" in command(tmp_path / "both.RData")["said"]
    terms = command(tmp_path / "both.RData", "--object", "clean", formula="y ~ a + arm")["terms"]
    assert "arm[T.diet]" in terms
    assert terms == pytest.approx(dict(elrep.fit("y ~ a + arm", table, READINGS, "id").params))


def test_durations_in_different_units_become_days():
    with pytest.warns(elrep.ElrepWarning, match="all read in days"):
        table = elrep.read_table(SAMPLES / "traps.rds", ["admitted", "left"])
    np.testing.assert_allclose(table, [[0, 7], [0.5, 14]])
    assert listed(elrep.read_table(SAMPLES / "traps.rds", ["left"])["left"]) == [1, 2]


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["smoke"], "level 'NA' of 'smoke' is read as missing"), (["ill_v1", "ill_v2"], "Recode one")],
)
def test_what_would_differ_from_r_is_said(columns, message):
    with pytest.warns(elrep.ElrepWarning, match=message):
        elrep.read_table(SAMPLES / "traps.rds", columns)


def test_the_foreign_packages_value_labels():
    labels = labels_of_file(elrep.read_table(SAMPLES / "traps.rds", ["sex"]))
    assert labels.levels == {"sex": {"1": "Male", "2": "Female"}}


def test_two_frames_of_one_name_go_by_position():
    with pytest.raises(elrep.ElrepError, match="'1', '2'"):
        elrep.read_table(SAMPLES / "twins.rds")
