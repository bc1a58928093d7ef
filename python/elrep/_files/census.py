"""Count the rows of a text file and the cells in each, which pandas' parser does not.

It pads short lines, cuts long ones when columns are chosen, and lets two stray quotes swallow the
rows between them. Most of a file is vouched for in bulk, by the pattern of its delimiters and
quotes. Only the blocks that break the pattern are split row by row.
"""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..errors import ElrepError
from .dialect import Dialect, refuse_swallowed_rows, split, stray_quote
from .encoding import blocks
from .header import Row, is_blank, no_rows, refuse_summary


def _quotes_open_cells(block: bytes, delimiter: bytes) -> bool:
    """Whether every other quote starts a cell or doubles a quote, unlike the one in 5'10"."""
    codes = np.frombuffer(block, np.uint8)
    openers = np.flatnonzero(codes == ord('"'))[::2]
    return not codes[openers - 1].tobytes().translate(None, delimiter + b'"\n')


class Census:
    """`rows` counts the rows of data; `blanks` are the empty records' places among all records."""

    def __init__(self, file: BinaryIO, dialect: Dialect) -> None:
        self.rows = 0
        self.blanks: list[int] = []
        self._file, self._dialect = file, dialect
        self._line = dialect.first_line  # the next to be read
        self._anchors = [(0, self._line)]  # rows after blank or long records, with their lines
        self._last: Row = []
        self._named = sum(map(bool, dialect.header))

        delimiter = dialect.delimiter.encode()
        self._other_bytes = bytes(set(range(256)) - set(delimiter + b'"\n'))
        self._blank_line = re.compile(rb'\n[ \t\r"%s]*\n' % re.escape(delimiter))

        file.seek(dialect.start)
        for block in blocks(file):
            if count := self._regular_rows(block if block.endswith(b"\n") else block + b"\n"):
                self.rows += count
                self._line += count
                last = block[block.rfind(b"\n", 0, -1) + 1 :]
                self._last = next(split([last.decode()], dialect.delimiter))
            else:
                self._split_rows(block)
        if not self.rows:
            raise no_rows()
        refuse_summary(self._last, self.line_of(self.rows - 1), self._all_rows())

    def line_of(self, row: int) -> int:
        first, line = self._anchors[bisect_right(self._anchors, row, key=lambda pair: pair[0]) - 1]
        return line + row - first

    def _all_rows(self) -> Iterator[Row]:
        self._file.seek(self._dialect.start)
        yield from split(map(bytes.decode, self._file), self._dialect.delimiter)

    def _regular_rows(self, block: bytes) -> int:
        """The number of lines if each is surely one full row, and otherwise 0."""
        delimiter = self._dialect.delimiter.encode()
        block = b"\n" + block
        if self._blank_line.search(block):
            return 0
        if delimiter == b" " and (b"  " in block or b"\n " in block):
            block = re.sub(rb"(?<=[\n ]) +", b"", block)
        # The delimiters and line ends, and any quotes that may enclose some.
        outline = block.translate(None, self._other_bytes).replace(b'""', b"")
        count = outline.count(b"\n") - 1
        if b'"' in outline:
            if not _quotes_open_cells(block, delimiter):
                return 0
            outline = b"".join(outline.split(b'"')[::2])
        full_row = delimiter * (len(self._dialect.header) - 1) + b"\n"
        return count if outline == b"\n" + full_row * count else 0

    def _split_rows(self, block: bytes) -> None:
        record: list[str] = []

        def lines() -> Iterator[str]:
            """The block's, and as many more as its last record needs."""
            for line in block.splitlines(keepends=True):
                record.append(line.decode())
                yield record[-1]
            while record:
                if not (line := self._file.readline()):
                    raise stray_quote(self._line)
                record.append(line.decode())
                yield record[-1]

        try:
            for row in split(lines(), self._dialect.delimiter):
                self._count(row, record)
                record.clear()
        except csv.Error:  # a cell of enormous length
            raise stray_quote(self._line) from None

    def _count(self, row: Row, lines: list[str]) -> None:
        dialect, blank = self._dialect, is_blank(row)
        if blank:
            self.blanks.append(self.rows + len(self.blanks))
        else:
            refuse_swallowed_rows(lines, self._line, dialect.delimiter, self._named)
            if len(row) != len(dialect.header):
                self._check_width(row, len(lines))
            self.rows += 1
            self._last = row
        self._line += len(lines)
        if blank or len(lines) > 1:
            self._anchors.append((self.rows, self._line))

    def _check_width(self, row: Row, lines: int) -> None:
        width = len(self._dialect.header)
        if len(row) >= self._dialect.fewest_cells and is_blank(row[width:]):
            return
        if lines > 1:
            raise stray_quote(self._line)
        raise ElrepError(
            f"Line {self._line} has {len(row)} cell(s), but the header has {width}. Remove the "
            "line if it is a note; otherwise give it a cell for each column, and quote values "
            "that hold the delimiter."
        )
