"""Break a factor into steps of one operation each, so that each can be watched as it runs."""

from __future__ import annotations

import ast
import copy
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ...errors import ElrepError
from .factor import Factor, called
from .functions import FUNCTIONS, MAKE_MANY_COLUMNS
from .library import STATE, learns_from_rows
from .scope import Meaning, Scope

# Functions and methods, by name. Any other sees only the rows where all its inputs are known.
_FILL = {"fillna", "nan_to_num", "combine_first", "isna", "isnull", "notna", "notnull", "isnan"}
_SKIP_MISSING = {"isfinite", "replace", "fmax", "fmin", "nanmean", "nansum", "nanmax", "nanmin"}
_CHOOSE = {"where", "mask", "select"}  # their first argument must be known, the others need not
_FROM_NEIGHBOURS = {"shift", "diff", "pct_change", "ffill", "bfill", "interpolate"}
_RUNNING = {"cumsum", "cumprod", "cummax", "cummin", "cumcount", "rolling", "expanding", "ewm"}
# These spare `predict` the check that a row's value does not depend on the other rows.
_ROW_BY_ROW = _FILL | _CHOOSE | {"clip", "round", "abs", "I", "C", "exp10"}
# These give no values until more follows, as in x.str.len() and x.groupby(id).cumsum().
_ACCESSORS = {"str", "cat", "dt", "loc", "iloc"}
_WINDOWS = {"groupby", "rolling", "expanding", "ewm"}


class Kind(Enum):
    """What an operation's value in one row depends on."""

    ROW = auto()  # that row alone
    SUM = auto()  # the same; + and -, for which booleans are 0 and 1
    LOGIC = auto()  # the same; & | ^ ~, for which 0 and 1 are booleans
    LEARNS = auto()  # that row, and what was learnt from the rows used: center, bs
    ORDER = auto()  # the rows before or after it
    UNKNOWN = auto()


@dataclass(frozen=True)
class ColumnName:
    name: str


@dataclass(frozen=True)
class Constant:
    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        """Modules cannot be pickled, but can be imported again."""
        if isinstance(self.value, ModuleType):
            return _imported, (self.value.__name__,)
        return Constant, (self.value,)


def _imported(module: str) -> Constant:
    return Constant(import_module(module))


@dataclass(frozen=True)
class Operation:
    """Takes its operands off a stack, and puts its result on."""

    code: str  # Python, with the operands named _0, _1, ...
    kind: Kind
    sees_missing: tuple[bool, ...]  # for each operand, whether it is given with its NaNs
    fills: bool = False  # whether it leaves no value missing
    crosses_subjects: bool = False
    follows_order: bool = False  # of the table's rows
    is_callers: bool = False
    size_code: str | None = None  # Python for the number of columns, if there may be many
    memory: Any = None  # what the fit leaves for `predict`


Step = ColumnName | Constant | Operation


def steps_of(factor: Factor, scope: Scope) -> list[Step]:
    """Each operation comes after its operands."""
    splitter = _Splitter(factor, scope)
    if factor.tree not in splitter.with_columns:
        for node in factor.roles:
            if splitter.meanings[node] is Meaning.CALLER:
                scope.from_caller(node.id)  # whose refusal says more
        raise ElrepError(
            f"{factor.expression!r} uses no column of the table. Add it as a column, or check "
            "the spelling of its names."
        )
    return splitter.steps(factor.tree)


def learns_a_distribution(steps: list[Step]) -> bool:
    """Whether it learns something, and would learn the same from several copies of the rows."""
    operations = [each for each in steps if isinstance(each, Operation)]
    kinds = {each.kind for each in operations}
    counts_rows = any(each.code.startswith("poly(") for each in operations)
    return Kind.LEARNS in kinds and not (counts_rows or kinds & {Kind.ORDER, Kind.UNKNOWN})


class _Calls(NamedTuple):
    """The functions and methods that one operation calls."""

    names: set[str]
    last: str | None
    opaque: bool  # whether it runs a lambda or the caller's own code

    @staticmethod
    def within(template: ast.expr, is_callers: bool) -> _Calls:
        parts = list(ast.walk(template))
        opaque = is_callers or any(isinstance(part, ast.Lambda) for part in parts)
        return _Calls(set(filter(None, map(called, parts))), called(template), opaque)

    @property
    def see_missing(self) -> bool:
        if (
            self.names & (_FILL | _FROM_NEIGHBOURS | _RUNNING)
            or self.last in _SKIP_MISSING | _CHOOSE
        ):
            return True
        return "groupby" in self.names and not self.opaque


def _condition_of(call: Any) -> set[ast.AST]:
    """The parts of its first argument."""
    first = [*call.args, *(keyword.value for keyword in call.keywords)][:1]
    return {part for argument in first for part in ast.walk(argument)}


