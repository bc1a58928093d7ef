"""Dates and durations."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import FORMATS, listed, save, study, wide

import elrep

SECONDS = [0, 30600.5, 86400, 93600, -5400, 400 * 86400, None]


@pytest.mark.parametrize(
    ("suffix", "display", "per_second"),
    [
        *(("sav", display, 1) for display in ["TIME8", "TIME11.2", "DTIME14", "MTIME8"]),
        *(("xpt", display, 1) for display in ["TIME8.", "HHMM5.", "MMSS.", "HOUR4.1", "E8601TM"]),
        *(("dta", display, 1000) for display in ["%tcHH:MM:SS", "%tcHH:MM", "%tCMM:SS.sss"]),
    ],
)
def test_durations_of_statistical_programs(tmp_path, suffix, display, per_second):
    table = pd.DataFrame({"t": SECONDS, "y": 1}) * per_second
    path = save(table, tmp_path, suffix, variable_format={"t": display})
    assert listed(elrep.read_table(path)["t"]) == SECONDS
    assert listed(elrep.read_table(path, na_values="26:00:00")["t"])[2:4] == [86400, None]


@pytest.mark.parametrize("display", ["[h]:mm:ss", "h:mm", "[mm]:ss", "mm:ss.0"])
def test_durations_of_a_workbook(tmp_path, display):
    book, seconds = openpyxl.Workbook(), [*SECONDS[:-2], 100 * 86400]
    for row, cell in enumerate(["t", *(each / 86400 for each in seconds)], 1):
        book.active.cell(row, 1, cell).number_format = display
    book.save(tmp_path / "data.xlsx")
    assert listed(elrep.read_table(tmp_path / "data.xlsx")["t"]) == seconds


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_durations_of_pandas(tmp_path, suffix):
    table = pd.DataFrame({"t": pd.to_timedelta(SECONDS, "s"), "y": 1})
    assert listed(elrep.read_table(save(table, tmp_path, suffix))["t"]) == SECONDS


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav", "xpt"])
def test_times_of_day(tmp_path, suffix):
    table = pd.DataFrame({"t": [datetime.time(8, 30), None], "y": 1.0})
    if suffix == "xlsx":  # pandas would write them as text
        book = openpyxl.Workbook()
        for row in [list(table), *table.to_numpy().tolist()]:
            book.active.append(row)
        book.save(path := tmp_path / "data.xlsx")
    else:
        path = save(table, tmp_path, suffix)
    assert listed(elrep.read_table(path)["t"]) == [30600, None]


def test_text_is_a_duration_unless_it_may_be_a_label(read):
    text = "few,many,titre\n" + "".join(
        f"{j % 2}:30:00,{3 * j}:00:00,1:{10 + j}\n" for j in range(12)
    )
    assert list(read(text).iloc[11]) == ["1:30:00", 33 * 3600, "1:21"]
    assert read(text, time="few")["few"][11] == 5400


@pytest.mark.parametrize(("suffix", "display"), [("sav", "DATETIME20"), ("dta", "%td")])
def test_an_impossible_date_is_missing(tmp_path, suffix, display):
    table = pd.DataFrame({"t": [20000, 7e13], "y": 1.0})
    path = save(table, tmp_path, suffix, variable_format={"t": display})
    with pytest.warns(
        elrep.ElrepWarning, match="1 value.* in 't', such as 70000000000000 in row 2"
    ):
        assert list(elrep.read_table(path)["t"].isna()) == [False, True]
    assert elrep.read_table(path, na_values=70000000000000)["t"].count() == 1


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("form", ["%Y%m%d", "%d/%m/%Y", "%d%b%y"])
def test_dates_in_a_wide_file(command, tmp_path, suffix, form):
    table = study()  # whose first visit alone would read two ways
    days = table["id"] % 10 + np.array([0, 45, 400])[table["visit"] - 1]
    dates, flags = pd.Timestamp("1968-11-01") + pd.to_timedelta(days, "D"), ["--time", "day"]
    expected = command(save(table.assign(day=days), tmp_path), *flags, "--corr", "ar1")
    path = save(wide(table.assign(day=dates.dt.strftime(form))), tmp_path, suffix)
    found = command(path, *flags, "--corr", "ar1", "--visits-to-rows")
    assert found["terms"] == pytest.approx(expected["terms"])
    stacked = elrep.visits_to_rows(elrep.read_table(path, time="day"), "id")
    assert list(stacked["day"]) == list(dates.dt.tz_localize("UTC"))


def with_short_years(years):
    return "day,y\n" + "".join(f"15-Mar-{year % 100:02},1\n" for year in years)


@pytest.mark.parametrize(
    "years", [range(1965, 1973), range(1995, 2005), [1970, 2022], range(1915, 1996)]
)
def test_two_digit_years_stay_together(read, years):
    assert list(read(with_short_years(years))["day"].dt.year) == list(years)


def test_two_digit_years_that_fill_a_century(read):
    with pytest.warns(elrep.ElrepWarning, match="either century"):
        assert read(with_short_years(range(1920, 2020, 5)), time="day")["day"][0] == "15-Mar-20"
