"""Apply an operation to new rows when it may look at other rows than their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ElrepError
from .row_values import agree, by_row, joined, take
from .steps import Kind, Operation

_ROUNDING = 1e-10  # a sum changes by less than this when its terms are shuffled


@dataclass(frozen=True)
class Fitted:
    """What an operation took and gave in the fit."""

    arguments: list[Any]
    result: Any
    count: int


def may_depend_on_other_rows(step: Operation, operands: Sequence[Any]) -> bool:
    """pandas matches a Series that is not a column by its index, and so by a row's position."""
    by_position = any(isinstance(operand, pd.Series | pd.DataFrame) for operand in operands)
    return step.kind in (Kind.ORDER, Kind.UNKNOWN) or (by_position and step.kind is not Kind.LEARNS)


def as_fitted(
    step: Operation, call: Callable[..., Any], new: list[Any], count: int, expression: str
) -> Any:
    """The values of new rows, or a refusal.

    The operation is run on the fitted rows, shuffled, with the new ones after them. If the fitted
    rows keep their values, then neither order nor company mattered, and a new row that equals a
    fitted one has got that row's value.
    """
    fitted: Fitted = step.memory
    if all(map(agree, fitted.arguments, new)):
        return fitted.result
    cause = None
    if step.kind is not Kind.ORDER:
        shuffle = np.random.default_rng(0).permutation(fitted.count)
        try:
            both = [joined(take(a, shuffle), b) for a, b in zip(fitted.arguments, new, strict=True)]
            result = by_row(call(both), fitted.count + count)
            if agree(take(fitted.result, shuffle), take(result, slice(fitted.count)), _ROUNDING):
                return take(result, slice(fitted.count, None))
        except Exception as error:
            call(new)  # if the new rows themselves are at fault, this says how
            cause = error
    raise ElrepError(
        f"The value of {expression!r} in one row depends on the other rows, so it would not mean "
        "in new rows what it meant in the fit. Compute it as a column before fitting, or use "
        "center(), scale() or pd.cut() with fixed edges."
    ) from cause
