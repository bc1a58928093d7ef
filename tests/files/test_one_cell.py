"""One cell does not change how its column is read without a word."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import FORMATS, READINGS, save, study

import elrep

DAYS = pd.date_range("2020-01-05", periods=40, freq="9D")


def column(cells, odd, delimiter=","):
    return "".join(f'{j or "n"}{delimiter}"{cell}"\n' for j, cell in enumerate(["x", *cells, odd]))


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("word", ["unk", "1,5"])
def test_a_word_among_a_few_numbers(command, tmp_path, suffix, word):
    table = study().assign(dose=lambda table: (table["id"] % 3 + 0.5).astype(str))
    table.loc[[0, 3, 6, 9], "dose"] = word
    path = save(table, tmp_path, suffix)
    with pytest.warns(elrep.ElrepWarning) as said:
        elrep.fit("y ~ a + dose", elrep.read_table(path), READINGS, "id", method="weighted")
    assert any(f"text because of {word!r} in 4 row" in str(each.message) for each in said)
    assert "because of" not in command(path, formula="y ~ a + C(dose)")["said"]


def test_a_word_that_is_a_level_or_is_declared(command, tmp_path):
    table = study().assign(kids=lambda table: np.array(["0", "1", "2", "3+"])[table["id"] % 4])
    path = save(table, tmp_path)
    assert "warning" not in command(path, formula="y ~ a + kids")["said"]
    assert "kids" in command(path, "--na-values", "3+", formula="y ~ a + kids")["terms"]


@pytest.mark.parametrize(
    ("cells", "odd", "kind"),
    [
        (DAYS.strftime("%Y-%m-%d"), "2020-02-30", "M"),
        (DAYS.strftime("%d/%m/%Y"), "unknown", "M"),
        (DAYS.strftime("%d/%m/%Y"), "01/25/2020", "M"),
        (DAYS.strftime("%Y%m%d"), "99999999", "M"),
        (DAYS.strftime("%Y%m%d"), "20201301", "M"),
        ([f"{j}:30:00" for j in range(40)], "late", "f"),
    ],
)
def test_a_stray_among_dates_or_durations(read, cells, odd, kind):
    with pytest.warns(elrep.ElrepWarning, match=f"{odd}'? in 'x'.* like the others.*na_values"):
        read(column(cells, odd), time="x")
    assert read(column(cells, odd), time="x", na_values=odd)["x"].dtype.kind == kind


def test_one_date_that_settles_the_order(read):
    cells = [f"{month:02}/01/{year}" for month in range(1, 13) for year in (2020, 2021)]
    with pytest.warns(elrep.ElrepWarning, match="'13/01/2020' in 'x' .line 26. alone shows"):
        read(column(cells, "13/01/2020"), ["x"])


@pytest.mark.parametrize(("mark", "delimiter"), [".,", ",,", ".;", ",;"])
def test_one_number_that_settles_the_decimal_mark(read, mark, delimiter):
    text = column([f"{j}{mark}125" for j in range(1, 30)], "1,5", delimiter)
    with pytest.warns(elrep.ElrepWarning, match="'1,5' in 'x' .line 31. is all that shows"):
        read(text, ["x"])
    assert read(text, ["x"], decimal=",")["x"].iloc[-1] == 1.5


def test_a_percentage_without_its_sign(read):
    with pytest.raises(elrep.ElrepError, match="except for '0.3' .first on line 22"):
        read(column([f"{j}.5%" for j in range(20)], "0.3"), ["x"])


def test_a_reading_that_one_visit_has():
    long = study().melt(["id", "visit", "y"], var_name="k", value_name="a")
    long.loc[4, "k"] = "a11"
    with pytest.warns(elrep.ElrepWarning, match="Only id '2', visit '2' has a reading 'a11'"):
        elrep.readings_to_columns(long, "a", "id", "visit", "k")


def test_the_command_repeats_the_file_s_warnings_in_a_result_or_an_error(command, tmp_path):
    days = pd.Series(pd.date_range("2020-01-01", periods=180).strftime("%Y-%m-%d"))
    path = save(study().assign(day=days.mask(days.index == 7, "soon")), tmp_path)
    warning = "'soon' in 'day' (line 9) is not a date"
    assert command(path, "--time", "day")["notes"][0].startswith(warning)
    said = command(path, "--time", "day", "--corr", "ar1")["said"]
    assert said.startswith("elrep: error") and warning in said and said.count("\n") == 1
