"""A user's text is only ever shown: by a spreadsheet, by a terminal and in a redirected file."""

import csv
import io
import re
import sys

import numpy as np
import pytest
from file_helpers import READINGS, save, study

import elrep
from elrep._cli import main

MODEL = ["--replicates", "a=a1,a2", "--subject", "id", "--formula"]


def with_level(level):
    table = study()
    return table.assign(g=np.where(table["id"] % 2, "A", level))


@pytest.mark.parametrize("level", ["b;=1+1;", "b\t+1", 'b; "@x', "b\n-1", "b,=1", "b\r=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_like_a_formula(level, delimiter):
    text = elrep.fit("y ~ a + g", with_level(level), READINGS, "id").summary().to_csv()
    cells = [
        cell for row in csv.reader(io.StringIO(text, None), delimiter=delimiter) for cell in row
    ]
    assert any("g[T.b" in cell for cell in cells)
    assert not [cell for cell in cells if re.match(r"\s*([=+@]|-(?!\d\.))", cell)]


def test_the_ends_of_a_bin_stay_as_they_are():
    result = elrep.fit("y ~ a + g", with_level("b (-2, -1]"), READINGS, "id")
    assert '"g[T.b (-2, -1]]"' in result.summary().to_csv()


@pytest.mark.parametrize("form", ["text", "csv", "json"])
@pytest.mark.parametrize("code", ["\x1b[31m", "\x9b2J", "\x07", "\u202e", "\nelrep: fine"])
def test_no_control_character_reaches_a_stream(tmp_path, capsys, form, code):
    table = with_level(f"b{code}c")
    table["y"] = np.where(table["y"] > 160, f"yes{code}!", "no")
    flags = ["--family", "binomial", "--method", "naive_gee", "--format", form, "--diagnostics"]
    assert main(["fit", str(save(table, tmp_path)), *MODEL, "y ~ a + g", *flags]) == 0
    assert main(["fit", "data.csv", *MODEL, "y ~ a", f"--odd{code}"]) == 2
    out, err = capsys.readouterr()
    assert "yes" + repr(code)[1:-1] in out + err
    assert code not in err
    assert (out + err).replace("\n", "").isprintable()


@pytest.mark.parametrize("form", ["text", "csv"])
def test_a_redirected_stream_is_utf8(tmp_path, monkeypatch, form):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    path = save(with_level("Győr"), tmp_path)
    assert main(["fit", str(path), *MODEL, "y ~ a + g", "--format", form]) == 0
    assert "g[T.Győr]" in written.getvalue().decode()


def test_running_out_of_memory_is_said(monkeypatch, capsys):
    monkeypatch.setattr(elrep, "show_config", lambda: bytearray(2**62))
    assert main(["config"]) == 2
    assert "not enough memory" in capsys.readouterr().err
