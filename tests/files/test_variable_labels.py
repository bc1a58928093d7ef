"""What a file calls its variables and their values stays with the table."""

import pytest
from file_helpers import save, study, wide

import elrep
from elrep._data.labels import shared_label
from elrep._tables.file_notes import labels_of_file
from elrep.errors import collected_warnings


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
    with pytest.warns(elrep.ElrepWarning, match="2 is labelled 'Now', but at another visit 'Ever'"):
        labels = labels_of_file(elrep.visits_to_rows(elrep.read_table(path), "id"))
    assert labels.variables == {"y": "Cholesterol (mg/dl)"}
    assert labels.levels == {"smoke": {"1": "Never"}}


def test_visits_in_different_units(tmp_path):
    named = {"y_v1": "Glucose (mg/dL)", "y_v2": "Glucose (mg/dl)", "y_v3": "Glucose (mmol/L)"}
    table = elrep.read_table(save(wide(study()), tmp_path, "sav", column_labels=named))
    with pytest.warns(
        elrep.ElrepWarning, match="become 'y' give different units: .mg/dl., .mmol/l"
    ):
        elrep.visits_to_rows(table, "id")


def test_one_visits_label_is_not_given_to_all(tmp_path):
    path = save(wide(study()), tmp_path, "sav", column_labels={"y_v1": "Baseline cholesterol"})
    assert not labels_of_file(elrep.visits_to_rows(elrep.read_table(path), "id")).variables


@pytest.mark.parametrize(
    ("form", "shared"),
    [
        ("Systolic BP, reading {}", "Systolic BP"),
        ("Systolic BP {} (mmHg)", "Systolic BP (mmHg)"),
        ("Systolic: Blood pres (rdg {}) mm Hg", "Systolic: Blood pres, mm Hg"),
        ("Blood pressure {}, systolic", "Blood pressure, systolic"),
        ("Atrial rate, {}. reading (bpm)", "Atrial rate (bpm)"),
        ("Visit {} atrial rate", "Atrial rate"),
        ("Sodium (mg), day {}", "Sodium (mg)"),
        ("Vitamin B12, assay {}", "Vitamin B12"),
        ("Drinks per day {}", "Drinks per day"),
        ("{}. systolic BP", "Systolic BP"),
        ("SBP{} (mmHg)", ""),
        ("Reading {}", ""),
    ],
)
def test_what_readings_share(form, shared):
    assert shared_label([form.format(k) for k in (1, 2)]) == shared


@pytest.fixture
def deaths(tmp_path):
    rows = elrep.datasets.cohort(300).to_frame()
    rows = rows.assign(status=2.0 - rows["event"], year=0.0).rename(columns={"stop": "end"})
    levels = {"status": {1: "Dead", 2: "Alive"}}
    return elrep.read_table(save(rows, tmp_path, "sav", variable_value_labels=levels))


def test_a_default_event_that_the_file_calls_alive(deaths):
    model = "Surv(end, status) ~ x1", deaths, {"x1": ["x1_1", "x1_2"]}
    with pytest.warns(elrep.ElrepWarning, match="calls 'Alive'. Pass event=1 if it is 'Dead'"):
        elrep.fit(*model)
    assert "status = 2, Alive" in elrep.fit(*model, event=2).methods_text()
    with collected_warnings() as said:
        elrep.visits_to_intervals(deaths, "id", "year", "end", "status")
    assert "calls 'Alive'" in said[-1]


@pytest.mark.parametrize(("event", "label"), [(1, "Dead"), (2, "Alive")])
def test_a_recoded_status_keeps_its_events_label(deaths, event, label):
    rows = elrep.visits_to_intervals(deaths, "id", "year", "end", "status", event=event)
    result = elrep.fit("Surv(start, stop, status) ~ x1", rows, {"x1": ["x1_1", "x1_2"]}, "id")
    assert f"status = 1, {label})" in result.methods_text()
