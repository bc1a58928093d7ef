"""The same table gives the same fit in every format and layout, from seeded, untidy studies."""

from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import FORMATS, READINGS, save, study, wide

import elrep

FORMULA = "y ~ a + sex + C(grade) + C(smoke) + dose + I(wait / 3600)"
OPTIONS = {
    "time": "day",
    "corr": "ar1",
    "cluster": "clinic",
    "strata": "area",
    "method": "weighted",
}
CONSTANT = ["sex", "clinic", "area"]
DATES = [None, "%d%b%y", None, "%Y%m%d", "%m/%d/%Y"]  # None for the format's own
DURATIONS = {"dta": ("%tcHH:MM:SS", 1000), "sav": ("DTIME11", 1), "xpt": ("TIME8.", 1)}


@cache
def tables(seed):
    """A tidy table, the same as a study might keep it, and that one's codes for missing."""
    random, tidy = np.random.default_rng(seed), study(120, seed)
    rows, subject = len(tidy), tidy["id"] - 1
    start = pd.Timestamp("1968-06-01")
    days = random.integers(0, 300, rows)[subject] + 30 * tidy["visit"] + random.integers(0, 9, rows)
    tidy = tidy.assign(
        day=start + pd.to_timedelta(days, "D"),
        wait=900.0 * random.integers(0, 200, rows),
        dose=random.integers(1000, 4000, rows) / 1000,
        sex=random.choice(["f", "m"], rows)[subject],
        grade=random.choice(["1.1", "1.9", "1.10"], rows),
        smoke=np.where(tidy["visit"] == 2, random.choice(["0", "1", "unk"], rows), subject % 2),
        clinic=subject // 3 + 1,
        area=subject // 12 + 1,
    )
    kept = tidy.copy()
    for name in random.choice(["id", "clinic", "area"], 2, replace=False):
        kept[name] = "4." + kept[name].astype(str)  # the third has an id that equals a code
    if form := DATES[seed % len(DATES)]:
        kept["day"] = kept["day"].dt.strftime(form)
    no_day = pd.Timestamp("1900-01-01") if kept["day"].dtype.kind == "M" else "99999999"
    codes = {"y": -8, "a2": 999, "dose": 99.9, "day": no_day, "grade": "refused", "smoke": "NA"}
    for name, code in codes.items():
        gaps = random.random(rows) < 0.03
        tidy[name], kept[name] = tidy[name].mask(gaps), kept[name].mask(gaps, code)
    tidy["sex"], kept["sex"] = tidy["sex"].mask(subject == 50), kept["sex"].mask(subject == 50, ".")
    declared = {"*": [-8, 9, "refused"], "a": [999], "dose": [99.9], "day": [str(no_day)[:10]]}
    return tidy, kept, declared


def laid_out(table, layout):
    if layout == "readings":
        others = [name for name in table if name not in READINGS["a"]]
        return table.melt(others, var_name="k", value_name="a")
    return wide(table, CONSTANT) if layout == "wide" else table


def saved(table, folder, suffix):
    """With its durations as the format has them."""
    waits = [name for name in table if name.startswith("wait")]
    if suffix in DURATIONS:
        display, unit = DURATIONS[suffix]
        table = table.assign(**{name: table[name] * unit for name in waits})
        return save(table, folder, suffix, variable_format=dict.fromkeys(waits, display))
    table = table.assign(**{name: pd.to_timedelta(table[name], "s") for name in waits})
    if suffix != "xlsx":
        return save(table, folder, suffix)
    book = openpyxl.Workbook(write_only=True)  # pandas would write durations as days
    sheet = book.create_sheet()
    for row in [list(table), *table.itertuples(index=False)]:
        sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def fitted(table):
    result = elrep.fit(FORMULA, table, READINGS, "id", **OPTIONS)
    return result.nobs, dict(result.params), list(result.bse)


@cache
def expected(seed):
    rows, terms, errors = fitted(tables(seed)[0])
    return rows, pytest.approx(terms, rel=1e-7), pytest.approx(errors, rel=1e-7)


# What a random study's fit warns of is no matter here, so long as its numbers are the same.
@pytest.mark.filterwarnings("ignore::elrep.ElrepWarning")
@pytest.mark.parametrize(
    ("layout", "suffix", "seed"),
    [
        *(("long", suffix, 0) for suffix in FORMATS),
        *(("wide", suffix, seed) for suffix, seed in zip(FORMATS, [4, 2, 3, 2, 1, 2], strict=True)),
        ("readings", "csv", 3),
        ("readings", "sav", 2),
    ],
)
def test_the_same_fit(command, tmp_path, suffix, layout, seed):
    _, kept, codes = tables(seed)
    path = saved(laid_out(kept, layout), tmp_path, suffix)
    if layout == "long":
        codes = {"a2" if name == "a" else name: each for name, each in codes.items()}

    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    flags += {"wide": ["--visits-to-rows"], "readings": ["--readings-to-columns=k"]}.get(layout, [])
    flags += ["--na-values", *(f"{name}={','.join(map(str, x))}" for name, x in codes.items())]
    result = command(path, *flags, formula=FORMULA)
    assert result["terms"], result["said"]
    errors = [row["std_error"] for row in result["coefficients"]]
    assert (result["nobs"], result["terms"], errors) == expected(seed)

    roles = {"subject": "id", "time": "day", "ids": ["clinic", "area"], "categories": "grade"}
    table = elrep.read_table(path, na_values=codes, **roles)
    if layout == "wide":
        table = elrep.visits_to_rows(table, "id")
    if layout == "readings":
        table = elrep.readings_to_columns(table, "a", "id", "visit", "k")
    assert fitted(table) == expected(seed)
