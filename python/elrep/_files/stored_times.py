"""SAS, SPSS and Stata keep dates and durations as counts, and only a display format tells which."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from .._types import AnyArray, Floats
from ..errors import warn
from .request import Field

_SECONDS = {"ms": 1e-3, "s": 1, "D": 86400, "w": 606877, "M": 2629746}  # in a unit, on average
_YEAR = 12 * _SECONDS["M"]


@dataclass(frozen=True)
class Calendar:
    epoch: str | None  # None for durations and times of day
    unit: str
    step: Fraction | int = 1  # units in a count

    def times(self, counts: Floats) -> AnyArray:
        """NaT outside the years 1 to 9999, or for a duration that is longer."""
        start = np.datetime64(self.epoch or "5000")
        years = start.astype("M8[Y]").astype(int) + 1970
        counts = counts * self.step.numerator / self.step.denominator
        years = years + counts * _SECONDS[self.unit] / _YEAR
        possible = (years > 0) & (years < 10001)
        counts = np.where(possible, counts, 0)
        whole = np.floor(counts).astype(np.int64)
        if self.unit == "w":  # every year has 52
            times = start + (whole // 52).astype("m8[Y]") + (whole % 52 * 7).astype("m8[D]")
        elif self.unit in "DM":
            times = start + whole.astype(f"m8[{self.unit}]")
        else:
            micro = round(1e6 * _SECONDS[self.unit])
            times = (whole * micro + np.round((counts - whole) * micro).astype(int)).view("m8[us]")
            times = times if self.epoch is None else start + times
        times = times.astype(f"{times.dtype.kind}8[us]")
        times[~possible] = "NaT"
        return np.asarray(times)


_SAS = {
    r"TIME(AMPM)?|HHMM|HOUR|MMSS|TOD|(IS|[EB])8601TM": Calendar(None, "s"),
    r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|(IS|[EB])8601D[TN]": Calendar("1960-01-01", "s"),
    r"DATE|WEEKDAT[EX]|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(IS|[EB])8601DA": Calendar("1960-01", "D"),
}
_SPSS = {
    r"[DM]?TIME": Calendar(None, "s"),
    r"DATETIME|YMDHMS": Calendar("1582-10-14", "s"),
    r"[AEJS]?DATE": Calendar("1582-10-14", "D", Fraction(1, 86400)),
}
_STATA = {
    r"%-?t[cC]([Hh][Hh]|[Mm][Mm]|[Ss][Ss]|\.s+|[AaPp]\.?[Mm]\.?|[:_!.])+": Calendar(None, "ms"),
    r"%-?t[cC].*": Calendar("1960-01", "ms"),
    r"%-?t?d.*": Calendar("1960-01", "D"),
    r"%-?tw.*": Calendar("1960-01", "w"),
    r"%-?tm.*": Calendar("1960-01", "M"),
    r"%-?tq.*": Calendar("1960-01", "M", 3),
    r"%-?th.*": Calendar("1960-01", "M", 6),
    r"%-?ty.*": Calendar("0000-01", "M", 12),
}
_CALENDARS = {"SAS": _SAS, "SPSS": _SPSS, "Stata": _STATA}


def with_times(column: pd.Series[Any], field: Field, kind: str, display: str) -> pd.Series[Any]:
    """A column of numbers, as the dates or durations that its `display` format shows."""
    calendars = _CALENDARS[kind.split()[0]].items()
    found = (each for name, each in calendars if re.fullmatch(rf"(?:{name})[\d.]*", display))
    if (calendar := next(found, None)) is None:
        return column
    if kind == "SAS transport" and calendar.epoch:
        # Its dates stay SAS's days since 1960, which serve as times and as covariates.
        return column.mask(field.codes.among(pd.Series(calendar.times(column.to_numpy(float)))))
    return on_calendar(column, field, calendar)


def on_calendar(column: pd.Series[Any], field: Field, calendar: Calendar) -> pd.Series[Any]:
    counts = column.to_numpy(float)
    counts = np.where(field.codes.among_stored(counts), np.nan, counts)
    times = pd.Series(calendar.times(counts))
    if (impossible := times.isna().to_numpy() & ~np.isnan(counts)).any():
        row = impossible.argmax()
        warn(
            f"{impossible.sum():,} value(s) in {field.name!r}, such as {counts[row]:.17g} in row "
            f"{row + 1}, are no possible date or time, and are missing. Correct them, or declare "
            "that number with --na-values (na_values=)."
        )
    return times
