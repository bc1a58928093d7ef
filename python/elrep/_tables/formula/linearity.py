"""How a formula's terms depend on the error-prone covariates: in a straight line, as a polynomial
or a smooth spline, or in a way that is refused."""

import ast
import math
from collections.abc import Collection
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

from ...errors import ElrepError, listing
from .factor import Factor, Role, called
from .parsing import Terms
from .scope import Meaning, Scope

_REFUSED = math.inf
_SPLINE = 4  # its knots give it a fourth derivative, as a quartic has
_LINEAR_FUNCTIONS = ("I", "center", "scale", "standardize")
_SPLINES = ("ns", "bs", "cr", "cs")
# One number for the whole column, which is then held fixed, as center and scale hold theirs.
_SUMMARIES = (
    *("mean", "median", "std", "min", "max", "quantile", "percentile"),
    *("nanmean", "nanmedian", "nanstd", "nanquantile", "nanpercentile"),
)
_STEPS = ("C", "cut", "qcut", "digitize", "where", "between", "sign", "floor", "ceil", "round")


class ProneTerms(NamedTuple):
    inside: dict[str, set[str]]  # the error-prone covariates of each term that has any
    degree: int  # the highest, in all of those together
    bends: set[frozenset[str]]  # the covariates, and the pairs, that have a second derivative


class _Degrees:
    """In some of the covariates: 0 if free of them, 1 if linear, and so on."""

    def __init__(self, factor: Factor, scope: Scope, names: Collection[str]) -> None:
        self._factor, self._scope, self._names = factor, scope, names

    def of(self, node: ast.expr) -> float:
        if not any(isinstance(x, ast.Name) and x.id in self._names for x in ast.walk(node)):
            return 0
        match node:
            case ast.Name():
                return 1
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return self.of(operand)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
                return max(self.of(left), self.of(right))
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                return self.of(left) + self.of(right)
            case ast.BinOp(left=left, op=ast.Div(), right=right) if not self.of(right):
                return self.of(left)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return self._power(left, right)
            case ast.Call(func=ast.Name(id=name)) if not self._scope.has_own_function(name):
                return self._of_built_in(name, node)
            case ast.Call(func=ast.Attribute(value=ast.Name(id=owner), attr=name)):
                return self._of_member(owner, name, node.args)
            case ast.List(elts=parts) | ast.Tuple(elts=parts) if not any(map(self.of, parts)):
                return 0
        return _REFUSED

    def _of_member(self, owner: str, name: str, arguments: list[ast.expr]) -> float:
        match owner, name, arguments:
            case ("np", "square", [base]):
                return 2 * self.of(base)
            case ("np", "power", [base, exponent]):
                return self._power(base, exponent)
            case ("np", _, [ast.Name(), *_]) if name in _SUMMARIES:
                return 0
        return 0 if name in _SUMMARIES and owner in self._names else _REFUSED

    def _of_built_in(self, name: str, call: ast.Call) -> float:
        named = {each.arg: each.value for each in call.keywords}
        if not call.args or any(map(self.of, [*call.args[1:], *named.values()])):
            return _REFUSED
        (x, *others), one = call.args, ast.Constant(1)
        if name in _LINEAR_FUNCTIONS and not others:
            return self.of(x)
        if name == "poly":
            return self._power(x, named.get("degree", [*others, one][0]))
        degree = self._value(named.get("degree", [*others[2:], ast.Constant(3)][0]))
        smooth = name != "bs" or (isinstance(degree, Real) and float(degree) > 1)
        extends = self._value(named.get("extrapolation", ast.Constant("extend"))) == "extend"
        return _SPLINE * self.of(x) if name in _SPLINES and smooth and extends else _REFUSED

    def _power(self, base: ast.expr, exponent: ast.expr) -> float:
        power = self._value(exponent)
        is_whole = isinstance(power, Real) and float(power).is_integer() and float(power) > 0
        return self.of(base) * float(power) if is_whole else _REFUSED

    def _value(self, node: ast.expr) -> Any:
        """Of a literal or the caller's constant; otherwise None."""
        if isinstance(node, ast.Name) and self._scope.meaning(self._factor, node) is Meaning.CALLER:
            return self._scope.from_caller(node.id)
        return node.value if isinstance(node, ast.Constant) else None


def _degree(factors: list[Factor], scope: Scope, names: Collection[str]) -> float:
    return sum(_Degrees(factor, scope, names).of(factor.tree) for factor in factors)


def _refusal(term: str, factors: list[Factor], inside: set[str], scope: Scope) -> ElrepError:
    calls = [node.id for f in factors for node, role in f.roles.items() if role is Role.FUNCTION]
    for name in calls:
        if name in (*_LINEAR_FUNCTIONS, *_SPLINES, "poly") and scope.has_own_function(name):
            return ElrepError(
                f"The term {term!r} calls your own {name!r}, which may not be linear in an "
                "error-prone covariate. Write it out, as in I((x - x.mean()) / x.std()), or rename "
                "your function to get the built-in one."
            )
    parts = [x for f in factors if _degree([f], scope, inside) == _REFUSED for x in f.parts()]
    found, x = f"The term {term!r} is not linear in the error-prone", min(inside)
    if any(isinstance(part, ast.Compare) or called(part) in _STEPS for part in parts):
        return ElrepError(
            f"{found} {listing(sorted(inside))}: it has steps, across which errors move people, "
            f"and that cannot be corrected. Fit ns({x}, df=3) in its place, and read the curve at "
            f"each quartile's median with result.curve({x!r}, values='quartiles')."
        )
    if any(called(part) in _SPLINES for part in parts):
        found = f"A spline must have degree 2 or more, and extend beyond its bounds. {found}"
    return ElrepError(
        f"{found} {listing(sorted(inside))}, nor a polynomial or a smooth spline, so its error "
        "cannot be corrected. If the error is additive on the new scale, transform each replicate "
        f"column and list the new columns in replicates. Otherwise fit ns({x}, df=3)."
    )


def error_prone_terms(terms: Terms, scope: Scope) -> ProneTerms:
    found, highest, bends, prone = {}, 1.0, set(), frozenset(scope.listed)
    for name, factors in terms.terms.items():
        inside = {each for factor in factors for each in factor.variables()} & prone
        if not (inside and (degree := _degree(factors, scope, inside))):
            continue
        if degree == _REFUSED:
            raise _refusal(name, factors, inside, scope)
        found[name], highest = inside, max(highest, degree)
        if degree > 1:
            bends |= {frozenset({x}) for x in inside if _degree(factors, scope, {x}) > 1}
            bends |= set(map(frozenset, combinations(inside, 2)))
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
    return ProneTerms(found, int(highest), bends)
