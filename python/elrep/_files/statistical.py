"""Read the files of SAS, SPSS and Stata with pyreadstat."""

from __future__ import annotations

import codecs
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import pyreadstat

from ..errors import ElrepError, warn
from .contents import Contents
from .encoding import codec_name, warn_of_guess, wrong_encoding
from .request import Request
from .stored_times import with_times
from .typed import read_typed

_READERS: dict[str, Callable[..., Any]] = {
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
    "SPSS": pyreadstat.read_sav,
    "SPSS portable": pyreadstat.read_por,
    "Stata": pyreadstat.read_dta,
}
_TRANSPORT_RECORD = 80  # bytes
_TRANSPORT_MEMBER = b"HEADER RECORD*******MEMB"
_BYTES = "ISO-8859-1"  # gives each byte as it is


def read_statistical(file: BinaryIO, kind: str, request: Request) -> Contents:
    def read(**options: Any) -> Any:
        file.seek(0)
        # Its own conversion wraps durations at 24 hours, and fails on one impossible date.
        return _READERS[kind](file, disable_datetime_conversion=True, **options)

    if request.encoding and kind != "SPSS portable":
        decode = partial(_decoded, encoding=codec_name(request.encoding))
        contents = _read(partial(read, encoding=_BYTES), kind, request, decode)
    else:
        try:
            contents = _read(read, kind, request)
        except (UnicodeError, pyreadstat.ReadstatError):
            if kind == "SPSS portable":
                raise
            # Transport files do not record their encoding, and others can be wrong about it.
            contents = _read(partial(read, encoding="WINDOWS-1252"), kind, request)
            warn_of_guess()
    if kind == "SAS transport":
        _check_transport(file)
    return contents


def _decoded(text: str, encoding: str) -> str:
    """By Python, since the reader knows other names for encodings. A cut letter is left out."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(text.encode(_BYTES))
    except UnicodeError as error:
        raise wrong_encoding(encoding, error) from None


def _check_transport(file: BinaryIO) -> None:
    """The format does not count its rows, so the reader cannot know where they should end."""
    file.seek(0)
    records = iter(partial(file.read, 1000 * _TRANSPORT_RECORD), b"")
    if sum(each.count(_TRANSPORT_MEMBER) for each in records) > 1:
        raise ElrepError("The transport file holds several data sets. Export one at a time.")
    if file.tell() % _TRANSPORT_RECORD:
        warn("The transport file seems to be cut short, and may lack rows. Copy it again.")


def _read(
    read: Callable[..., Any],
    kind: str,
    request: Request,
    decode: Callable[[str], str] | None = None,
) -> Contents:
    header = read(metadataonly=True)[1].column_names
    fields = request.fields(list(map(decode or str, header)))
    frame, about = read(usecols=list({header[field.place] for field in fields}))
    columns, labels = {}, {}
    for field in fields:
        name = header[field.place]
        column, labels[field] = frame[name], about.variable_value_labels.get(name, {})
        if about.readstat_variable_types[name] != "string":
            # pyreadstat gives objects for integers with gaps.
            column = column.astype(float) if column.dtype == object else column.copy()
            column = with_times(column, field, kind, about.original_variable_types[name] or "")
        elif decode:
            column = column.map({cell: decode(cell) for cell in column.dropna().unique()})
        columns[field] = column
    contents = read_typed(columns, request)
    spell = decode or str
    for field in fields:
        text = about.column_names_to_labels.get(header[field.place])
        contents.label(field, spell(text or ""), {x: spell(y) for x, y in labels[field].items()})
    return contents
