"""Formats other than plain text, compression and pipes."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import sys
import threading
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from file_helpers import FORMATS, save

import elrep
from helpers import STUDIES

TEXT = b"id,y\n" + b"".join(b"%d,%d.5\n" % (i, i) for i in range(3000))
TABLE = pd.read_csv(io.BytesIO(TEXT))


def zipped(*members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in members:
            archive.writestr(name, TEXT)
    return content.getvalue()


PACKED = {
    "gz": gzip.compress(TEXT),
    "bz2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip": zipped("study/data.csv", "__MACOSX/study/._data.csv"),
}


@pytest.mark.parametrize("suffix", PACKED)
def test_compressed_text(read, suffix):
    pd.testing.assert_frame_equal(read(PACKED[suffix], name=f"data.csv.{suffix}"), TABLE)
    with pytest.raises(elrep.ElrepError, match="cut short"):
        read(PACKED[suffix][:-20])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "cannot be read as R's"),
        (b"**COMPRESSED** **COMPRESSED**", "PROC CPORT"),
        (b"\x28\xb5\x2f\xfd\0", "zstd"),
    ],
    ids=["two members", "rds", "cport", "zstd"],
)
def test_refused_by_name(read, content, message):
    with pytest.raises(elrep.ElrepError, match=message):
        read(content)


@pytest.mark.parametrize("content", [TEXT, PACKED["gz"]], ids=["plain", "gz"])
def test_standard_input(content, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    pd.testing.assert_frame_equal(elrep.read_table("-"), TABLE)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[TEXT], daemon=True).start()
    pd.testing.assert_frame_equal(elrep.read_table(pipe), TABLE)


WRITERS = {
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def write(tmp_path):
    def write(suffix, columns, **options):
        path = tmp_path / f"written.{suffix}"
        WRITERS[suffix](pd.DataFrame(columns), str(path), **options)
        return path

    return write


@pytest.mark.parametrize("suffix", WRITERS)
def test_long_names_and_labels_with_no_suffix_to_go_by(write, read, suffix):
    columns = {"a_rather_long_name": [0.0, 3.14], "site": ["Zürich", "Lyon"]}
    path = write(suffix, columns)
    assert elrep.read_table(path).to_dict("list") == columns
    assert read(gzip.compress(path.read_bytes()), name="data").to_dict("list") == columns


def test_blank_text_at_the_end_of_a_transport_file_is_not_padding(write):
    columns = {"y": np.arange(300.0), "term": ["headache"] + [""] * 299}
    assert len(elrep.read_table(write("xpt", columns, file_format_version=5))) == 300


def test_a_transport_file_in_a_code_page(write, read):
    content = write("xpt", {"site": ["Z?rich"]}).read_bytes().replace(b"Z?r", b"Z\xfcr")
    with pytest.warns(elrep.ElrepWarning, match="Windows-1252"):
        assert read(content)["site"][0] == "Zürich"
    assert read(content, encoding="latin-1")["site"][0] == "Zürich"


def test_a_transport_file_with_two_members_or_cut_short(write, read):
    content = write("xpt", {"y": np.arange(30.0)}, file_format_version=5).read_bytes()
    with pytest.raises(elrep.ElrepError, match="several data sets"):
        read(content + content[240:])
    with pytest.warns(elrep.ElrepWarning, match="cut short"):
        read(content[:-24])


@pytest.mark.parametrize(
    ("name", "rows", "largest"), [("deleted_rows", 32, 9000), ("misc_types", 3, 7)]
)
def test_real_sas_files(name, rows, largest):
    """Only SAS writes this format."""
    path = STUDIES.parent / "cases" / f"{name}.sas7bdat"
    if not path.exists():
        pytest.skip(f"{path.name} is not distributed")
    data = elrep.read_table(path)
    assert len(data) == rows
    assert data.select_dtypes("number").abs().max().max() == largest


@pytest.mark.parametrize("suffix", ["por", "zsav"])
def test_other_spss_formats(tmp_path, suffix):
    path, table = str(tmp_path / f"data.{suffix}"), pd.DataFrame({"Y": [0.0, 2.5]})
    if suffix == "por":
        pyreadstat.write_por(table, path)
    else:
        pyreadstat.write_sav(table, path, compress=True)
    assert elrep.read_table(path, ["y"]).to_dict("list") == {"y": [0.0, 2.5]}


def test_spss_declares_its_own_missing_codes(write):
    path = write("sav", {"y": [1.0, 999.0]}, missing_ranges={"y": [999]})
    assert list(elrep.read_table(path)["y"].isna()) == [False, True]


def test_na_values_in_a_typed_file(tmp_path):
    table = {"y": np.float32([1, 999.9]), "n": np.int16([-9, 2]), "site": ["East", "unknown"]}
    pd.DataFrame(table).to_stata(tmp_path / "data.dta", write_index=False)
    data = elrep.read_table(tmp_path / "data.dta", na_values=[999.9, -9, "unknown"])
    assert data.isna().to_numpy().tolist() == [[False, True, False], [True, False, True]]


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th", "ty"])
def test_stata_dates(tmp_path, unit):
    days = pd.DataFrame({"day": pd.to_datetime(["1955-03-09", "2020-08-15", None])})
    days.to_stata(tmp_path / "data.dta", convert_dates={"day": unit})
    expected = pd.read_stata(tmp_path / "data.dta")["day"]
    assert list(elrep.read_table(tmp_path / "data.dta")["day"]) == list(expected)


def test_spss_dates_and_times(write):
    columns = {"day": [datetime.date(2020, 1, 15), None], "at": [datetime.time(1, 30), None]}
    data = elrep.read_table(write("sav", columns))
    assert list(data.iloc[0]) == [pd.Timestamp("2020-01-15"), 5400]
    assert data.iloc[1].isna().all()


def test_ids_and_dates_held_as_text_in_a_typed_file(write):
    path = write("xpt", {"id": ["P1", "NULL"], "dtc": ["2020-01-15", ""]})
    data = elrep.read_table(path, subject="id", time="dtc")
    assert list(data.iloc[0]) == ["P1", pd.Timestamp("2020-01-15", tz="UTC")]
    assert data.iloc[1].isna().all()


def test_error_cells_in_a_workbook_are_missing(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "site", "y"], ["P1", "East", 1], ["#N/A", "#N/A", "#DIV/0!"]]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    data = elrep.read_table(tmp_path / "data.xlsx", subject="id")
    assert data.isna().to_numpy().tolist() == [[False] * 3, [True] * 3]


@pytest.mark.parametrize("index", [None, pd.RangeIndex(3000, name="row"), "id"])
def test_chosen_columns_of_parquet(tmp_path, index):
    table = TABLE if index is None else TABLE.set_index(index)
    table.to_parquet(tmp_path / "data.parquet")
    columns = ["Y", table.index.name or "id"]
    data = elrep.read_table(tmp_path / "data.parquet", columns)
    pd.testing.assert_frame_equal(data, TABLE[["y", "id"]].set_axis(columns, axis=1))


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    ("encoding", "word"), [("mac_roman", "Zürich"), ("cp1250", "Győr"), ("shift_jis", "東京")]
)
def test_any_encoding_that_python_has(write, read, suffix, encoding, word):
    stand_in = "Q" * len(word.encode(encoding))
    content = write(suffix, {"site": [stand_in]}).read_bytes()
    content = content.replace(stand_in.encode(), word.encode(encoding))
    assert read(content, encoding=encoding)["site"][0] == word
    with pytest.raises(elrep.ElrepError, match="not ascii"):
        read(content, encoding="ascii")


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("columns", [None, ["x", "X", "n", "gap", "site", "day"]])
def test_the_table_can_be_written_to(tmp_path, suffix, columns):
    table = {"x": [1.5e-9, 2.5], "n": [1, 2], "gap": [None, 3.0], "site": ["East", "West"]}
    table = pd.DataFrame(table).assign(day=pd.to_datetime(["2020-01-15", "2020-01-16"]))
    data = elrep.read_table(save(table, tmp_path, suffix), columns)
    for name in data:
        assert data.loc[0, name] is pd.NA or data.loc[0, name] != data.loc[1, name]
        data.loc[0, name] = data.loc[1, name]
    assert len(data.drop_duplicates()) == 1


def test_arrow_s_own_memory_can_be_written_to(tmp_path):
    days = pd.to_datetime(["2020-01-15", "2020-01-16"], utc=True)
    table = pd.DataFrame({"grade": pd.Categorical([1, 2]), "day": days, "n": pd.array([1, 2])})
    data = elrep.read_table(save(table.assign(g=pd.Categorical(["a", "b"])), tmp_path, "parquet"))
    for name in data:
        data.loc[0, name] = data.loc[1, name]
    assert len(data.drop_duplicates()) == 1
