"""Keep apart the ids and levels that differ as text, and would be one number."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..errors import ElrepError, listing, warn
from .numerals import INTEGER_DIGITS
from .request import Field


def twins_among(text: pd.Series[Any], numbers: pd.Series[Any]) -> pd.Series[Any]:
    """The spellings of each number that has several, indexed by the number."""
    shared = numbers.duplicated(keep=False)
    spellings = pd.Series(text[shared].str.replace(",", ".").to_numpy(), numbers[shared])
    spellings = spellings.drop_duplicates()
    return spellings[spellings.index.duplicated(keep=False)].sort_index(kind="stable")


def stay_text(twins: pd.Series[Any], numbers: pd.Series[Any], field: Field) -> bool:
    """1.1 and 1.10 are two labels, as are two of twenty digits. 7 and 7.0 are one."""
    if twins.str.fullmatch(rf"\d{{{INTEGER_DIGITS + 1},}}").any():
        return True
    if not field.labels:
        return False
    if twins.str.contains("[eE]").any():  # the wells 1E3 and 10E2
        return True
    if ((numbers if field.ids else twins.index.to_series()) % 1 != 0).any():
        if not field.ids and not _are_numbered(twins, numbers):
            warn(
                f"{listing(twins.iloc[:2])} in {field.name!r} are kept as two categories. If they "
                "are one, spell them alike."
            )
        return True
    if field.guessed:
        return False
    if field.subject:
        raise ElrepError(
            f"Some ids in {field.name!r} are different spellings of one number, like 7 and 007. "
            "Spell them alike if they are one subject; otherwise add a letter to each id."
        )
    if len(padded := twins[twins.str.match(r"0\d")]):
        warn(
            f"{listing(twins.loc[padded.index[0]])} in {field.name!r} are taken for one label. "
            "Spell them alike if they are; otherwise add a letter to each."
        )
    return False


def _are_numbered(twins: pd.Series[Any], numbers: pd.Series[Any]) -> bool:
    """Whether each 1.10 follows a 1.9, as 0.50 beside 0.5 does not."""
    parts = twins.str.extract(r"^(\d+)\.([1-9]\d*0)$").dropna().to_numpy().tolist()
    before = [float(f"{whole}.{int(count) - 1}") for whole, count in parts]
    return bool(before) and set(before) <= set(numbers)
