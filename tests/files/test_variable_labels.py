"""What a file calls its variables and their values stays with the table."""

import pytest
from file_helpers import save, study, wide

import elrep
from elrep._data.labels import shared_label
from elrep._tables.file_notes import labels_of_file


@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt"])
def test_of_variables(tmp_path, suffix):
    path = save(study(), tmp_path, suffix, column_labels={"y": " Cholesterol ", "a1": "SBP"})
    assert labels_of_file(elrep.read_table(path)).variables == {"y": "Cholesterol", "a1": "SBP"}
    renamed = elrep.read_table(path, ["Y"]).query("Y > 150")
    assert labels_of_file(renamed).variables == {"Y": "Cholesterol"}


def test_stacked_visits_keep_what_they_agree_on(tmp_path):
    table = wide(study().assign(smoke=1.0))
    named = {f"y_v{j}": f"Cholesterol at visit {j} (mg/dl)" for j in (1, 2, 3)}
    levels = {f"smoke_v{j}": {1: "Never", 2: "Ever" if j == 1 else "Now"} for j in (1, 2, 3)}
    path = save(table, tmp_path, "sav", column_labels=named, variable_value_labels=levels)
    labels = labels_of_file(elrep.visits_to_rows(elrep.read_table(path), "id"))
    assert labels.variables == {"y": "Cholesterol (mg/dl)"}
    assert labels.levels == {"smoke": {"1": "Never"}}


@pytest.mark.parametrize(
    ("form", "shared"),
    [
        ("Systolic BP, reading {}", "Systolic BP"),
        ("Systolic BP {} (mmHg)", "Systolic BP (mmHg)"),
        ("Systolic: Blood pres (rdg {}) mm Hg", "Systolic: Blood pres"),
        ("Sodium (mg), day {}", "Sodium (mg)"),
        ("Drinks per day {}", "Drinks per day"),
        ("{}. systolic BP", "Systolic BP"),
        ("SBP{} (mmHg)", ""),
        ("Reading {}", ""),
    ],
)
def test_what_readings_share(form, shared):
    assert shared_label([form.format(k) for k in (1, 2)]) == shared
