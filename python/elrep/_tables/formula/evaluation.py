"""Run a factor's steps on a table's columns: first to fit, and later for new rows.

The fit returns the steps for new rows. In them a summary such as age.mean() has become a constant,
and each operation remembers what it needs to treat a new row as it treated the fitted ones.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Flags, Floats
from ...errors import ElrepError
from .calls import call_operation, explained, planned_columns
from .row_dependence import Fitted, as_fitted, may_depend_on_other_rows
from .row_values import RowValues, by_row, common_rows, copied, is_missing, without_missing
from .steps import ColumnName, Constant, Kind, Operation, Step

_SCALERS = ("center(", "scale(", "standardize(")  # defined beyond the rows they learnt from


@dataclass(frozen=True)
class Program:
    expression: str
    steps: Sequence[Step]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(step.name for step in self.steps if isinstance(step, ColumnName)))

    @property
    def learnt(self) -> Floats:
        """The numbers in it: its constants, and any knots, centres and scales."""
        held = [
            x.value if isinstance(x, Constant) else getattr(x, "memory", None) for x in self.steps
        ]
        return np.array(_numbers_in(held), dtype=float)


def _numbers_in(value: Any) -> list[Any]:
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
        return [number for part in parts for number in _numbers_in(part)]
    is_numeric = (
        isinstance(value, Real | np.ndarray | pd.Series) and np.asarray(value).dtype.kind in "fiu"
    )
    return np.ravel(value).tolist() if is_numeric else []


@dataclass
class Evaluator:
    """Until `use` is called, center, bs and the like wait: they tell only their rows and size."""

    columns: Mapping[str, RowValues]
    n_rows: int
    fitting: bool
    planned: dict[str, int] = field(default_factory=dict)  # columns of the factors that wait
    notes: list[str] = field(default_factory=list)
    _used: Flags | None = None
    _knows_rows_used: bool = False

    def use(self, rows: Flags | None) -> None:
        self._used, self._knows_rows_used = rows, True

    def run(self, program: Program) -> tuple[RowValues, Program]:
        """The factor's values, and the program for new rows."""
        stack: list[tuple[Any, list[Step]]] = []
        with explained(program.expression):
            for step in program.steps:
                if isinstance(step, ColumnName):
                    stack.append((self.columns[step.name], [step]))
                elif isinstance(step, Constant):
                    stack.append((step.value, [step]))
                else:
                    first = len(stack) - len(step.sees_missing)
                    operands, earlier = zip(*stack[first:], strict=True)
                    value, learnt = self._apply(step, operands, program)
                    steps = [each for steps in earlier for each in steps] + [learnt]
                    is_summary = not isinstance(value, RowValues)
                    stack[first:] = [(value, [Constant(value)] if is_summary else steps)]
        ((value, steps),) = stack
        if not isinstance(value, RowValues):
            raise ElrepError(
                f"{program.expression!r} does not give one value for each row. For a summary of "
                "each subject, write it like x.groupby(id).transform('mean')."
            )
        return value, Program(program.expression, steps)

    def _apply(
        self, step: Operation, operands: Sequence[Any], program: Program
    ) -> tuple[Any, Operation]:
        """A `RowValues` or a summary; and the operation with what it now remembers."""
        name = program.expression
        varying = [
            (operand, sees_missing)
            for operand, sees_missing in zip(operands, step.sees_missing, strict=True)
            if isinstance(operand, RowValues)
        ]
        if not varying:
            return call_operation(step, operands, name, []), step
        rows = common_rows(each.present for each, sees_missing in varying if not sees_missing)
        waits = not self._knows_rows_used and (step.kind is Kind.LEARNS or step.size_code)
        if waits or any(each.data is None for each, _ in varying):
            self.planned[name] = max(self.planned.get(name, 1), planned_columns(step, operands))
            if not step.fills:  # which of the missing values it passes on is not known yet
                rows = common_rows(each.present for each, _ in varying)
            return RowValues(None, rows), step

        inputs = [each.spread() if sees_missing else each for each, sees_missing in varying]
        if step.kind is Kind.LEARNS:
            feeds_more = step.code.startswith(_SCALERS) and step is not program.steps[-1]
            step = replace(step, memory={}) if step.memory is None else step
            used = common_rows([rows, self._used])
            if feeds_more:  # such as a running total, which needs the rows left out as well
                call_operation(step, operands, name, [each.on(used) for each in inputs])
            else:
                rows = used
        return self._compute(step, operands, inputs, rows, name)

    def _compute(
        self,
        step: Operation,
        operands: Sequence[Any],
        inputs: list[RowValues],
        rows: Flags | None,
        expression: str,
    ) -> tuple[Any, Operation]:
        count = self.n_rows if rows is None else int(np.count_nonzero(rows))
        if count == 0:
            return RowValues(pd.Series(np.empty(0)), rows), step
        call = partial(call_operation, step, operands, expression)
        arguments = [each.on(rows) for each in inputs]
        needs_check = may_depend_on_other_rows(step, operands)
        if needs_check and not self.fitting:
            data = as_fitted(step, call, arguments, count, expression)
        else:
            result = call(arguments)
            if (data := by_row(result, count)) is None:
                return result, step
            if needs_check:
                step = replace(step, memory=Fitted([copied(x) for x in arguments], data, count))
        if any(step.sees_missing):
            return without_missing(data, rows), step
        if self.fitting and step.is_callers and rows is not None:
            self._note_filled_rows(call, inputs, rows, expression)
        return RowValues(data, rows), step

    def _note_filled_rows(
        self, call: Callable[..., Any], inputs: list[RowValues], rows: Flags, expression: str
    ) -> None:
        """A value made of a missing one may be meant (x.fillna(0)) or an accident (x > 5)."""
        try:
            filled = ~is_missing(by_row(call([each.spread().data for each in inputs]), len(rows)))
            count = np.count_nonzero(filled & ~rows)
        except Exception:  # the function does not take missing values, so it fills in none
            return
        if count:
            self.notes.append(
                f"Your function in {expression!r} has a value for {count} row(s) that lack its "
                "input. They are left out. To use them, compute it as a column of the table."
            )
