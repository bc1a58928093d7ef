"""A file that is small to store and large to read is read, or refused at a stated limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import pytest

import elrep
from elrep._files import source

REPETITIVE = b"id,y\n" + b"1,2\n" * 500_000


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda text: zipped(data=text),
        lambda text: zipped(mimetype="", data=text),
        lambda text: zipped(book=zipped(mimetype="", data=text)),
        lambda text: gzip.compress(zipped(mimetype="", data=text)),
    ],
)
def test_a_file_that_expands_too_far(read, monkeypatch, pack):
    monkeypatch.setattr(source, "ALWAYS_UNPACKED", 1_000_000)
    with pytest.raises(elrep.ElrepError, match="more than 200 times.*1 MB.*unpack it"):
        read(pack(REPETITIVE))


def test_a_small_or_an_ordinary_file_is_unpacked(read, monkeypatch):
    assert len(read(gzip.compress(REPETITIVE))) == 500_000
    monkeypatch.setattr(source, "ALWAYS_UNPACKED", 1000)
    assert len(read(gzip.compress(b"y\n" + b"\n".join(b"%d" % j for j in range(9999))))) == 9999


def test_a_few_of_very_many_columns(read):
    header = ",".join(f"x{j}" for j in range(60_000))
    text = header + "".join("\n" + ",".join([f"{row}.5"] * 60_000) for row in range(9))
    with pytest.raises(elrep.ElrepError, match="60,000 columns.*limit is 50,000.*columns="):
        read(text)
    assert list(read(text, ["x59999"])["x59999"]) == [row + 0.5 for row in range(9)]


def test_too_many_visits(command, tmp_path):
    names = [f"y_v{j}" for j in range(10_001)] + [f"a_v{j}_r{k}" for j in (1, 2) for k in (1, 2)]
    (path := tmp_path / "data.csv").write_text(f"id,{','.join(names)}\n1{',2' * len(names)}\n")
    assert "more than 10,000 visits" in command(path, "--visits-to-rows")["said"]
    assert "1 subject" in command(path, "--visits-to-rows", "--visits", "1", "2")["said"]


@pytest.mark.parametrize("cell", ["", 'office:value-type="float" office:value="1"'])
def test_a_far_cell_in_an_ods_file(read, cell):
    with zipfile.ZipFile(Path(__file__).parent / "samples" / "visits.ods") as sample:
        members = {name: sample.read(name) for name in sample.namelist()}
    far = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="99"/>'
        f"<table:table-cell {cell}/></table:table-row></table:table>"
    )
    members["content.xml"] = members["content.xml"].replace(b"</table:table>", far.encode(), 1)
    if cell:
        with pytest.raises(elrep.ElrepError, match="'About' spans 90,000,200 cells, and the limit"):
            read(zipped(**members), ["dose"])
    else:
        assert len(read(zipped(**members), ["dose"])) == 2
