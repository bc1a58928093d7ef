"""Decode delimited text, and split it into cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from ..errors import ElrepError, warn
from .header import Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A comma comes late, because it can also be a decimal mark.
_DELIMITERS = "\t;|, "


def _decode(content: bytes, encoding: str | None) -> str:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if known is None and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ElrepError(f"There is no encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if known:
            raise ElrepError(
                f"The file is not {known} ({error}). Name its encoding with --encoding (encoding=)."
            ) from None
        # Numbers are the same in every code page, and distinct labels stay distinct.
        text = content.decode("cp1252", "backslashreplace")
        if "\0" not in text:
            warn(
                "The file is not UTF-8, and was read as Windows-1252. If names or labels look "
                "wrong, name its encoding with --encoding (encoding=)."
            )
    if "\0" in text.rstrip("\0"):
        raise ElrepError("The file is not text, Excel, Parquet, Stata or SAS. Save it as CSV.")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def _reader(text: str, delimiter: str) -> csv.Reader:  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _detect_delimiter(text: str) -> str:
    """The first that splits most lines, and with them a header, into as many cells as any does."""
    shares = {}
    for delimiter in _DELIMITERS:
        widths = Counter(len(row) for row in islice(_reader(text[:100_000], delimiter), 200) if row)
        split = sum(count for width, count in widths.items() if width > 1)
        shares[delimiter] = split / max(widths.total(), 1)
    return next((each for each, share in shares.items() if share > 0.6), ",")


def read_delimited(content: bytes, encoding: str | None, delimiter: str | None) -> Sheet:
    text = _decode(content, encoding)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if delimiter is not None and len(delimiter) != 1:
        raise ElrepError(f"The delimiter must be one character, or 'tab', not {delimiter!r}.")
    sheet = Sheet([], [])
    try:
        delimiter = delimiter or _detect_delimiter(text)
        reader, line = _reader(text, delimiter), 1
        for row in reader:
            sheet.rows.append(row)
            sheet.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ElrepError(
            f"The file cannot be split into cells ({error}). Look for a stray quote."
        ) from None
    sheet.european = delimiter == ";"
    return sheet
