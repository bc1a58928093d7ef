"""Check that a formula is linear in the error-prone covariates."""

import ast

from ...errors import ElrepError, listing
from .factor import Factor, Role
from .parsing import Terms
from .scope import Scope

_NONLINEAR = 2
_LINEAR_FUNCTIONS = ("I", "center", "scale", "standardize")
# One number for the whole column, which is then held fixed, as center and scale hold theirs.
_SUMMARIES = ("mean", "median", "std", "min", "max", "quantile", "nanmean", "nanmedian", "nanstd")


def _degree(node: ast.expr, scope: Scope) -> int:
    """0 if free of the error-prone covariates, 1 if linear in them, and otherwise more."""
    match node:
        case ast.Name(id=name):
            return int(name in scope.listed)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return _degree(operand, scope)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(_degree(left, scope), _degree(right, scope))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _degree(left, scope) + _degree(right, scope)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _degree(left, scope) + _NONLINEAR * _degree(right, scope)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=keywords) if (
            name in _LINEAR_FUNCTIONS and not scope.has_own_function(name)
        ):
            if not any(_degree(keyword.value, scope) for keyword in keywords):
                return _degree(argument, scope)
        case (
            ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name), args=[ast.Name(id=of)])
            | ast.Call(func=ast.Attribute(value=ast.Name(id=of), attr=name))
        ) if name in _SUMMARIES and of in scope.listed:
            return 0
    inside = any(isinstance(part, ast.Name) and part.id in scope.listed for part in ast.walk(node))
    return _NONLINEAR * inside


def _refuse_own_functions(term: str, factors: list[Factor], scope: Scope) -> None:
    calls = [node.id for f in factors for node, role in f.roles.items() if role is Role.FUNCTION]
    for name in calls:
        if name in _LINEAR_FUNCTIONS and scope.has_own_function(name):
            raise ElrepError(
                f"The term {term!r} calls your own {name!r}, which may not be linear in an "
                "error-prone covariate. Write it out, as in I((x - x.mean()) / x.std())."
            )


def error_prone_terms(terms: Terms, scope: Scope) -> dict[str, set[str]]:
    """The terms that hold error-prone covariates, each with those it holds."""
    found, prone = {}, frozenset(scope.listed)
    for name, factors in terms.terms.items():
        degree = sum(_degree(factor.tree, scope) for factor in factors)
        inside = {each for factor in factors for each in factor.variables()} & prone
        if degree >= _NONLINEAR:
            _refuse_own_functions(name, factors, scope)
            raise ElrepError(
                f"The term {name!r} is not linear in the error-prone {listing(sorted(inside))}. "
                "The method needs errors that add to the covariate and average 0, and a power, a "
                "product or a function of a reading has no such error. Drop the term; or, if the "
                "error is additive on the new scale, transform each replicate column and list the "
                "new columns in replicates."
            )
        if degree:
            found[name] = inside
    if any(prone.intersection(each.variables()) for each in (terms.response, *terms.times)):
        raise ElrepError(
            f"The response {terms.response.expression!r} holds an error-prone covariate. "
            "For a response that is read several times, use the mean of its readings."
        )
    for name in sorted(prone.difference(*found.values())):
        raise ElrepError(
            f"replicates lists {name!r}, which the formula does not use. Add it to the formula, or "
            "use the formula's name for it as the key."
        )
    return found
