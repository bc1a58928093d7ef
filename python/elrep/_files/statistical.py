"""Read the files of SAS, SPSS and Stata with pyreadstat."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyreadstat

from .._tables.file_notes import LABELLED
from ..errors import ElrepError, warn
from .encoding import codec_name, warn_of_guess
from .request import Request

_READERS: dict[str, Callable[..., Any]] = {
    "SAS": pyreadstat.read_sas7bdat,
    # Its dates stay SAS's days since 1960, which serve as times and as covariates.
    "SAS transport": partial(pyreadstat.read_xport, disable_datetime_conversion=True),
    "SPSS": pyreadstat.read_sav,
    "SPSS portable": pyreadstat.read_por,
    "Stata": partial(pyreadstat.read_dta, disable_datetime_conversion=True),
}
_TRANSPORT_RECORD = 80  # bytes
_TRANSPORT_MEMBER = b"HEADER RECORD*******MEMB"
_STATA_EPOCH = np.datetime64("1960-01")
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}  # in a unit of %tm, %tq, %th and %ty


def read_statistical(file: BinaryIO, kind: str, request: Request) -> pd.DataFrame:
    def read(**options: Any) -> Any:
        file.seek(0)
        return _READERS[kind](file, **options)

    if request.encoding and kind != "SPSS portable":
        frame = _read(partial(read, encoding=_iconv_name(request.encoding)), kind, request)
    else:
        try:
            frame = _read(read, kind, request)
        except (UnicodeError, pyreadstat.ReadstatError):
            if kind == "SPSS portable":
                raise
            # Transport files do not record their encoding, and others can be wrong about it.
            frame = _read(partial(read, encoding="WINDOWS-1252"), kind, request)
            warn_of_guess()
    if kind == "SAS transport":
        _check_transport(file)
    return frame


def _iconv_name(encoding: str) -> str:
    name = codec_name(encoding).replace("_", "-")
    return re.sub("^iso8859", "iso-8859", name).removesuffix("-sig").upper()


def _check_transport(file: BinaryIO) -> None:
    """The format does not count its rows, so the reader cannot know where they should end."""
    file.seek(0)
    records = iter(partial(file.read, 1000 * _TRANSPORT_RECORD), b"")
    if sum(each.count(_TRANSPORT_MEMBER) for each in records) > 1:
        raise ElrepError("The transport file holds several data sets. Export one at a time.")
    if file.tell() % _TRANSPORT_RECORD:
        warn("The transport file seems to be cut short, and may lack rows. Copy it again.")


def _read(read: Callable[..., Any], kind: str, request: Request) -> pd.DataFrame:
    header = read(metadataonly=True)[1].column_names
    stored = {name: header[j] for name, j in request.places(header).items()}
    frame, about = read(usecols=list(set(stored.values())))
    columns, labelled = {}, []
    for name, original in stored.items():
        column = _with_usual_type(frame[original], about.readstat_variable_types[original])
        if kind == "Stata" and column.dtype.kind in "fi":
            column = _stata_dates(column, about.original_variable_types[original] or "")
        if _is_factor(column, about.variable_value_labels.get(original, {})):
            labelled.append(name)
        columns[name] = column
    table = pd.DataFrame(columns, copy=False)
    if labelled:
        table.attrs[LABELLED] = labelled
    return table


def _with_usual_type(column: pd.Series[Any], stored_as: str) -> pd.Series[Any]:
    """pyreadstat gives objects for integers with gaps, for dates and for times of day."""
    if stored_as == "string" or column.dtype != object:
        return column
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("date", "datetime"):
        return pd.to_datetime(column)
    if kind == "time":
        return pd.to_timedelta(column.map(str, na_action="ignore")).dt.total_seconds()
    return column.astype(float)


def _stata_dates(column: pd.Series[Any], display: str) -> pd.Series[Any]:
    """Stata counts units of time since 1960, and only the display format tells which."""
    form = re.match(r"%-?(?:t([cdwmqhy])|d)", display)
    if form is None:
        return column
    unit, counts = form[1] or "d", column.fillna(0).to_numpy(np.int64)
    if unit in _STATA_MONTHS:
        months = (counts - 1960 if unit == "y" else counts) * _STATA_MONTHS[unit]
        dates = _STATA_EPOCH + months.astype("m8[M]")
    elif unit == "w":  # every year has 52
        dates = _STATA_EPOCH + (counts // 52).astype("m8[Y]") + (counts % 52 * 7).astype("m8[D]")
    else:
        dates = _STATA_EPOCH + counts.astype("m8[ms]" if unit == "c" else "m8[D]")
    return pd.Series(dates.astype("M8[ms]")).mask(column.isna())


def _is_factor(column: pd.Series[Any], labels: dict[Any, str]) -> bool:
    """With two levels a slope is the same as a category; with few labels, they mark codes."""
    if len(labels) < 3 or column.dtype.kind not in "fi":
        return False
    levels = column.dropna().unique()
    return len(levels) > 2 and 2 * sum(level in labels for level in levels) > len(levels)
