"""Read linear hypotheses and combinations, given as text, mappings or matrices."""

import ast
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from .._data.convert import as_finite, as_floats
from .._types import Floats
from ..errors import ElrepError, suggestion

_DEEPEST_BRACKETS = 8  # in a name that is not spelt exactly as the coefficient is


def _bracketed(depth: int) -> str:
    """A pattern. The level (0, 1] opens with one kind of bracket and closes with the other."""
    inner = f"|{_bracketed(depth - 1)}" if depth > 1 else ""
    return rf"[(\[](?:[^()\[\]]{inner})*[)\]]"


_FACTOR = rf"(?:`[^`]*`|[^\W\d])(?:[\w.]|{_bracketed(_DEEPEST_BRACKETS)})*"
_NAME = rf"{_FACTOR}(?:\s*:\s*{_FACTOR})*"


def position(key: Any, names: Sequence[str]) -> int:
    if isinstance(key, Integral) and not isinstance(key, bool):
        if not -len(names) <= int(key) < len(names):
            raise ElrepError(f"There is no coefficient {key}; use 0 to {len(names) - 1}.")
        return int(key) % len(names)
    if isinstance(key, str):
        if key in names:
            return names.index(key)
        alike = [j for j, name in enumerate(names) if _spelling(name) == _spelling(key)]
        if len(alike) == 1:
            return alike[0]
    raise ElrepError(f"There is no coefficient {key!r}. {suggestion(key, names)}")


def _spelling(name: str) -> list[str]:
    """The same whatever the spaces, the quotes and the order of an interaction's factors."""
    return sorted(re.sub(r"[\s`]", "", name).replace('"', "'").split(":"))


def read_point(point: Any, names: Sequence[str]) -> Floats:
    """A value for each name, in order or by name."""
    if hasattr(point, "keys"):
        keys = list(point.keys())
        by_position = {position(key, names): point[key] for key in keys}
        point = [by_position[j] for j in sorted(by_position)]
    return as_finite(np.atleast_1d(as_floats(point, "The point")), "The point", (len(names),))


def read_hypothesis(hypothesis: Any, values: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The matrix and the values of `matrix @ beta = values`."""
    if isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0]):
        hypothesis, values = hypothesis
    if isinstance(hypothesis, list) and hypothesis and all(isinstance(h, str) for h in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        matrix, given = _parse(hypothesis, names)
    elif hasattr(hypothesis, "keys") and np.ndim(hypothesis) < 2:
        keys = list(hypothesis.keys())
        matrix = np.eye(len(names))[[position(key, names) for key in keys]]
        given = as_finite([hypothesis[key] for key in keys], "The hypothesis", (len(keys),))
    else:
        matrix = _matrix(hypothesis, names)
        given = np.zeros(len(matrix))
    if len(matrix) == 0:
        raise ElrepError("The hypothesis is empty. Name at least one coefficient.")
    if values is not None:
        if given.any():
            raise ElrepError("The hypothesis holds its values already; leave `values` out.")
        values = as_floats(values, "values")
        given = as_finite(given + values if values.ndim == 0 else values, "values", given.shape)
    return matrix, given


def read_combination(combination: Any, names: Sequence[str]) -> tuple[Floats, float]:
    """The weights and the constant of a linear combination."""
    weights: Floats = np.zeros(len(names))
    constant = 0.0
    if isinstance(combination, Integral):
        weights[position(combination, names)] = 1
    elif isinstance(combination, str):
        matrix, values = _parse(combination, names)
        if len(matrix) != 1:
            raise ElrepError("Give one linear combination, such as 'a - b'.")
        weights, constant = matrix[0], -float(values[0])
    elif isinstance(combination, Mapping) or hasattr(combination, "keys"):
        matrix, values = read_hypothesis(combination, None, names)
        weights = values @ matrix
    else:
        weights = as_finite(combination, "The combination", weights.shape)
    if not weights.any():
        raise ElrepError("The combination gives every coefficient the weight 0.")
    return weights, constant


def independent_rows(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The same hypothesis with orthonormal rows; equations that repeat others are dropped."""
    sizes = np.linalg.norm(rows, axis=1)
    if not sizes.all():
        raise ElrepError("An equation of the hypothesis involves no coefficient. Remove it.")
    left, singular, right = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
    kept = singular > 1e-12 * singular[0]
    values = values / sizes
    inside = values @ left[:, kept]
    if np.abs(left[:, kept] @ inside - values).max() > 1e-8 * (1 + np.abs(values).max()):
        raise ElrepError("The equations of the hypothesis contradict each other. Remove one.")
    return right[kept], inside / singular[kept]


def _matrix(hypothesis: Any, names: Sequence[str]) -> Floats:
    matrix = np.atleast_2d(as_floats(hypothesis, "The hypothesis"))
    if hasattr(hypothesis, "columns") and all(isinstance(c, str) for c in hypothesis.columns):
        matrix = matrix @ np.eye(len(names))[[position(c, names) for c in hypothesis.columns]]
    return as_finite(matrix, "The hypothesis matrix", (len(matrix), len(names)))


def _parse(text: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Equations are separated by commas; one with no `=` is set to 0."""
    # Names hold brackets, colons and spaces, so they are replaced before Python parses the rest.
    known = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True))
    coded = re.sub(
        rf"`({known})`(?!\s*:|\[)|(?<![\w.:])({known})(?![\w.\[(]|\s*:)|(?<![\w.]){_NAME}",
        lambda match: f"__{position(match[1] or match[2] or match[0], names)}__",
        text,
    )
    equations: list[Floats] = []
    try:
        for equation in re.split(r"[,;]", coded):
            sides = [
                _linear(ast.parse(side.strip(), mode="eval").body, len(names))
                for side in re.split("==?", equation)
            ]
            equations += [a - b for a, b in pairwise(sides)] or sides
    except (SyntaxError, ValueError, IndexError, OverflowError, RecursionError):
        raise ElrepError(
            f"{text!r} is not a set of linear equations in the coefficients. "
            "Write it like 'a = 0' or 'a = b, 2*c - d = 1'."
        ) from None
    table = as_finite(equations, "The hypothesis", (len(equations), len(names) + 1))
    return table[:, :-1], -table[:, -1]


def _linear(node: ast.expr, p: int) -> Floats:
    """The weights of an expression, with its constant last."""
    result = np.zeros(p + 1)
    match node:
        case ast.Constant(value=int() | float() as value):
            result[p] = value
            return result
        case ast.Name(id=name):
            result[:p][int(name.strip("_"))] = 1
            return result
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _linear(operand, p) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=first, op=operator, right=second):
            left, right = _linear(first, p), _linear(second, p)
            if isinstance(operator, ast.Add | ast.Sub):
                return left + right if isinstance(operator, ast.Add) else left - right
            if isinstance(operator, ast.Mult) and not (left[:p].any() and right[:p].any()):
                return left * float(right[p]) if left[:p].any() else right * float(left[p])
            if isinstance(operator, ast.Div) and right[p] and not right[:p].any():
                return left / float(right[p])
    raise ValueError("not linear")
