"""Recognise dates, where they read one way only."""

from __future__ import annotations

from typing import Any

import pandas as pd

_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_CLOCK = r"[ T:](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AaPp][Mm])?$"
_MONTH = "[A-Za-z]{3,9}"
_NAMED_MONTH = ["%d %b {}", "%b %d {}", "%d %B {}", "%B %d {}"]
_NUMBERED_MONTH = ["%d %m {}", "%m %d {}", "{} %m %d"]
# The shapes of a date, with the formats that each may have once its parts are spaced apart.
_SHAPES = {
    r".*\d{4}.*": [order.format("%Y") for order in _NUMBERED_MONTH + _NAMED_MONTH],
    rf"(?:\d\d?[-/ ]?{_MONTH}[-/ ]?|{_MONTH}[-/ ]\d\d?,?[-/ ])\d\d": [
        order.format("%y") for order in _NAMED_MONTH
    ],
    r"(?:\d\d?[-/]\d\d?[-/]|\d\d\.\d\d\.)\d\d": [order.format("%y") for order in _NUMBERED_MONTH],
}
_COMPACT = (19000101, 21001231)  # the range in which eight digits are taken for a date
_TRIAL_CELLS = 20  # labels that are no dates are mostly found out on the first few


def _time_of_day(cells: pd.Series[Any]) -> pd.Series[Any]:
    parts = cells.str.extract(_CLOCK)
    hours, minutes, seconds = (parts[j].astype(float).fillna(0) for j in range(3))
    afternoon = parts[3].isin(["PM", "pm", "Pm", "pM"])
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * afternoon)
    return pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s")


def _readings(cells: pd.Series[Any]) -> list[pd.Series[Any]]:
    """The dates under each format that suits every cell."""
    days = cells.str.replace(_CLOCK, "", regex=True)
    if cells.str.fullmatch(_ISO).all():
        days, forms, clock = cells, ["ISO8601"], False
    else:
        forms = next(
            (each for shape, each in _SHAPES.items() if days.str.fullmatch(shape).all()), []
        )
        clock = not days.equals(cells)
        days = days.str.replace(f"({_MONTH})", r" \1 ", regex=True)
        days = days.str.replace(r"[-/.,\s]+", " ", regex=True).str.strip()
    tries = [pd.to_datetime(days, format=form, errors="coerce", utc=True) for form in forms]
    read = [dates for dates in tries if dates.notna().all()]
    return [dates + _time_of_day(cells) for dates in read] if clock else read


def text_dates(cells: pd.Series[Any]) -> pd.Series[Any] | None:
    """None unless the cells are dates that read one way only, as 01/02/2024 does not."""
    if cells.empty or not _readings(cells.iloc[:_TRIAL_CELLS]):
        return None
    read = _readings(cells)
    return read[0] if read and all(dates.equals(read[0]) for dates in read) else None


def compact_dates(column: pd.Series[Any]) -> pd.Series[Any] | None:
    """None unless every number is a date like 20200115."""
    if column.dtype.kind not in "fiu" or column.isna().all():
        return None
    if column.min() < _COMPACT[0] or column.max() > _COMPACT[1]:
        return None
    codes, numbers = pd.factorize(column)
    text = [f"{number:.12g}" for number in numbers]
    dates = pd.to_datetime(text, format="%Y%m%d", errors="coerce", utc=True)
    if dates.isna().any():
        return None
    return pd.Series(dates.array.take(codes, allow_fill=True), index=column.index)
