"""Parse a formula, and check that it is linear in the error-prone covariates."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
from formulaic.transforms import TRANSFORMS

from ..errors import ElrepError, listing

_NONLINEAR = 2
_LINEAR_FUNCTIONS = ("I", "center", "scale", "standardize")


@dataclass(frozen=True)
class Factor:
    expression: str
    tree: ast.expr

    @property
    def is_bare(self) -> bool:
        return isinstance(self.tree, ast.Name)

    def names(self) -> list[str]:
        return [node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)]

    def values(self) -> list[str]:
        """The names that stand for values, not for functions or modules."""
        helpers = [
            node.func if isinstance(node, ast.Call) else node.value
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call | ast.Attribute)
        ]
        return [
            node.id
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Name) and node not in helpers
        ]

    @property
    def category(self) -> str | None:
        """The variable, if this is C(variable, ...)."""
        match self.tree:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name), *_]):
                return name
        return None


@dataclass(frozen=True)
class Terms:
    left: Any  # formulaic's two sides
    right: Any
    response: Factor
    terms: dict[str, list[Factor]]

    @property
    def covariates(self) -> list[Factor]:
        return [factor for factors in self.terms.values() for factor in factors]

    def variables(self) -> list[str]:
        """The names that must be columns, where there is no caller to take values from."""
        return [
            name
            for factor in (self.response, *self.covariates)
            for name in factor.values()
            if factor.is_bare or name not in TRANSFORMS
        ]


class _Unquote(ast.NodeTransformer):
    """Q('name') becomes the name."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return ast.Name(name, ast.Load())
        return self.generic_visit(node)


def _factor(factor: Any) -> Factor:
    if factor.eval_method.value == "lookup":
        return Factor(factor.expr, ast.Name(factor.expr, ast.Load()))
    code = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", factor.expr)
    return Factor(factor.expr, _Unquote().visit(ast.parse(code, mode="eval").body))


@lru_cache(maxsize=64)
def parse(formula: str) -> Terms:
    try:
        parsed: Any = formulaic.Formula(formula)
        left, right = list(parsed.lhs), list(parsed.rhs)
        (response,) = (_factor(factor) for term in left for factor in term.factors)
        terms = {str(term): [_factor(factor) for factor in term.factors] for term in right}
    except (formulaic.errors.FormulaicError, SyntaxError, AttributeError, ValueError) as error:
        detail = "" if isinstance(error, AttributeError | ValueError) else f": {error}"
        raise ElrepError(
            f"The formula {formula!r} cannot be read{detail.splitlines()[0] if detail else '.'} "
            "Write one response and its terms, like 'y ~ sbp + age'. Subjects go in subject=."
        ) from None
    return Terms(parsed.lhs, parsed.rhs, response, terms)


def _degree(node: ast.expr, prone: frozenset[str]) -> int:
    """0 if free of the error-prone covariates, 1 if linear in them, and otherwise more."""
    if not any(isinstance(part, ast.Name) and part.id in prone for part in ast.walk(node)):
        return 0
    match node:
        case ast.Name():
            return 1
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return _degree(operand, prone)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(_degree(left, prone), _degree(right, prone))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _degree(left, prone) + _degree(right, prone)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _degree(left, prone) + _NONLINEAR * _degree(right, prone)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=keywords):
            if name in _LINEAR_FUNCTIONS and not any(_degree(k.value, prone) for k in keywords):
                return _degree(argument, prone)
    return _NONLINEAR


def error_prone_terms(terms: Terms, prone: frozenset[str]) -> dict[str, set[str]]:
    """The terms that hold error-prone covariates, each with those it holds."""
    found = {}
    for name, factors in terms.terms.items():
        degree = sum(_degree(factor.tree, prone) for factor in factors)
        inside = {each for factor in factors for each in factor.names()} & prone
        if degree >= _NONLINEAR:
            raise ElrepError(
                f"The term {name!r} is not linear in the error-prone {listing(sorted(inside))}. "
                "The method needs errors that add to the covariate and average 0, and a power, a "
                "product or a function of a reading has no such error. Drop the term; or, if the "
                "error is additive on the new scale, transform each replicate column and list the "
                "new columns in replicates."
            )
        if degree:
            found[name] = inside
    if set(terms.response.names()) & prone:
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
