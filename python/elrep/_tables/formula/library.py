"""All that elrep uses of formulaic. Much of that is not public, so its version is bounded, and
tests/tables/test_formulaic.py names each thing relied on."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import ASTNode, Factor, OrderedSet, Term, Token
from formulaic.transforms import TRANSFORMS

from ..._types import Floats

FUNCTIONS: dict[str, Any] = TRANSFORMS
STATE = "_state"  # the keyword for the dictionary in which center, bs and the like keep their fit
_PARSER = DefaultFormulaParser()


def learns_from_rows(function: Any) -> bool:
    return getattr(function, "__is_stateful_transform__", False) is True


def learner(function: Callable[..., Any]) -> Any:
    """Marks a function that takes the keyword `STATE`."""
    function.__is_stateful_transform__ = True  # type: ignore[attr-defined]
    return function


def words(text: str) -> list[tuple[str, str, int]] | None:
    """Each token's kind ("operator", "name", "python" or "value"), text and start; None if a
    bracket or a quote is left open."""
    kinds = {Token.Kind.NAME: "name", Token.Kind.PYTHON: "python", Token.Kind.VALUE: "value"}
    try:
        return [(kinds.get(x.kind, "operator"), x.token, x.source_start) for x in tokenize(text)]
    except FormulaicError:
        return None


class Node(NamedTuple):
    """An operator, or with no operands a factor's key."""

    symbol: str
    operands: int
    terms: Callable[..., Iterable[Any]]  # from its operands' terms


def postfix(text: str) -> list[Node] | None:
    """Each operator comes after its operands. None if the text is no formula."""
    try:
        nodes, waiting = [], [_PARSER.get_ast(text)]
    except (FormulaicError, AttributeError):  # the latter is formulaic's, on unmatched brackets
        return None
    while waiting and waiting[-1]:  # without recursion: a sum of 1000 terms is a tree 1000 deep
        nodes.append(_node(tree := waiting.pop()))
        waiting += getattr(tree, "args", [])
    return nodes[::-1]


def _node(tree: Any) -> Node:
    if not isinstance(tree, ASTNode):
        return Node(tree.token, 0, tree.to_terms)
    cross = tree.operator.to_terms
    return Node(tree.operator.symbol, len(tree.args), lambda *sides: cross(*map(OrderedSet, sides)))


def term_of(keys: Iterable[str], numbers: Iterable[str] = ("1",)) -> Any:
    """Terms can be multiplied and hashed, are equal in any order, and have a `degree`."""
    return Term(Factor(key, eval_method="literal" if key in numbers else "lookup") for key in keys)


def keys_of(term: Any) -> list[str]:
    return [factor.expr for factor in term.factors]


def is_coded(data: Any) -> bool:
    """Whether it is what a spline or the like gives: values that know how to become columns."""
    return isinstance(data, FactorValues)


def recoded(data: Any, change: Callable[[Any], Any]) -> Any:
    return FactorValues(change(data.__wrapped__), metadata=data.__formulaic_metadata__)


def numbered(columns: Iterable[Any]) -> Any:
    """A basis, whose columns are named by the factor and [1], [2] and so on."""
    return FactorValues(dict(enumerate(columns, 1)), kind="numerical", format="{name}[{field}]")


def summing_to_one(data: Any) -> Any:
    """The same columns, of which the first is left out where other terms span the constant."""
    first = next(iter(data))
    metadata = data.__formulaic_metadata__.replace(spans_intercept=True, drop_field=first)
    return FactorValues(data.__wrapped__, metadata=metadata)


def spans_intercept(data: Any) -> bool:
    return bool(data.__formulaic_metadata__.spans_intercept)


def specification(terms: Iterable[Any]) -> Any:
    formula = formulaic.Formula(list(terms))
    return formulaic.ModelSpec(formula=formula, output="numpy", na_action="ignore")


def some_terms(spec: Any, positions: Iterable[int]) -> Any:
    """Of a spec that has made a matrix. Their columns are coded as they were there."""
    return spec.subset([spec.terms[j] for j in positions], ordering="none")


class Materialized(NamedTuple):
    matrix: Floats
    spec: Any  # which makes the same columns of other values
    names: list[str]
    places: list[list[int]]  # of each term's


def materialize(spec: Any, values: Mapping[str, Any], n_rows: int) -> Materialized:
    matrix = spec.get_model_matrix(pd.DataFrame(index=pd.RangeIndex(n_rows)), context=values)
    spec, floats = matrix.model_spec, np.asarray(matrix, dtype=float)
    return Materialized(floats, spec, list(spec.column_names), list(spec.term_indices.values()))
