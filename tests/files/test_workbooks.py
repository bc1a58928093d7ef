"""Workbooks. Those in `samples/` hold the same small sheet, after one of notes."""

import datetime
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from file_helpers import listed, save

import elrep

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
def test_other_kinds_of_workbook(read, suffix):
    data = read((SAMPLES / f"visits.{suffix}").read_bytes(), ["id", "dose", "site", "day"])
    assert listed(data.pop("day").dt.date) == [datetime.date(2020, 1, day) for day in (15, 16)]
    assert [listed(data[name]) for name in data] == [[1, 2], [1.125, None], ["Köln", "Lyon"]]


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_their_durations(suffix):
    assert list(elrep.read_table(SAMPLES / f"visits.{suffix}", ["t"])["t"]) == [8 * 3600, 26 * 3600]


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(elrep.ElrepError, match="pip install python-calamine"):
        elrep.read_table(SAMPLES / "visits.ods")


@pytest.mark.parametrize("decimal", [None, ","])
def test_true_numbers_have_no_decimal_mark(tmp_path, decimal):
    table = pd.DataFrame({"dose": [1.125, 2.375], "bmi": ["26,7", 24.125], "n": ["1.250", 2.5]})
    data = elrep.read_table(save(table, tmp_path, "xlsx"), decimal=decimal)
    assert data[["dose", "bmi"]].to_dict("list") == {"dose": [1.125, 2.375], "bmi": [26.7, 24.125]}
    assert list(data["n"]) == ([1250, 2.5] if decimal else ["1.250", "2.5"])


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in [["id", "y"], [1, 2.5]]:
        book.active.append(row)
    return book


@pytest.mark.parametrize("sheet", [None, "Sheet"])
def test_a_far_cell_on_another_sheet(book, tmp_path, sheet):
    notes = book.create_sheet("notes", 0)
    notes["A1"] = notes["XFD1048576"] = "see me"
    book.save(tmp_path / "data.xlsx")
    assert list(elrep.read_table(tmp_path / "data.xlsx", ["y"], sheet=sheet)["y"]) == [2.5]


def test_a_far_cell_beside_the_data_is_a_row_without_values(book, tmp_path):
    book.active["XFD1048576"] = "see me"
    book.save(tmp_path / "data.xlsx")
    assert listed(elrep.read_table(tmp_path / "data.xlsx")["y"]) == [2.5, None]


def test_lines_are_those_of_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row, cell in enumerate(["y", *range(20), None, "<5"], 3):
        book.active.cell(row, 2, cell)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(elrep.ElrepError, match="'<5' .first on line 25"):
        elrep.read_table(tmp_path / "data.xlsx", ["y"])
