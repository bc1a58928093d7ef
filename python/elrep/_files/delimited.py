"""Read the wanted columns of delimited text with pandas' C parser.

Columns of plain numbers, which are most of a large file, never become Python strings. The others
are read as text, and `cells` makes sense of them.
"""

import io
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._types import AnyArray, Floats
from ..errors import ElrepError
from .cells import Column, as_columns, marks_shown, read_columns
from .census import Census
from .contents import Contents
from .dialect import Dialect, find_dialect
from .encoding import as_utf8
from .header import no_rows
from .missing_marks import missing_numbers
from .numerals import usual_mark
from .request import Field, Request

_EXACT_INTEGERS = 2**53  # floats hold every whole number below it
# Before 3.1, pandas' usual converter dropped digits.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EVERY_DIGIT: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
_MISSING = missing_numbers()
_SPARE_DELIMITER = "\x1f"  # ASCII's unit separator


def read_delimited(file: BinaryIO, request: Request) -> Contents:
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
        self._fields = request.fields(dialect.header)
        self._census = Census(file, dialect)
        self._european = dialect.delimiter == ";"
        rows = [row for row in dialect.sample if len(row) >= dialect.fewest_cells]
        self._sample = {
            field: {row[field.place] for row in rows} - _MISSING - field.codes.words
            for field in self._fields
        }

    def read(self) -> Contents:
        shown = self._marks_in_sample()
        mark = self._request.decimal or usual_mark(shown, self._european)
        if mark and (contents := self._read(self._plain_fields(mark), mark, shown)) is not None:
            return contents
        return read_columns(self._columns(self._parse([], ".")), (), self._european)

    def _read(self, plain: list[Field], mark: str, shown: set[str]) -> Contents | None:
        """None if the rest of the file belies the sample."""
        try:
            parsed = self._parse(plain, mark)
        except ValueError:
            return None
        numbers = {field: self._numbers(parsed.pop(field), field) for field in plain}
        columns = self._columns(parsed)
        other_mark = not self._request.decimal and marks_shown(columns) - {mark}
        if other_mark or any(values is None for values in numbers.values()):
            return None
        contents = read_columns(columns, shown, self._european)
        contents.columns |= {field: pd.Series(each, copy=False) for field, each in numbers.items()}
        return contents

    def _columns(self, cells: dict[Field, AnyArray]) -> list[Column]:
        return as_columns(cells, self._request, self._census.line_of)

    def _all_match(self, field: Field, pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, self._sample[field]))

    def _marks_in_sample(self) -> set[str]:
        """Columns of plain numbers with one mark, which may be thousands, are looked at as one."""
        groups: dict[object, dict[Field, set[str]]] = {}
        for field, cells in self._sample.items():
            if not self._all_match(field, "[^.,]*"):
                plain = (mark for mark in ".," if self._all_match(field, _plain_number(mark)))
                groups.setdefault(next(plain, field), {})[field] = cells
        samples = (
            {next(iter(group)): np.array([*set().union(*group.values())], dtype=object)}
            for group in groups.values()
        )
        return marks_shown(column for sample in samples for column in self._columns(sample))

    def _plain_fields(self, mark: str) -> list[Field]:
        """Those with nothing but ordinary numbers in the sample, whose spelling does not matter."""
        others = {
            field.group
            for field in self._fields
            if self._may_be_labels(field) or not self._all_match(field, _plain_number(mark))
        }
        filled = {field.group for field in self._fields if self._sample[field]}
        return [x for x in self._fields if x.group in filled and x.group not in others]

    def _may_be_labels(self, field: Field) -> bool:
        """Without a model, clusters like 1.10 or 07 show by repeating themselves."""
        if field.labels or self._request.knows_model:
            return field.labels
        if not self._all_match(field, r"\d+(\.\d\d?)?") or self._all_match(field, r"0|[1-9]\d*"):
            return False
        cells = self._sample[field]
        repeats = 2 * len(cells) <= len(self._dialect.sample)
        return repeats or len(set(map(float, cells))) < len(cells)

    def _numbers(self, values: Floats, field: Field) -> Any:
        """Integers where the file has them; None if only the text can tell what the cells are."""
        absent = np.isnan(values)
        if absent.all():
            return values
        largest = max(np.fmax.reduce(values), -np.fmin.reduce(values))
        whole = self._all_match(field, r"[+-]?\d+ *")
        if largest == np.inf or (whole and largest >= _EXACT_INTEGERS):
            return None
        if not whole or not ((np.trunc(values) == values) | absent).all():
            return values
        if absent.any():
            return pd.arrays.IntegerArray(np.where(absent, 0, values).astype(np.int64), absent)
        return values.astype(np.int64)

    def _parse(self, plain: Collection[Field], mark: str) -> dict[Field, AnyArray]:
        """The `plain` columns as floats, and the others as text."""
        numeric = {field.place: _MISSING | field.codes.words for field in plain}
        places = {field.place for field in self._fields}
        self._file.seek(self._dialect.start)
        frame = pd.read_csv(  # type: ignore[call-overload]  # the stubs omit keys by place
            self._file,
            engine="c",
            sep=self._dialect.delimiter,
            decimal=mark,
            header=None,
            usecols=list(places),
            dtype={j: float if j in numeric else object for j in places},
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
        # Copies, since pandas' own arrays cannot be written to.
        return {field: frame[field.place].to_numpy(copy=True) for field in self._fields}


def _plain_number(mark: str) -> str:
    return rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)? *"
