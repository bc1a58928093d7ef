"""The values that a user declares to be missing."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._types import Flags, Floats
from ..errors import ElrepError
from .dates import meanings_of
from .durations import seconds_in
from .names import fold

EVERY_COLUMN = "*"
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,(?!\d{3}$)\d+")  # 9,999 may be thousands


def _number(code: str) -> float | None:
    try:
        return float(code.replace(",", ".") if _DECIMAL_COMMA.fullmatch(code) else code)
    except ValueError:
        return None


def _numbers(codes: Iterable[str]) -> list[float]:
    return [number for number in map(_number, codes) if number is not None]


def _as_text(code: Any) -> str:
    if isinstance(code, np.datetime64 | np.timedelta64):
        code = code.astype(f"{code.dtype.kind}8[us]").item()
    kinds = str | Real | datetime.date | datetime.time | datetime.timedelta
    if isinstance(code, bool) or not isinstance(code, kinds):
        raise ElrepError(
            f"na_values takes dates, numbers and text, not {code!r}. Write "
            "na_values=[-9, 'refused'] for all columns, or na_values={'chol': 999} for one."
        )
    return str(code).strip().replace("\u2212", "-")


def _as_list(codes: Any) -> list[str]:
    several = isinstance(codes, Iterable) and not isinstance(codes, str)
    return [_as_text(code) for code in (codes if several else [codes])]


@dataclass(frozen=True)
class Codes:
    """One column's. Numbers, dates and durations match by value, and text as it is written."""

    own: tuple[str, ...]
    shared: tuple[str, ...]  # with all columns
    spared: tuple[float, ...]  # numbers for all columns, which do not apply to ids

    @cached_property
    def numbers(self) -> list[float]:
        return _numbers(self.own + self.shared)

    @cached_property
    def shared_numbers(self) -> list[float]:
        return _numbers(self.shared)

    @cached_property
    def words(self) -> frozenset[str]:
        """The codes as cells of text."""
        whole = [int(number) for number in self.numbers if number.is_integer()]
        spellings = [f"{number}{end}" for number in whole for end in ("", ".0", ".00", ",0", ",00")]
        return frozenset([*self.own, *self.shared, *spellings, *map(str, self.numbers)])

    def blank(self, values: pd.Series[Any]) -> pd.Series[Any]:
        """A column of any type, with its codes made missing."""
        if not self.words or values.dtype.kind == "b":
            return values
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = values.cat.categories
            return values.cat.remove_categories(levels[self.among(pd.Series(levels))])
        if not (coded := self.among(values)).any():
            return values
        plain_integers = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu"
        return (values.astype("Int64") if plain_integers else values).mask(coded)

    def among(self, values: pd.Series[Any]) -> Flags:
        if values.dtype.kind == "M":
            return self._among_dates(values)
        if values.dtype.kind == "m":
            seconds = [*self.numbers, *map(seconds_in, self.own + self.shared)]
            coded = values.dt.total_seconds().isin(seconds) & values.notna()
        elif values.dtype.kind in "fiu":
            # Stata keeps 999.9 in single precision; and a date may be a number, as 19000101.
            single = [float(np.float32(each)) for each in self.numbers if 0 < each % 1 < 1]
            days = [int(f"{each[0].year}{each[0]:%m%d}") for each in self._dates.values()]
            coded = values.isin([*self.numbers, *single, *days])
        else:
            coded = values.isin([*self.numbers, *self.words])
        return np.asarray(coded, dtype=bool)

    def among_stored(self, counts: Floats) -> Flags:
        """Among the numbers as which a file keeps dates. Day 999 may well be someone's birthday."""
        own, shared = np.isin(counts, _numbers(self.own)), np.isin(counts, self.shared_numbers)
        real = counts[~(own | shared | np.isnan(counts))]
        if shared.any() and len(real):
            low, high = np.percentile(real, [25, 75])
            shared &= (counts < 2 * low - high) | (counts > 2 * high - low)
        return np.asarray(own | shared)

    @cached_property
    def _dates(self) -> dict[str, tuple[datetime.datetime, ...]]:
        return {code: found for code in self.own + self.shared if (found := meanings_of(code))}

    def _among_dates(self, values: pd.Series[Any]) -> Flags:
        clocks = [values] if values.dt.tz is None else [values.dt.tz_convert(None), values]
        dates = np.array([each.dt.tz_localize(None).to_numpy("M8[us]") for each in clocks])
        coded = np.zeros(len(values), dtype=bool)
        for code, meanings in self._dates.items():
            found = np.isin(dates, np.array(meanings, "M8[us]")).any(axis=0)
            if len(meanings) > 1 and found.any():
                raise ElrepError(
                    f"The missing date {code!r} reads two ways. In --na-values (na_values=), "
                    f"write it as {' or '.join(str(each.date()) for each in meanings)}."
                )
            coded |= found
        return coded


class NaValues:
    def __init__(self, given: Any) -> None:
        if not isinstance(given, Mapping):
            given = {} if given is None else {EVERY_COLUMN: given}
        own = {str(name): _as_list(codes) for name, codes in given.items()}
        self._shared = tuple(own.pop(EVERY_COLUMN, ()))
        self._own = [(fold(name), codes) for name, codes in own.items()]
        self.columns = list(own)

    def of(self, aliases: Collection[str], holds_ids: bool) -> Codes:
        """`aliases` are the folded names that mean the column."""
        own = tuple(code for name, codes in self._own if name in aliases for code in codes)
        if not holds_ids:
            return Codes(own, self._shared, ())
        # Subject 999 is a person, unless the code was declared for the ids themselves.
        words = tuple(code for code in self._shared if _number(code) is None)
        return Codes(own, words, tuple(_numbers(self._shared)))
