"""Recognise dates, where they read one way only."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._tables.column_types import FEW_LEVELS, compact_dates
from ..errors import warn

Doubt = Callable[["pd.Series[Any]", str], None]  # says something of the first of some cells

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
_ISO_ADVICE = "write dates as 2024-01-31."
TRIAL_CELLS = 20  # labels that are no dates are mostly found out on the first few
_LATEST_YEAR = 2039  # of those in two digits; fixed, so that an analysis reruns to the same dates
_CLEAR_GAP = 10  # years without a date, which show where a column's century begins


def _time_of_day(cells: pd.Series[Any]) -> pd.Series[Any]:
    parts = cells.str.extract(_CLOCK)
    hours, minutes, seconds = (parts[j].astype(float).fillna(0) for j in range(3))
    afternoon = parts[3].isin(["PM", "pm", "Pm", "pM"])
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * afternoon)
    return pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s").dt.as_unit("us")


def stray_message(kind: str) -> str:
    return (
        f"is not a {kind} like the others, so the column is not read as {kind}s. Correct it or, "
        "if it is missing, declare it with --na-values (na_values=)."
    )


def _together(dates: pd.Series[Any]) -> pd.Series[Any] | None:
    """Two-digit years, in the centuries that keep them together; None if they fill a century."""

    def not_after(year: float) -> pd.Series[Any]:
        return dates.mask(dates.dt.year > year, dates - pd.DateOffset(years=100))

    dates = not_after(_LATEST_YEAR)
    years = np.unique(dates.dt.year.dropna())
    if not len(years) or years[0] + 100 - years[-1] > _CLEAR_GAP:
        return dates
    gaps = np.diff(years)
    return not_after(years[gaps.argmax()]) if gaps.max() > _CLEAR_GAP else None


def _readings(cells: pd.Series[Any]) -> dict[str, pd.Series[Any]]:
    """The dates under each format that suits most cells."""

    def most(flags: pd.Series[bool]) -> bool:
        return bool(2 * flags.sum() > len(cells))

    tries = {}
    if most(iso := cells.str.fullmatch(_ISO)):
        tries["ISO"] = pd.to_datetime(cells.where(iso), format="ISO8601", errors="coerce", utc=True)
    if not iso.all():
        days = cells.str.replace(_CLOCK, "", regex=True)
        clock = np.timedelta64(0, "s") if days.equals(cells) else _time_of_day(cells)
        spaced = days.str.replace(f"({_MONTH})", r" \1 ", regex=True)
        spaced = spaced.str.replace(r"[-/.,\s]+", " ", regex=True).str.strip()
        for shape, forms in _SHAPES.items():
            for form in forms if most(fits := days.str.fullmatch(shape)) else ():
                dates = pd.to_datetime(spaced.where(fits), format=form, errors="coerce", utc=True)
                tries[form] = dates + clock
    return {form: dates for form, dates in tries.items() if most(dates.notna())}


def text_dates(cells: pd.Series[Any], doubt: Doubt) -> pd.Series[Any] | None:
    """None unless the cells are dates that read one way only, as 01/02/2024 does not."""
    if cells.empty or not _readings(cells.iloc[:TRIAL_CELLS]) or not (read := _readings(cells)):
        return None
    form = max(read, key=lambda form: read[form].count())
    if (dates := read[form]).isna().any():
        doubt(cells[dates.isna()], stray_message("date"))
        return None
    rivals = [each.isna() for each in read.values() if (each.notna() & (each != dates)).any()]
    if any(not unread.any() for unread in rivals):
        return None
    for unread in rivals:
        if unread.sum() == 1 and len(cells) > FEW_LEVELS:
            doubt(
                cells[unread], f"alone shows the order of day and month. Check it, or {_ISO_ADVICE}"
            )
    if "%y" not in form:
        return dates
    if (together := _together(dates)) is None:
        doubt(cells, f"could be in either century, so the column is left as text; {_ISO_ADVICE}")
    return together


@lru_cache
def meanings_of(code: str) -> tuple[datetime.datetime, ...]:
    """Each date that a declared code could be."""
    with suppress(ValueError):  # 9999-12-31 is too late for old versions of pandas
        if re.fullmatch(r"\d{8}", code):
            return (datetime.datetime.strptime(code, "%Y%m%d"),)
        return (datetime.datetime.fromisoformat(code).replace(tzinfo=None),)
    if len(re.findall(r"\d+", code)) < 2:
        return ()
    read = _readings(pd.Series([code]))
    dates = (_together(each) if "%y" in form else each for form, each in read.items())
    return tuple(sorted({x[0].tz_localize(None).to_pydatetime() for x in dates if x is not None}))


def with_compact_dates(column: pd.Series[Any], name: str) -> pd.Series[Any]:
    """As dates, if every number is one like 20200115."""
    if (dates := compact_dates(column)) is None:
        return column
    if len(strays := column[dates.isna()].dropna()):
        warn(f"{strays.iloc[0]:.12g} in {name!r} {stray_message('date')}")
    return column if len(strays) else dates
