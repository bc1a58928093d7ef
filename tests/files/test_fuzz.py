"""Every row of a text file is read, or the file is refused: seeded files, sound and damaged."""

import csv
import io
import random

import pandas as pd
import pytest

import elrep
from elrep._files import encoding

NOTES = ["", "ok", "a b", "a,b", "a;b", "a\tb", 'say "no"', '"', "5'10\"", "one\ntwo", "é", "\n\nx"]
FILES = 25  # for each seed


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that small files have records that cross the ends of blocks."""
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 64)


def make_file(chance, notes):
    """The delimiter, each record's text, and the columns."""
    count, delimiter = chance.choice([4, 30, 260]), chance.choice(",;\t| ")
    columns = {
        "id": list(range(count)),
        "y": [0.5, *(chance.choice([None, chance.randrange(99) + 0.5]) for _ in range(count - 1))],
        "note": [chance.choice(notes) if chance.random() < 0.3 else "ok" for _ in range(count)],
    }
    names = chance.sample(list(columns), 3)
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    gap = "NA" if delimiter == " " else chance.choice(["", "NA", "."])
    records = []
    for cells in [names, *zip(*(columns[name] for name in names), strict=True)]:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
        writer.writerow(gap if cell in (None, "") else cell for cell in cells)
        records.append(text.getvalue())
    return delimiter, records, columns


def as_bytes(chance, records):
    text = "".join(records).removesuffix(chance.choice(["\n", ""]))
    text = text.replace("\n", chance.choice(["\n", "\r\n", "\r"]))
    return text.encode(chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_file_gives_every_row(read, seed):
    chance = random.Random(seed)
    for _ in range(FILES):
        delimiter, records, columns = make_file(chance, NOTES)
        for _ in range(chance.randrange(4)):
            blank = chance.choice(["", "  ", delimiter * 2, delimiter * 5, f'""{delimiter}""'])
            records.insert(chance.randint(0, len(records)), blank + "\n")
        data = read(as_bytes(chance, records), ["y"], subject="id", delimiter=delimiter)
        assert list(data["id"]) == columns["id"]
        assert [None if pd.isna(y) else y for y in data["y"]] == columns["y"]


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_file_loses_no_row_in_silence(read, seed):
    chance, outcomes = random.Random(seed), set()
    for _ in range(2 * FILES):
        delimiter, records, columns = make_file(chance, ["ok", "ab", ""])
        damaged = chance.sample(range(1, len(records)), chance.randint(1, 3))
        for i in damaged:
            line = records[i]
            starts = [0, *(j + 1 for j, char in enumerate(line) if char == delimiter)]
            at = chance.choice([*starts, *starts, chance.randrange(len(line))])
            change = chance.choice(['"', '"', '"', delimiter, "cut"])
            records[i] = line[: max(at, 2)].strip() + "\n" if change == "cut" else ""
            records[i] = records[i] or line[:at] + change + line[at:]
        filled = [i for i in range(1, len(records)) if records[i].strip(f'"\n {delimiter}')]
        try:
            data = read(as_bytes(chance, records), ["y"], subject="id", delimiter=delimiter)
        except elrep.ElrepError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert len(data) == len(filled), records
        for i, found in zip(filled, data["id"], strict=True):
            assert i in damaged or float(found) == columns["id"][i - 1]
    assert outcomes == {"read", "refused"}
