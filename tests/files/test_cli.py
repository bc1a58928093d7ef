"""The command line, and the files that it reads."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import elrep
from elrep._cli import main
from helpers import fit_frame, reference_data

MODEL = ["--formula", "y ~ z1 + site + a", "--replicates", "a=a1,a2,a3", "--subject", "id"]


@pytest.fixture(scope="module")
def table():
    data = reference_data()
    data["site"] = np.array(["Köln", "Lyon"])[data["id"] % 2]
    data.loc[3, "a2"] = data.loc[8, "z1"] = np.nan
    data.loc[9, "y"] = 0.0
    return data


@pytest.fixture(scope="module")
def expected(table):
    return list(fit_frame(table, "y ~ z1 + site + a").params)


def estimates(path, capsys, *extra):
    assert main(["fit", str(path), *MODEL, "--format", "json", *extra]) == 0, (
        capsys.readouterr().err
    )
    return [row["estimate"] for row in json.loads(capsys.readouterr().out)["coefficients"]]


def failure(capsys, *arguments):
    assert main([str(each) for each in arguments]) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert output.err.count("\n") == 1
    return output.err


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


TEXTS = {
    "plain": lambda t: csv(t).encode(),
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16 tabs": lambda t: csv(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda t: csv(t).encode("utf-16-be"),
    "Windows": lambda t: csv(t).encode("cp1252"),
    "old Mac lines": lambda t: csv(t, lineterminator="\r").encode(),
    "decimal commas": lambda t: csv(t, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda t: csv(t, decimal=",").encode(),
    "Excel's hint": lambda t: ("sep=|\n" + csv(t, sep="|")).encode(),
    "headers": lambda t: csv(t.rename(columns=lambda name: f" {name.upper()} ")).encode(),
    "empty rows": lambda t: csv(t).replace("\n", "\n\n,,,,,,,\n", 5).encode(),
    "title": lambda t: ("Blood pressure, 2024\nexported today,,,,,,,\n\n" + csv(t)).encode(),
    "dots": lambda t: csv(t, na_rep=".").encode(),
    "NA and spaces": lambda t: csv(t, na_rep="NA").replace(",", " , ").encode(),
    "R's row names": lambda t: csv(t, sep=" ", na_rep="NA", index=True, index_label=False).encode(),
    "minus sign": lambda t: csv(t).replace("-", "\u2212").encode(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_files(table, expected, form, tmp_path, capsys):
    path = tmp_path / "data.csv"
    path.write_bytes(TEXTS[form](table))
    assert estimates(path, capsys) == pytest.approx(expected, rel=1e-12)


def write_workbook(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["Read me"]}).to_excel(book, sheet_name="About")
        table.to_excel(book, sheet_name="Visits", startrow=2, startcol=1, index=False, na_rep=".")
        book.sheets["Visits"]["A1"] = "A title"


WRITERS = {
    "xlsx": write_workbook,
    "parquet": lambda t, path: t.set_index("id").to_parquet(path),
    "dta": lambda t, path: t.to_stata(path, version=118),
    "xpt": lambda t, path: pyreadstat.write_xport(t, str(path), file_format_version=5),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(table, expected, suffix, tmp_path, capsys):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](table, path)
    assert estimates(path, capsys) == pytest.approx(expected, rel=1e-12)
    assert elrep.read_table(path, ["y"])["y"][9] == 0
    path.write_bytes(path.read_bytes()[:200])
    assert "cannot be read as" in failure(capsys, "fit", path, *MODEL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("id,y\n", "no rows"),
        ("id;y\n1;1.234\n2;5\n", "'1.234' in 'y' .line 2. could have a decimal"),
        ('id,y\n1,"1,234"\n', "decimal mark or a thousands"),
        ("id,y\n1,2\n3\n", "Line 3 has 1 cell"),
        ("id,y\n1,2\n3,4,5\n", "Line 3 has 3 cell"),
        ("id,y,y\n1,2,3\n", "2 columns that could be 'y'"),
        ("id,yy\n1,2\n", "Did you mean 'yy'"),
        ("id,y\n1,2\n2,3\nTotal,5\n", "Line 4 .'Total'. looks like a summary"),
        ("id,y\n7,2\n007,3\n", "different spellings"),
        ("id,y\n" + "".join(f"{i},{i}\n" for i in range(20)) + "7,<5\n", "'<5' .first on line 22"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR and so on", "not text"),
    ],
)
def test_ambiguous_files(text, message, tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes(text.encode("latin-1"))
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.read_table(path, ["y"], subject="id")


@pytest.mark.parametrize(
    "cells",
    [
        "2024-02-01;2024-02-13",
        "01/02/2024;13/02/2024",
        "2/1/2024;2/13/2024",
        "1 Feb 2024;13 Feb 2024",
    ],
)
def test_dates_that_read_one_way(cells, tmp_path):
    first, second = cells.split(";")
    (tmp_path / "data.csv").write_text(
        f"id,day,unclear\n1,{first},01/02/2024\n1,{second},01/03/2024\n"
    )
    data = elrep.read_table(tmp_path / "data.csv")
    assert (data["day"][1] - data["day"][0]).days == 12
    assert data["unclear"][0] == "01/02/2024"


def test_options_settle_ambiguity(tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes("wzrost ś;y\n1;1.234\n".encode("cp1250"))
    assert elrep.read_table(path, ["y"], decimal=",", encoding="cp1250")["y"][0] == 1234
    assert elrep.read_table(path, decimal=".", encoding="cp1250").to_dict("list") == {
        "wzrost ś": [1],
        "y": [1.234],
    }


@pytest.fixture
def path(table, tmp_path):
    table.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_options_reach_the_fit(table, path, capsys):
    flags = "--time visit --corr ar1 --no-center --calibration chi2 --missing drop"
    flags += " --adjusted --alpha 0.1"
    assert main(["fit", str(path), *MODEL, *flags.split(), "--diagnostics"]) == 0
    options = {
        "time": "visit",
        "corr": "ar1",
        "center": False,
        "calibration": "chi2",
        "missing": "drop",
    }
    result = fit_frame(table, "y ~ z1 + site + a", adjusted=True, **options)
    assert capsys.readouterr().out == f"{result.summary(0.1)}\n\n{result.diagnostics()}\n"


def test_writing_and_showing(path, expected, tmp_path, capsys):
    for name in ("fit.json", "fit.csv", "fit.txt"):
        assert main(["fit", str(path), *MODEL, "-o", str(tmp_path / name)]) == 0
        assert "z1 missing: 1" in capsys.readouterr().err
    assert list(pd.read_csv(tmp_path / "fit.csv")["estimate"]) == pytest.approx(expected)
    assert main(["show", str(tmp_path / "fit.json")]) == 0
    assert capsys.readouterr().out == (tmp_path / "fit.txt").read_text(encoding="utf-8")


def test_errors_are_one_line(path, capsys):
    assert "cannot be opened" in failure(capsys, "fit", "absent.csv", *MODEL)
    assert "required: --formula" in failure(capsys, "fit", path)
    assert "Did you mean 'ar1'" in failure(capsys, "fit", path, *MODEL, "--corr", "ar")
    assert "like sbp=sbp1,sbp2" in failure(capsys, "fit", path, *MODEL, "--replicates", "b")
    assert "overwrite the input" in failure(capsys, "fit", path, *MODEL, "-o", path)
    assert "written as .pdf" in failure(capsys, "fit", path, *MODEL, "-o", "fit.pdf")
    assert "No such file" in failure(
        capsys, "fit", path, *MODEL, "-o", path.parent / "no" / "a.csv"
    )


@pytest.mark.parametrize("quote", ["", '"', "`"])
def test_replicates_whose_names_have_commas(table, expected, quote, tmp_path, capsys):
    names = {f"a{k}": f"Systolic BP, reading {k} (mmHg)" for k in (1, 2, 3)}
    table.rename(columns=names).to_csv(tmp_path / "data.csv", index=False)
    listed = "a=" + ",".join(quote + name + quote for name in names.values())
    flags = [listed if flag.startswith("a=") else flag for flag in MODEL]
    assert main(["fit", str(tmp_path / "data.csv"), *flags, "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)["coefficients"]
    assert [row["estimate"] for row in rows] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("codes", ["-9 999", "a2=-9 z1=888,999"])
def test_na_values(table, expected, codes, tmp_path, capsys):
    table.fillna({"a2": -9, "z1": 999}).to_csv(tmp_path / "data.csv", index=False)
    found = estimates(tmp_path / "data.csv", capsys, "--na-values", *codes.split())
    assert found == pytest.approx(expected, rel=1e-12)


def test_standard_input(table, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(csv(table).encode())))
    assert estimates("-", capsys) == pytest.approx(expected, rel=1e-12)
