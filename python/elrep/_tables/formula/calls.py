"""Carry out one operation of a formula, with operands of the types that it expects."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ElrepError
from .functions import FUNCTIONS, columns_asked_for
from .row_values import RowValues, copied
from .steps import Kind, Operation

_WITH_TEXT = re.compile(r"_0 [=!]= ('[-\d.]+')")
# For a library's message that holds these words.
_ADVICE = {
    "truth value": "Use & | ~ for and, or, not, and brackets around each comparison: "
    "(age > 50) & (age < 60). Use np.where for if.",
    "Unordered Categoricals": "Make the column an ordered categorical, or use .isin([...]).",
    "ategor": "A column in it holds text or categories; convert it if it should hold numbers.",
    "lower bounds": "Keep to the spline's range, or give it extrapolation='extend' in the fit.",
}


@contextmanager
def explained(expression: str) -> Iterator[None]:
    """A formula can call any code, and so raise anything."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ElrepError:
        raise
    except Exception as error:
        detail = str(error).partition("\n")[0].rstrip(". ")
        advice = next(
            (advice for sign, advice in _ADVICE.items() if sign in detail),
            "Check its arguments, or compute it as a column of the table first.",
        )
        raise ElrepError(f"{expression!r} cannot be evaluated: {detail}. {advice}") from error


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    return compile(code, "<formula>", "eval")


def call_operation(
    step: Operation, operands: Sequence[Any], expression: str, arguments: Sequence[Any]
) -> Any:
    """`arguments` are the data to use for those operands that vary by row."""
    waiting = iter(arguments)
    values = [
        _prepared(next(waiting), step, expression) if isinstance(each, RowValues) else each
        for each in operands
    ]
    names = {f"_{i}": value for i, value in enumerate(values)}
    return eval(_compiled(step.code), FUNCTIONS | names | {"_state": step.memory})


def planned_columns(step: Operation, operands: Sequence[Any]) -> int:
    """From the arguments of a spline or a polynomial, without making it."""
    if step.size_code is None:
        return 1
    names = {f"_{i}": None if isinstance(x, RowValues) else x for i, x in enumerate(operands)}
    names |= {"_state": None, "_size": columns_asked_for}
    return int(eval(_compiled(step.size_code), FUNCTIONS | names))


def _prepared(data: Any, step: Operation, expression: str) -> Any:
    """A copy, so that no function can change the caller's table, in the type that suits."""
    dtype = getattr(data, "dtype", np.dtype(object))
    if step.kind is Kind.SUM and dtype.kind == "b":
        return data.astype(np.dtype(np.int64))
    if dtype.kind in "fiu" and (text := _WITH_TEXT.fullmatch(step.code)):
        raise ElrepError(
            f"{expression!r} compares numbers with the text {text[1]}, which none of them equals. "
            "Write the number without quotes."
        )
    if step.kind is Kind.LOGIC and dtype.kind in "fi":
        with_number = len(step.sees_missing) == 1 and not step.code.startswith("~")
        if not with_number and ((data == 0) | (data == 1)).all():
            return data == 1
        if dtype.kind == "f":
            raise ElrepError(
                f"In {expression!r}, & | ^ and ~ need booleans. Put each comparison in brackets, "
                "as in (age > 50) & (sex == 1), and write ** for a power."
            )
    if isinstance(dtype, pd.CategoricalDtype) and any(step.sees_missing):
        return _with_room_for_labels(data, step.code)
    return copied(data)


def _with_room_for_labels(data: pd.Series[Any], code: str) -> pd.Series[Any]:
    """pandas refuses smoke.fillna('unknown') until 'unknown' is one of the categories."""
    call, old = ast.parse(code, mode="eval").body, data.cat.categories
    fills = isinstance(call, ast.Call) and ".groupby(" not in code
    parts = ast.walk(call) if fills else ()
    given = (part.value for part in parts if isinstance(part, ast.Constant))
    new = [each for each in dict.fromkeys(given) if isinstance(each, str) and each not in old]
    levels = [*old, *new]
    if not data.cat.ordered and old.inferred_type == "string" and old.is_monotonic_increasing:
        levels.sort()
    return data.cat.set_categories(levels)
