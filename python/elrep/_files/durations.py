"""Recognise durations and times of day."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .dates import TRIAL_CELLS, Doubt, stray_message

_DURATION = re.compile(r"(?:(-?\d{1,5}) days?,? \+?)?(-?)(\d{1,6}):(\d\d)(?::(\d\d(?:\.\d+)?))?")


def seconds_in(cell: str) -> float:
    """Of 26:00, 26:00:00 or 1 day, 2:00:00; and NaN for anything else."""
    if not (found := _DURATION.fullmatch(cell)):
        return np.nan
    days, sign, hours, minutes, seconds = found.groups()
    clock = 3600 * int(hours) + 60 * int(minutes) + float(seconds or 0)
    return 86400 * int(days or 0) + (-clock if sign else clock)


def as_durations(seconds: pd.Series[Any]) -> pd.Series[Any]:
    return pd.Series(np.round(seconds.to_numpy(float) * 1e6).astype("m8[us]"), seconds.index)


def text_durations(
    cells: pd.Series[Any], many: bool, times: bool, doubt: Doubt
) -> pd.Series[Any] | None:
    """A few cells like 08:00:00 may name sessions, and 1:40 is a titre, unless they are `times`."""
    trial = [found for found in map(_DURATION.fullmatch, cells.iloc[:TRIAL_CELLS]) if found]
    sure = times or any(found[1] or (many and found[5]) for found in trial)
    if not sure or 2 * len(trial) <= min(len(cells), TRIAL_CELLS):
        return None
    seconds = cells.astype(object).map(seconds_in)
    if seconds.isna().any():
        doubt(cells[seconds.isna()], stray_message("duration"))
        return None
    return as_durations(seconds)
