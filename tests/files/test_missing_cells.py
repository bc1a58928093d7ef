"""Marks and declared codes for a missing value mean the same in every format and layout."""

import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import FORMATS, listed, save, study, wide

import elrep

DAYS = pd.to_datetime(["2020-01-15", "1900-01-01", "2020-03-20"])


def gaps(path, **options):
    return elrep.read_table(path, **options).isna().to_numpy().T.tolist()


@pytest.mark.parametrize("suffix", FORMATS)
def test_marks_in_text(tmp_path, suffix):
    cells = ["f", "NA", "n/a", ".", " NULL ", "#N/A", " f ", "missing"]
    data = elrep.read_table(save(pd.DataFrame({"y": 1.0, "sex": cells}), tmp_path, suffix))
    assert listed(data["sex"]) == ["f", *[None] * 5, "f", "missing"]


def test_marks_and_codes_among_ordered_levels(tmp_path):
    cells = ["low", "NA", "high", "high ", "-9", "refused"]
    table = pd.DataFrame({"grade": pd.Categorical(cells, cells, ordered=True)})
    column = elrep.read_table(save(table, tmp_path, "parquet"), na_values=[-9.0, "refused"])[
        "grade"
    ]
    assert listed(column) == ["low", None, "high", "high", None, None]
    assert (list(column.cat.categories), column.cat.ordered) == (["low", "high"], True)


@pytest.mark.parametrize("suffix", FORMATS)
def test_numbers_that_are_text_for_the_sake_of_a_code(tmp_path, suffix):
    table = pd.DataFrame({"x": [*(f"{j}.5" for j in range(12)), "NA", "<=5", "-9.0"], "y": 1.0})
    data = elrep.read_table(save(table, tmp_path, suffix), na_values=["<=5", -9])
    assert listed(data["x"]) == [*np.arange(12) + 0.5, None, None, None]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "code",
    ["1900-01-01", "01JAN1900", "1/1/1900", 19000101, datetime.date(1900, 1, 1), DAYS.values[1]],
)
def test_a_declared_date(tmp_path, suffix, code):
    path = save(pd.DataFrame({"day": DAYS, "y": 1.0}), tmp_path, suffix)
    for codes in ([code], {"day": code}):
        assert gaps(path, na_values=codes) == [[False, True, False], [False] * 3]


@pytest.mark.parametrize(
    "days",
    [
        DAYS.date,
        DAYS.tz_localize("UTC"),
        DAYS.tz_localize("Etc/GMT+5"),
        DAYS.strftime("%Y%m%d").astype(int),
    ],
)
def test_a_declared_date_of_any_type(tmp_path, days):
    path = save(pd.DataFrame({"day": days}), tmp_path, "parquet")
    assert gaps(path, na_values="1900-01-01") == [[False, True, False]]


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_last_date_of_all(tmp_path, suffix):
    days = [datetime.date(2020, 1, 15), datetime.date(9999, 12, 31)]
    path = save(pd.DataFrame({"day": days}), tmp_path, suffix)
    assert gaps(path, na_values="9999-12-31") == [[False, True]]


@pytest.mark.parametrize("code", ["31DEC9999", "12/31/9999 00:00"])
def test_the_last_date_in_other_spellings(read, code):
    data = read(f"day,y\n{code},1\n{code.replace('9999', '2020')},2\n", na_values=code)
    assert listed(data["day"]) == [None, pd.Timestamp("2020-12-31", tz="UTC")]


def test_a_declared_date_that_reads_two_ways(tmp_path):
    path = save(pd.DataFrame({"day": pd.to_datetime(["1900-02-01"])}), tmp_path, "dta")
    with pytest.raises(elrep.ElrepError, match="two ways.*1900-01-02 or 1900-02-01"):
        gaps(path, na_values="01/02/1900")
    assert gaps(path, na_values="1900-02-01") == [[True]]


def test_a_number_among_dates_is_a_code_unless_it_is_like_them(tmp_path):
    table = pd.DataFrame({"seen": [21000, 999, 22000], "born": [-500, 999, 5000]})
    path = save(table, tmp_path, "dta", variable_format=dict.fromkeys(table, "%td"))
    assert gaps(path, na_values=999) == [[False, True, False], [False] * 3]
    assert gaps(path, na_values={"born": 999}) == [[False] * 3, [False, True, False]]


def test_a_number_in_a_cell_that_is_made_for_dates(tmp_path):
    book = openpyxl.Workbook()
    for row, cell in enumerate(["day", 43845, 9, -9, 999, 0], 1):
        book.active.cell(row, 1, cell).number_format = "yyyy-mm-dd"
    book.save(tmp_path / "data.xlsx")
    days = elrep.read_table(tmp_path / "data.xlsx", na_values=[9, -9, 999])["day"]
    assert listed(days) == [pd.Timestamp("2020-01-15", tz="UTC"), *[None] * 4]


def test_decimals_of_parquet(tmp_path):
    path = save(pd.DataFrame({"x": [Decimal("1.5"), Decimal("99.9")]}), tmp_path, "parquet")
    assert gaps(path, na_values=99.9) == gaps(path, na_values="99,9") == [[False, True]]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_variable_s_name_covers_its_visits(command, tmp_path, suffix):
    table = study()
    table.loc[[4, 8], "y"] = table.loc[[0, 1], "a2"] = 999
    expected = command(save(table, tmp_path), "--na-values", "999")
    path = save(wide(table), tmp_path, suffix)
    for codes in (["y=999", "a=999"], ["y_v2=999", "Y_v3=999", "a2=999"]):
        found = command(path, "--visits-to-rows", "--na-values", *codes)
        assert found["terms"] == pytest.approx(expected["terms"])
    assert np.sum(gaps(path, na_values={"y": 999})) == 2
    with pytest.raises(elrep.ElrepError, match="no column 'x'.*each visit's"):
        gaps(path, na_values={"x": 999})


def test_a_code_for_one_visit_alone(command, tmp_path):
    table = wide(study().assign(g=lambda table: np.array(["a", "b", "x"])[table["id"] % 3]))
    flags = ["--visits-to-rows", "--na-values", "g_v2=x"]
    assert command(save(table, tmp_path), *flags, formula="y ~ a + g")["nobs"] == 160
