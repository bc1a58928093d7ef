"""Say what each name in a formula stands for: a column, the caller's own, or a built-in."""

import ast
import copy
import sys
import unicodedata
from collections import ChainMap
from collections.abc import Mapping
from enum import Enum, auto
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..._types import Floats
from ...errors import ElrepError
from ..column_types import Table
from .factor import Factor, Role
from .functions import FUNCTIONS, is_built_in

_ABSENT = object()
# Their log, center and so on mean the same as the built-in ones, but cannot be used here.
_STAND_INS = ("math", "patsy", "formulaic")


class Meaning(Enum):
    COLUMN = auto()
    CALLER = auto()
    BUILT_IN = auto()


class Scope:
    def __init__(self, table: Table, listed: Mapping[str, list[str]], formula: str) -> None:
        self.table, self.listed, self._formula = table, listed, formula

    def holding(self, covariates: Mapping[str, Floats]) -> "Scope":
        """In which the error-prone covariates are these, each read once."""
        listed = {name: [name] for name in covariates}
        return Scope(self.table.with_columns(covariates), listed, self._formula)

    @cached_property
    def _callers_names(self) -> Mapping[str, Any]:
        frame = sys._getframe()
        inside = ("elrep.", "functools")
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
            frame = frame.f_back
        return ChainMap(dict(frame.f_locals), frame.f_globals)

    def _own(self, name: str) -> Any:
        first, *members = unicodedata.normalize("NFKC", name).split(".")  # as Python stores names
        try:
            return reduce(getattr, members, self._callers_names[first])
        except (KeyError, AttributeError):
            return _ABSENT

    def has_own_function(self, name: str) -> bool:
        own = self._own(name)
        package = str(getattr(own, "__module__", "")).partition(".")[0]
        return callable(own) and not (name in FUNCTIONS and package in _STAND_INS)

    def meaning(self, factor: Factor, node: ast.Name) -> Meaning:
        name, role = node.id, factor.roles[node]
        if role is Role.FUNCTION:
            if self.has_own_function(name):
                return Meaning.CALLER
            if is_built_in(name):
                return Meaning.BUILT_IN
            raise ElrepError(
                f"The formula calls {name!r}, which is not a known function. Use C(x) for a "
                "factor, ns(x, df=4) for a spline, np.sqrt(x) and the like, or define it first."
            )
        if role is Role.HELPER and is_built_in(name):
            return Meaning.CALLER if self.has_own_function(name) else Meaning.BUILT_IN
        if name in self.listed or name in self.table.names:
            return Meaning.COLUMN
        if name not in (factor.column, factor.category):
            if self._own(name) is not _ABSENT:
                return Meaning.CALLER
            if is_built_in(name) and node not in factor.grouping_names():
                return Meaning.BUILT_IN
        raise self._no_column(name)

    def from_caller(self, name: str) -> Any:
        """A function or a constant. A vector could be matched to the wrong rows."""
        value = self._own(name)
        shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
        if isinstance(shape, tuple) and shape[:1] == (len(self.table.index),):
            raise ElrepError(
                f"The formula uses {name!r}, which is not in the table. Add it as a column."
            )
        # The caller may change these before `predict`.
        return copy.copy(value) if isinstance(value, list | dict | set | np.ndarray) else value

    def _no_column(self, name: str) -> ElrepError:
        for whole in map(str, self.table.names):
            if name in whole and whole in self._formula and not whole.isidentifier():
                return ElrepError(
                    f"The data have no column {name!r}. For the column {whole!r}, write "
                    f"`{whole}` with the backticks."
                )
        return self.table.no_column(name, "in the formula")
