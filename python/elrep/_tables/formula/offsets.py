"""Offsets: terms whose coefficient is 1, from offset() in the formula or from the argument."""

import ast
from dataclasses import replace
from typing import Any

from ...errors import ElrepError
from .factor import Factor, called, name_factor, python_factor
from .parsing import Terms
from .scope import Scope


def with_offsets(terms: Terms, scope: Scope, argument: Any) -> Terms:
    """The same model, with its offsets apart from its terms."""
    offsets, others = [], {}
    for name, factors in terms.terms.items():
        calls = [part for each in factors for part in each.parts() if called(part) == "offset"]
        if not calls or scope.has_own_function("offset"):
            others[name] = factors
            continue
        match factors:
            case [Factor(tree=ast.Call(func=ast.Name("offset"), args=[_], keywords=[]))]:
                offsets.append(_factor(factors[0].expression[len("offset(") : -1], scope))
            case _:
                raise ElrepError(
                    f"An offset stands alone and has one argument, which {name!r} does not. Write "
                    "it like y ~ sbp + offset(np.log(years))."
                )
    if argument is not None:
        if not isinstance(argument, str):
            raise ElrepError("offset must be a column's name, or text like 'np.log(years)'.")
        if (given := _factor(argument, scope)).expression in [each.expression for each in offsets]:
            raise ElrepError(f"The offset {argument!r} is in the formula as well. Give it once.")
        offsets.append(given)
    for each in offsets:
        if not set(each.variables()).isdisjoint(scope.listed):
            raise ElrepError(
                f"The offset {each.expression!r} holds an error-prone covariate, whose error would "
                "go uncorrected. Make it a term of the model."
            )
    return replace(terms, terms=others, offsets=tuple(offsets))


def _factor(text: str, scope: Scope) -> Factor:
    if text in scope.table.names:
        return name_factor(text)
    try:
        return python_factor(text)
    except SyntaxError:
        raise scope.table.no_column(text, "offset") from None