class _Splitter:
    def __init__(self, factor: Factor, scope: Scope) -> None:
        self._factor, self._scope = factor, scope
        self.meanings = {node: scope.meaning(factor, node) for node in factor.roles}
        self.with_columns: set[ast.AST] = {
            node for node, meaning in self.meanings.items() if meaning is Meaning.COLUMN
        }
        for node in reversed(list(ast.walk(factor.tree))):
            if not self.with_columns.isdisjoint(ast.iter_child_nodes(node)):
                self.with_columns.add(node)

    def steps(self, node: ast.expr) -> list[Step]:
        if isinstance(node, ast.Name):
            if self.meanings[node] is Meaning.COLUMN:
                return [ColumnName(node.id)]
            return [Constant(self._scope.from_caller(node.id))]
        operands: list[ast.expr] = []
        template = self._template(node, operands, False)
        steps = []
        for operand in operands:
            steps += self.steps(operand)
        return [*steps, self._operation(node, template, operands)]

    def _template(self, node: Any, operands: list[ast.expr], names_only: bool) -> Any:
        """A copy of `node` with _0, _1, ... in place of the parts that it adds to `operands`."""
        names_only = names_only or isinstance(node, ast.Lambda) or hasattr(node, "generators")

        def replaced(part: Any) -> Any:
            if not isinstance(part, ast.AST):
                return part
            if isinstance(part, ast.Name):
                is_operand = self.meanings.get(part, Meaning.BUILT_IN) is not Meaning.BUILT_IN
            else:
                is_operand = (
                    part in self.with_columns and not names_only and _stands_alone(part, node)
                )
            if not is_operand:
                return self._template(part, operands, names_only)
            operands.append(part)  # type: ignore[arg-type]
            return ast.Name(f"_{len(operands) - 1}", ast.Load())

        template = copy.copy(node)
        for name, part in ast.iter_fields(node):
            new = [replaced(each) for each in part] if isinstance(part, list) else replaced(part)
            setattr(template, name, new)
        return template

    def _operation(self, node: ast.expr, template: Any, operands: list[ast.expr]) -> Operation:
        function = self._function(node.func) if isinstance(node, ast.Call) else None
        is_library = isinstance(function, np.ufunc) or learns_from_rows(function)
        is_callers = not is_library and any(map(self._is_callers_function, operands))
        calls = _Calls.within(template, is_callers)
        kind = self._kind(node, template, function, calls)
        if kind is Kind.LEARNS:
            template.keywords.append(ast.keyword(STATE, ast.Name("_state", ast.Load())))
        if function is FUNCTIONS["bs"]:
            self._extend_if_error_prone(node, template)
        size_code = None
        if any(function is each for each in MAKE_MANY_COLUMNS):
            size_code = ast.unparse(ast.Call(ast.Name("_size"), template.args, template.keywords))
        conditions = _condition_of(node) if calls.last in _CHOOSE else set()
        return Operation(
            ast.unparse(template),
            kind,
            tuple(calls.see_missing and each not in conditions for each in operands),
            fills=calls.last in _FILL,
            crosses_subjects=bool(calls.names & _FROM_NEIGHBOURS) and "groupby" not in calls.names,
            follows_order=bool(calls.names & (_FROM_NEIGHBOURS | _RUNNING)),
            is_callers=is_callers,
            size_code=size_code,
        )

    def _extend_if_error_prone(self, node: ast.expr, template: Any) -> None:
        """Single readings lie beyond the range of the mean ones."""
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        given = {keyword.arg for keyword in template.keywords}
        if "extrapolation" not in given and not names.isdisjoint(self._scope.listed):
            template.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))

    def _is_callers_function(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or self.meanings[node] is not Meaning.CALLER:
            return False
        return callable(self._scope.from_caller(node.id))

    def _kind(self, node: ast.expr, template: Any, function: Any, calls: _Calls) -> Kind:
        if learns_from_rows(function):
            return Kind.LEARNS
        if calls.names & (_FROM_NEIGHBOURS | _RUNNING):
            return Kind.ORDER
        if isinstance(function, np.ufunc):
            self._check_ufunc(function, len(template.args))
            return Kind.ROW
        if calls.last in _ROW_BY_ROW and calls.names == {calls.last} and not calls.opaque:
            options = {keyword.arg for keyword in template.keywords}
            return Kind.UNKNOWN if options & {"limit", "method"} else Kind.ROW  # as for fillna
        return self._operator_kind(node)

    def _function(self, node: ast.expr) -> Any:
        """What is called, unless it is a method of some values."""
        if isinstance(node, ast.Attribute):
            return getattr(self._function(node.value), node.attr, None)
        if not isinstance(node, ast.Name) or self.meanings.get(node) is Meaning.COLUMN:
            return None
        if self.meanings.get(node) is Meaning.CALLER:
            return self._scope.from_caller(node.id)
        return FUNCTIONS.get(node.id)

    def _check_ufunc(self, function: np.ufunc, arguments: int) -> None:
        """NumPy would take one more for the place to write its result."""
        if arguments > function.nin:
            raise ElrepError(
                f"In {self._factor.expression!r}, {function.__name__} takes {function.nin} "
                f"argument(s), not {arguments}. Remove the others, or nest the calls."
            )

    def _operator_kind(self, node: ast.expr) -> Kind:
        match node:
            case ast.BinOp(op=ast.BitXor()) if not self.with_columns >= {node.left, node.right}:
                raise ElrepError(
                    f"In {self._factor.expression!r}, ^ is Python's 'exclusive or'. For a power, "
                    f"write {self._factor.expression.replace('^', '**')}."
                )
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()) | ast.UnaryOp(
                ast.Invert()
            ):
                return Kind.LOGIC
            case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.USub()):
                return Kind.SUM
            case ast.BinOp(op=ast.MatMult()):
                return Kind.UNKNOWN
            case ast.BinOp() | ast.Compare():
                return Kind.ROW
        return Kind.UNKNOWN


def _stands_alone(part: ast.AST, parent: ast.AST) -> bool:
    """Whether a part of an expression has a value that is worth computing by itself."""
    if part is getattr(parent, "func", None) or called(part) in _WINDOWS:
        return False
    if isinstance(part, ast.Attribute):
        return part.attr not in _ACCESSORS
    return isinstance(part, ast.Call | ast.BinOp | ast.UnaryOp | ast.Compare | ast.Subscript)
