"""Read what each coefficient of a formula stands for."""

import ast
import copy
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from ..._data.outline import INTERCEPT, FactorOutline, TermOutline
from ..formula.factor import Factor, called
from .encoding import Encoding

_KEEP_THE_VARIABLE = ("I", "C", "center")
_MEAN = "its mean"
_MOST_NODES = 200  # of an expression that is reworded; copying a longer one may exhaust the stack
_KINDS = {
    **dict.fromkeys(("ns", "bs", "cr", "cc", "cs"), "spline"),
    **dict.fromkeys(("cut", "qcut"), "grouped"),
    "poly": "polynomial",
}
_SPELLINGS = {
    r" \*\* 2(?![\d.])": "²",
    r" \*\* 3(?![\d.])": "³",
    " == ": " = ",
    " != ": " ≠ ",
    " >= ": " ≥ ",
    " <= ": " ≤ ",
    r"\bnp\.(?=\w+\()": "",
}


def outlines(
    terms: Mapping[str, Sequence[Factor]], encoding: Encoding, prone: Container[str]
) -> list[TermOutline]:
    found = []
    for term, places in encoding.places.items():
        names = [encoding.names[j] for j in places]
        if term == "1":
            found.append(TermOutline.of_column(INTERCEPT))
        else:
            factors = [_outline(each, prone) for each in terms[term] if not each.is_number]
            found.append(_with_parts(term, factors, names, encoding))
    return found


def _with_parts(
    term: str, factors: list[FactorOutline], names: list[str], encoding: Encoding
) -> TermOutline:
    """A coefficient's name joins each factor's expression and suffix: a:g[T.b]."""
    pattern = re.compile(":".join(re.escape(x.expression) + "(.*?)" for x in factors), re.DOTALL)
    matches = [found.groups() for name in names if (found := pattern.fullmatch(name))]
    scaled = term.replace("`", "") != ":".join(x.expression for x in factors).replace("`", "")
    if scaled or len(matches) < len(names):  # as 2:age is; a:b alone codes b in two ways
        return TermOutline(term, factors, {name: [] for name in names})
    parts = []
    for j, suffixes in enumerate(zip(*matches, strict=True)):
        levels = [*map(str, encoding.levels.get(factors[j].expression, ()))]
        factors[j], own = _with_levels(factors[j], suffixes, levels)
        parts.append(own)
    return TermOutline(
        term, factors, dict(zip(names, map(list, zip(*parts, strict=True)), strict=True))
    )


def _with_levels(
    factor: FactorOutline, suffixes: Sequence[str], levels: list[str]
) -> tuple[FactorOutline, list[str]]:
    """Only dummies are levels. Sum, polynomial and other contrasts keep their own names."""
    for spelling, lacking in (("[T.{}]", 1), ("[{}]", 0)):
        by_suffix = {spelling.format(level): level for level in levels}
        if by_suffix.keys() >= set(suffixes) and len(levels) - len(set(suffixes)) == lacking:
            own = [by_suffix[each] for each in suffixes]
            reference = next(iter(set(levels) - set(own)), None)
            return replace(factor, per=None, levels=levels, reference=reference), own
    if levels:
        return FactorOutline(factor.expression, factor.variables, _escaped(factor.expression)), [
            *suffixes
        ]
    return factor, list(suffixes)


def _outline(factor: Factor, prone: Container[str]) -> FactorOutline:
    variables, tree = list(dict.fromkeys(factor.variables())), factor.tree
    if len(variables) == 1 and (slope := _slope(tree)):
        return FactorOutline(factor.expression, variables, per=1 / slope, zero=_zero(tree))
    if sum(1 for _ in ast.walk(tree)) > _MOST_NODES:
        return FactorOutline(factor.expression, variables, _escaped(factor.expression))
    zero = "0"
    while isinstance(tree, ast.Call) and called(tree) in _KEEP_THE_VARIABLE and tree.args:
        tree, zero = tree.args[0], _MEAN if called(tree) == "center" else zero
    match tree:
        case ast.Call(args=[first, *_]) if called(tree) in _KINDS:
            form = f"{_form(first, variables)}, {_KINDS[str(called(tree))]}"
        case ast.Call(func=ast.Name(id="scale"), args=[ast.Name(id=name)], keywords=[]):
            form = "{0}, per SD" + " of the mean reading" * (name in prone)
            return FactorOutline(factor.expression, variables, form, zero=_MEAN)
        case _:
            form = _form(tree, variables)
    return FactorOutline(factor.expression, variables, form, zero=zero)


def _form(tree: ast.expr, variables: list[str]) -> str:
    tree = copy.deepcopy(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in variables:
            node.id = f"\0{variables.index(node.id)}\0"
    form = _escaped(ast.unparse(tree))
    for code, sign in _SPELLINGS.items():
        form = re.sub(code, sign, form)
    return re.sub("\0(\\d+)\0", r"{\1}", form)


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _zero(tree: ast.expr) -> str:
    """Of one that `_slope` finds to be a straight line."""
    match tree:
        case ast.Name():
            return "0"
        case ast.Call(func=ast.Name(id="center")):
            return _MEAN
        case (
            ast.Call(args=[inner])
            | ast.BinOp(ast.Constant(), ast.Mult(), inner)
            | ast.BinOp(inner, ast.Mult() | ast.Div())
        ):
            return _zero(inner)
        case ast.BinOp(ast.Name(), ast.Sub(), ast.Constant(value=shift)):
            return f"{shift!r}"
        case ast.BinOp(ast.Name(), ast.Add(), ast.Constant(value=int(shift) | float(shift))):
            return f"{-shift!r}"
        case ast.BinOp(ast.Name(), ast.Sub(), ast.Call(ast.Attribute(ast.Name(), summary))):
            return f"its {summary}"
    return f"the value that makes {ast.unparse(tree)} zero"


def _slope(tree: ast.expr) -> float | None:
    """In its one variable: 0 for a constant, and None unless it is plainly a straight line."""
    match tree:
        case ast.Name():
            return 1
        case ast.Constant() | ast.Call(func=ast.Attribute(attr="mean" | "median"), args=[]):
            grouped = any(called(part) not in (None, "mean", "median") for part in ast.walk(tree))
            return None if grouped else 0
        case ast.Call(func=ast.Name(id="I" | "center"), args=[inner], keywords=[]):
            return _slope(inner)
        case ast.BinOp(inner, ast.Div(), ast.Constant(value=int(by) | float(by))) if by > 0:
            return (slope := _slope(inner)) and slope / by
        case ast.BinOp(inner, ast.Mult(), ast.Constant(value=int(by) | float(by))) | ast.BinOp(
            ast.Constant(value=int(by) | float(by)), ast.Mult(), inner
        ) if by > 0:
            return (slope := _slope(inner)) and slope * by
        case ast.BinOp(inner, ast.Add() | ast.Sub(), shift) if _slope(shift) == 0:
            return _slope(inner)
    return None
