"""Codes for missing values are noticed, and real values are not."""

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep._data.missing_codes import code_message, suspect
from elrep.errors import collected_warnings
from helpers import STUDIES, run_python, study_path

RANDOM = np.random.default_rng(0)
PRESSURE = RANDOM.normal(130, 20, 300).round()
AGE = RANDOM.integers(20, 81, 300).astype(float)
BMI = RANDOM.normal(27, 4, 300)
SMOKES = RANDOM.integers(0, 2, 300).astype(float)


@pytest.mark.parametrize(
    ("values", "codes", "named"),
    [
        (PRESSURE, [-9] * 2, "-9 in 2 rows"),
        (PRESSURE, [999] * 10, "999 in 10 rows"),
        (PRESSURE, [568, 999, 999], "999 in 2 rows"),
        (PRESSURE, [999] * 900, "999 in 900 rows"),
        (PRESSURE, [-1, -1, np.nan], "-1 in 2 rows"),
        (PRESSURE, [888, 999, 999], "888 or 999 in 3 rows"),
        (PRESSURE, [-999, -999, 999, 999], "-999 or 999 in 4 rows"),
        (PRESSURE, [99999999] * 2, "99999999 in 2 rows"),
        (AGE, [-9] * 3, "-9 in 3 rows"),
        (BMI, [99.9] * 3, "99.9 in 3 rows"),
        (BMI, [np.float32(999.9)] * 3, "999.9 in 3 rows"),
        (BMI - 27, [-99] * 3, "-99 in 3 rows"),
        (SMOKES, [9] * 5, "9 in 5 rows"),
        (SMOKES, [7, 9, 9], "7 or 9 in 3 rows"),
    ],
)
def test_a_repeated_code_is_named(values, codes, named):
    column = np.r_[values, codes]
    assert suspect(np.nanmin(column), np.nanmax(column))
    assert f"'x' is {named}" in code_message(column, "x")


@pytest.mark.parametrize(
    "values",
    [
        np.r_[PRESSURE, 999],
        np.r_[PRESSURE, 640, 640],
        np.r_[AGE, 88, 99, 99],
        np.repeat([0, 1, 3, 9], 50),
        np.repeat([-1, 0, 1], [2, 500, 2]),
        np.repeat([-1, 1], 50),
        np.repeat([0, 99], 50),
        np.repeat([-7, 0, 7, 14], 50),
        np.repeat(np.arange(-9, 10), 5),
        np.full(5, 999),
        np.full(5, np.nan),
    ],
)
def test_real_values_pass(values):
    assert code_message(values.astype(float), "x") is None


def test_the_screen_passes_ordinary_extremes():
    assert not any(suspect(*ends) for ends in [(0, 1), (9, 50), (-3.2, 4.1), (np.nan, np.nan)])


def test_every_column_is_searched_in_the_rows_used():
    y, age, readings = BMI.copy(), AGE.copy(), np.c_[PRESSURE, PRESSURE + 1]
    y[:3], readings[5:7, 1] = 999.9, -9
    age[10:13], y[10:13] = 999, np.nan
    with collected_warnings() as messages:
        elrep.fit_arrays(
            y,
            age,
            readings + np.arange(2 * len(y)).reshape(-1, 2) % 3 * (readings > 0),
            names=["age", "sbp"],
            method="naive_gee",
        )
    found = [message.split(" in ")[0] for message in messages if "code" in message]
    assert found == ["'sbp[1]' is -9", "'y' is 999.9"]


def test_no_column_of_a_real_study_is_flagged():
    study_path("framingham.csv")
    for path in STUDIES.glob("*.csv"):
        for name, column in pd.read_csv(path).select_dtypes("number").items():
            assert code_message(column.to_numpy(float), name) is None, path.name


def test_pandas_is_not_imported():
    code = "import sys, elrep._data.missing_codes; print('pandas' in sys.modules)"
    assert run_python(code) == "False"
