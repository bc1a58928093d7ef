"""The cells that are missing in every file, with no declaration."""

from __future__ import annotations

import string
from typing import Any

import pandas as pd

from .._tables.column_types import MISSING_MARKS

_SPECIAL_MISSING = {f".{letter}" for letter in string.ascii_letters + "_"}  # Stata's and SAS's
_EXCEL_ERRORS = {"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}
# What programs write for a missing value of any type. Case counts: "null" is a genotype.
_PROGRAMS_MARKS = {"NULL", "NaN", "nan", "<NA>", r"\N", *_SPECIAL_MISSING, *_EXCEL_ERRORS}
# In any case. The other missing marks, such as "-" and "missing", can be real categories.
_NEVER_LABELS = ("", ".", "na", "n/a", "#n/a")


def missing_numbers() -> set[str]:
    """The usual spellings of a missing number."""
    cases = (str.lower, str.upper, str.title)
    return {case(mark) for mark in MISSING_MARKS for case in cases} | _PROGRAMS_MARKS


def is_missing(text: pd.Series[Any]) -> pd.Series[bool]:
    """Among numbers, dates and ids."""
    return text.str.lower().isin(MISSING_MARKS) | text.isin(_PROGRAMS_MARKS)


def is_no_label(text: pd.Series[Any]) -> pd.Series[bool]:
    return text.str.lower().isin(_NEVER_LABELS) | text.isin(_PROGRAMS_MARKS)
