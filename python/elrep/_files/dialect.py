"""Find the delimiter and the header of a text file from its first lines."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

from ..errors import ElrepError
from .header import Row, find_header, is_blank, no_rows, report_rows_above
from .missing_marks import missing_numbers
from .numerals import is_number
from .request import Request

_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1_000_000  # but a header and a row are always read
_DELIMITERS = "\t;|, "  # a comma comes late, because it can also be a decimal mark
_EXCELS_HINT = re.compile(r'"?sep=(.)"?\r?\n', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: Row
    sample: list[Row]  # the first rows of data
    start: int  # the byte at which the data begin
    first_line: int  # and that line's number

    @property
    def fewest_cells(self) -> int:
        """A row may stop before columns that have no name."""
        return max((j + 1 for j, name in enumerate(self.header) if name), default=0)


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """A reader of rows that follows the same rules as pandas' parser."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sample(lines: Sequence[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """The rows, and how many lines have been read at the end of each."""
    reader, rows, ends = split(lines, delimiter), [], []
    with suppress(csv.Error):  # the count of the rows meets it again, and names the line
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    return rows, ends


def _merit(lines: Sequence[str], delimiter: str, landmarks: Sequence[str]) -> tuple[int, ...]:
    """A delimiter should split most lines, and find the names sought in a header of names."""
    rows = [row for row in _sample(lines, delimiter)[0] if row]
    if not rows:
        return (0,)
    splits = sum(len(row) > 1 for row in rows) > 0.6 * len(rows)
    top, found = find_header(rows, landmarks)
    unsplit = set(_DELIMITERS) - {delimiter, " "}
    names = not any(is_number(cell) or unsplit.intersection(cell) for cell in rows[top])
    return (1, found, names) if splits else (0, found, delimiter == ",")


def _given_delimiter(delimiter: str | None) -> str | None:
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ElrepError(f"The delimiter must be one character, or 'tab', not {delimiter!r}.")
    return delimiter


def _has_row_names(header: Row, rows: Sequence[Row], first_line: str) -> bool:
    """R writes a name before each row, and none above them."""
    if any(len(row) != len(header) + 1 for row in rows):
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    # Otherwise the extra cell comes from a delimiter at the end of each line.
    quoted_number = first_line.startswith('"') and is_number(rows[0][0])
    only_some_quoted = first_line.count('"') < 2 * len(header)
    return any(row[-1].strip() for row in rows) or (quoted_number and only_some_quoted)


def _first_lines(file: BinaryIO) -> list[str]:
    lines: list[str] = []
    for line in islice(file, _SAMPLE_LINES):
        lines.append(line.decode())
        if sum(map(len, lines[:-2])) > _SAMPLE_BYTES:
            break
    return lines


def find_dialect(file: BinaryIO, request: Request) -> Dialect:
    start, delimiter = file.tell(), _given_delimiter(request.delimiter)
    lines = _first_lines(file)
    goes_on = bool(file.read(1))
    skipped = 0
    if lines and (hint := _EXCELS_HINT.match(lines[0])):
        delimiter, skipped = delimiter or hint[1], 1
    text = lines[skipped:]
    delimiter = delimiter or max(
        _DELIMITERS, key=lambda each: _merit(text, each, request.landmarks)
    )
    rows, ends = _sample(text, delimiter)
    if all(map(is_blank, rows)):
        raise no_rows()
    if goes_on and len(rows) > 1:
        rows.pop()  # the sample may end inside it
    top = find_header(rows, request.landmarks)[0]
    header = [cell.strip() for cell in rows[top]]
    for row, begin, end in zip(rows[: top + 1], [0, *ends], ends, strict=False):
        refuse_swallowed_rows(text[begin:end], skipped + begin + 1, delimiter, len(row))
    report_rows_above(rows[:top], header)
    filled = [i for i in range(top + 1, len(rows)) if not is_blank(rows[i])]
    sample = [rows[i] for i in filled]
    if sample and _has_row_names(header, sample, text[ends[filled[0] - 1]]):
        header = ["", *header]
    above = lines[: skipped + ends[top]]
    return Dialect(delimiter, header, sample, start + len("".join(above).encode()), len(above) + 1)


def stray_quote(line: int) -> ElrepError:
    return ElrepError(
        f'A quote (") on line {line} opens a cell that is not closed there, and would swallow the '
        "rows after it. Remove the quote, or close it."
    )


def refuse_swallowed_rows(lines: Sequence[str], line: int, delimiter: str, cells: int) -> None:
    """A quoted note may run over several lines, but not over lines that are rows themselves."""
    if len(lines) == 1:
        return
    pieces = [each.replace('"', "").split(delimiter) for each in lines]
    full = [row for row in pieces if len(row) >= cells]
    later = {cell.strip() for row in full[1:] for cell in row}
    if any(map(is_number, later)) or later & missing_numbers():
        raise stray_quote(line)
    # A quote that closes in the middle of a cell was meant to open one.
    unpadded = lines if delimiter == " " else [each.replace(" ", "") for each in lines]
    try:
        next(split(unpadded, delimiter, strict=True))
    except csv.Error:
        raise stray_quote(line) from None
