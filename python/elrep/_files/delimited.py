"""Read the wanted columns of delimited text with pandas' C parser.

Columns of plain numbers, which are most of a large file, never become Python strings. The others
are read as text, and `cells` makes sense of them.
"""

import io
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._types import AnyArray, Floats
from ..errors import ElrepError
from .cells import Column, as_columns, marks_shown, usual_mark
from .census import Census
from .dialect import Dialect, find_dialect
from .encoding import as_utf8
from .header import no_rows
from .missing_marks import missing_numbers
from .request import Request

_EXACT_INTEGERS = 2**53  # floats hold every whole number below it
# Before 3.1, pandas' usual converter dropped digits.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EVERY_DIGIT: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
_SPARE_DELIMITER = "\x1f"  # ASCII's unit separator


def read_delimited(file: BinaryIO, request: Request) -> pd.DataFrame:
    file = as_utf8(file, request.encoding)
    dialect = find_dialect(file, request)
    if not dialect.delimiter.isascii():  # the parser splits on single bytes
        file.seek(0)
        content = file.read().replace(dialect.delimiter.encode(), _SPARE_DELIMITER.encode())
        return read_delimited(
            io.BytesIO(content), replace(request, delimiter=_SPARE_DELIMITER, encoding=None)
        )
    file.seek(dialect.start)
    if not dialect.sample and not file.read(1):
        raise no_rows()
    return _Reader(file, dialect, request).read()


class _Reader:
    def __init__(self, file: BinaryIO, dialect: Dialect, request: Request) -> None:
        self._file, self._dialect, self._request = file, dialect, request
        self._places = request.places(dialect.header)
        self._census = Census(file, dialect)
        self._european = dialect.delimiter == ";"
        rows = [row for row in dialect.sample if len(row) >= dialect.fewest_cells]
        self._sample = {name: {row[j] for row in rows} for name, j in self._places.items()}

    def read(self) -> pd.DataFrame:
        shown = self._marks_in_sample()
        mark = self._request.decimal or usual_mark(shown, self._european)
        if mark and (frame := self._read(self._plain_columns(mark), mark, shown)) is not None:
            return frame
        return self._typed(self._columns(self._parse([], "."), self._places), set())

    def _read(self, plain: list[str], mark: str, shown: set[str]) -> pd.DataFrame | None:
        """None if the rest of the file belies the sample."""
        try:
            parsed = self._parse(plain, mark)
        except ValueError:
            return None
        numbers = {name: self._numbers(parsed[name], name) for name in plain}
        columns = self._columns(parsed, [name for name in self._places if name not in numbers])
        other_mark = not self._request.decimal and marks_shown(columns) - {mark}
        if other_mark or any(values is None for values in numbers.values()):
            return None
        typed = {**self._typed(columns, shown), **numbers}
        return pd.DataFrame({name: typed[name] for name in self._places}, copy=False)

    def _typed(self, columns: list[Column], shown: set[str]) -> pd.DataFrame:
        shown = shown | marks_shown(columns)
        typed = {column.name: column.read(shown, self._european) for column in columns}
        return pd.DataFrame(typed, copy=False)

    def _columns(self, parsed: dict[str, AnyArray], names: Iterable[str]) -> list[Column]:
        cells = {name: parsed[name] for name in names}
        return as_columns(cells, self._request, self._census.line_of)

    def _missing(self, name: str) -> set[str]:
        return missing_numbers() | self._request.na_values.words(name, holds_ids=False)

    def _all_match(self, name: str, pattern: str) -> bool:
        cells = self._sample[name] - self._missing(name)
        return all(map(re.compile(pattern).fullmatch, cells))

    def _marks_in_sample(self) -> set[str]:
        marked = {
            name: np.array(list(cells), dtype=object)
            for name, cells in self._sample.items()
            if not self._all_match(name, "[^.,]*")
        }
        return marks_shown(as_columns(marked, self._request, self._census.line_of))

    def _plain_columns(self, mark: str) -> list[str]:
        """Those with nothing but ordinary numbers in the sample. The spelling of ids matters."""
        number = rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)? *"
        return [
            name
            for name in self._places
            if self._sample[name] - self._missing(name)
            and not self._request.holds_ids(name)
            and self._all_match(name, number)
        ]

    def _numbers(self, values: Floats, name: str) -> Any:
        """Integers where the file has them; None if only the text can tell what the cells are."""
        absent = np.isnan(values)
        if absent.all():
            return values
        largest = max(np.fmax.reduce(values), -np.fmin.reduce(values))
        whole = self._all_match(name, r"[+-]?\d+ *")
        if largest == np.inf or (whole and largest >= _EXACT_INTEGERS):
            return None
        if not whole or not ((np.trunc(values) == values) | absent).all():
            return values
        if absent.any():
            return pd.arrays.IntegerArray(np.where(absent, 0, values).astype(np.int64), absent)
        return values.astype(np.int64)

    def _parse(self, plain: Collection[str], mark: str) -> dict[str, AnyArray]:
        """The `plain` columns as floats, and the others as text."""
        numeric = {self._places[name]: self._missing(name) for name in plain}
        self._file.seek(self._dialect.start)
        frame = pd.read_csv(  # type: ignore[call-overload]  # the stubs omit keys by place
            self._file,
            engine="c",
            sep=self._dialect.delimiter,
            decimal=mark,
            header=None,
            usecols=list(set(self._places.values())),
            dtype={j: float if j in numeric else object for j in self._places.values()},
            na_values=numeric,
            keep_default_na=False,
            skipinitialspace=True,
            skiprows=set(self._census.blanks) or None,
            skip_blank_lines=False,
            **_EVERY_DIGIT,
        )
        if len(frame) != self._census.rows:
            raise ElrepError(
                f"The file has {self._census.rows} rows, of which {len(frame)} could be read. "
                "Look for stray quotes, or save it again as CSV."
            )
        return {name: frame[j].to_numpy() for name, j in self._places.items()}
