"""The functions that any formula can call: formulaic's, with a few mended."""

import builtins
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..._settings.limits import MOST_MOMENTS
from ...errors import ElrepError
from . import library
from .splines import natural_spline


@dataclass(frozen=True)
class Categories:
    """What C() gives. It is coded once the rows used, and so the levels, are known."""

    data: Any
    contrasts: Any
    levels: list[Any] | None
    spans_intercept: bool


def _categories(
    data: Any,
    contrasts: Any = None,
    *,
    levels: Iterable[Any] | None = None,
    spans_intercept: bool = True,
) -> Categories:
    values = data.data if isinstance(data, Categories) else pd.Series(data)
    listed = None if levels is None else list(islice(levels, MOST_MOMENTS + 1))
    if listed is not None and len(listed) > MOST_MOMENTS:
        raise ElrepError(f"C() lists too many levels; the limit is {MOST_MOMENTS}. Merge some.")
    return Categories(values, contrasts, listed, spans_intercept)


def _exp10(x: Any) -> Any:
    """formulaic 1.2 has the base and the exponent the wrong way round."""
    return np.power(10.0, x)


def _lag(*_: Any, **__: Any) -> Any:
    raise ElrepError(
        "lag() would give each subject's first visit the last value of the subject before. Sort "
        "the rows by time and lag within subjects, as in dose.groupby(id).shift(1)."
    )


def _cubic_spline(name: str) -> Any:
    """Unless it is constrained, its basis sums to 1. formulaic does not see that this spans the
    intercept, as a category's dummies do."""

    def spline(*arguments: Any, **keywords: Any) -> Any:
        basis = library.FUNCTIONS[name](*arguments, **keywords)
        whole = keywords[library.STATE]["constraints"] is None
        cut = keywords.get("extrapolation") == "zero"
        return library.summing_to_one(basis) if whole and not cut else basis

    return library.learner(spline)


FUNCTIONS = library.FUNCTIONS | {"C": _categories, "exp10": _exp10, "lag": _lag, "pd": pd}
FUNCTIONS |= {name: _cubic_spline(name) for name in ("cc", "cr", "cs") if name in FUNCTIONS}
FUNCTIONS["ns"] = natural_spline
_MODULES = ("np", "pd", "contr")


def is_built_in(name: str) -> bool:
    return name in FUNCTIONS or hasattr(builtins, name)


def is_built_in_member(owner: str, member: str) -> bool:
    """True of np.log, and false of pd.fillna, where `pd` must be a column."""
    return owner in _MODULES and (
        hasattr(FUNCTIONS[owner], member) or not hasattr(pd.Series, member)
    )


def columns_asked_for(*arguments: Any, **keywords: Any) -> int:
    """At least how many columns a call of a spline, poly or hashed would make."""
    sizes = [*arguments[1:2], *(keywords.get(name) for name in ("df", "degree", "levels"))]
    knots = [*arguments[2:3], keywords.get("knots")]
    return max(
        [int(size) for size in sizes if isinstance(size, int | np.integer)]
        + [np.size(each) for each in knots if each is not None]
        + [1]
    )


MAKE_MANY_COLUMNS = tuple(FUNCTIONS[name] for name in ("bs", "cc", "cr", "ns", "poly", "hashed"))
