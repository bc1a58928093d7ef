"""Turn the factors' values into a matrix. formulaic codes the categories and crosses the terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..._settings.limits import MOST_MOMENTS
from ..._types import Floats
from ...errors import ElrepError, listing
from ..column_types import as_levels
from ..formula import library
from ..formula.calls import explained
from ..formula.factor import Factor, called
from ..formula.functions import Categories
from ..formula.parsing import Terms
from ..formula.row_values import arrays_in, is_missing
from .model_frame import ModelFrame

_LARGEST_WHOLE_LEVEL = 2**31


@dataclass(frozen=True)
class Encoding:
    """How the fit turned values into columns."""

    spec: Any  # formulaic's
    levels: dict[str, pd.Index[Any]]  # of the categorical factors
    crossed: dict[str, list[str]]  # the expressions of each term's factors, in the spec's order
    names: list[str]  # of the columns
    places: dict[str, list[int]]  # of each term's columns
    absorbed: int  # formulaic's leading columns, which only settle the coding of the others

    @cached_property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(each for own in self.crossed.values() for each in own))

    def of_terms(self, terms: Container[str]) -> Encoding:
        """Makes the columns of these alone."""
        positions = [j for j, term in enumerate(self.crossed) if term in terms]
        crossed = {term: own for term, own in self.crossed.items() if term in terms}
        names: list[str] = []
        places = {}
        for term in crossed:
            places[term] = [*range(len(names), len(names) + len(self.places[term]))]
            names += [self.names[j] for j in self.places[term]]
        spec = library.some_terms(self.spec, positions)
        return Encoding(spec, self.levels, crossed, names, places, 0)

    def references(self) -> dict[str, tuple[list[str], str]]:
        """For each category that stands alone, its dummies' names and the level that has none."""
        found = {}
        for term in self.levels.keys() & self.places.keys():
            dummies = {self.names[j] for j in self.places[term]}
            rest = [each for each in self.levels[term] if f"{term}[T.{each}]" not in dummies]
            if len(rest) == 1:
                found[term] = sorted(dummies), str(rest[0])
        return found

    def matrix(self, values: Mapping[str, Any], n_rows: int) -> Floats:
        coded = {}
        for expression in self.factors:
            check_defined(expression, data := values[expression])
            if expression in self.levels:
                data = _with_levels(as_categories(data), self.levels[expression], expression)
            coded[expression] = data
        return _materialize(self.spec, coded, n_rows).matrix[:, self.absorbed :]


def encode(
    terms: Terms, frame: ModelFrame, check_size: Callable[[dict[str, int]], None]
) -> tuple[Floats, Encoding]:
    """The matrix and how it was made. `check_size` sees each term's width before any is built."""
    planned = frame.evaluator.planned
    coded = {
        factor.expression: _coded(factor, frame)
        for factor in terms.covariates
        if factor.expression not in planned
    }
    if planned:
        check_size(_widths(terms, coded | planned))
        frame.finish()
        coded |= {
            f.expression: _coded(f, frame) for f in terms.covariates if f.expression in planned
        }
    check_size(_widths(terms, coded))
    numbers = {x.expression for each in terms.terms.values() for x in each if x.is_number}
    keys = {term: [factor.expression for factor in each] for term, each in terms.terms.items()}
    spec = library.specification(library.term_of(each, numbers) for each in keys.values())
    matrix, spec, names, places = _materialize(spec, coded, len(frame.readings))
    levels = {name: x.data.cat.categories for name, x in coded.items() if isinstance(x, Categories)}
    crossed = {term: [each for each in own if each not in numbers] for term, own in keys.items()}
    by_term = dict(zip(terms.terms, places, strict=True))
    absorbed = sum(len(by_term.pop(term)) for term in terms.absorbed)
    by_term = {term: [j - absorbed for j in own] for term, own in by_term.items()}
    return matrix[:, absorbed:], Encoding(
        spec, levels, crossed, names[absorbed:], by_term, absorbed
    )


def _coded(factor: Factor, frame: ModelFrame) -> Any:
    """A factor's values, with their levels settled if they are categories."""
    name, data = factor.expression, frame.values[factor.expression]
    check_defined(name, data)
    if is_categorical(data):
        with explained(name):
            data, empty = _learn_levels(factor, as_categories(data))
        if len(empty) and any(called(part) == "cut" for part in factor.parts()):
            frame.notes.append(
                f"No row used is in {listing(empty)} of {name!r}, so it is left out."
            )
    return data


def not_finite(term: str) -> ElrepError:
    return ElrepError(
        f"{term!r} is not finite, or not defined, in some rows. Check for a log of 0 or less, a "
        "division by 0 or a value outside the bins, and correct or drop those rows."
    )


def check_defined(expression: str, data: Any) -> None:
    if arrays_in(data) and is_missing(data).any():
        raise not_finite(expression)


def is_categorical(data: Any) -> bool:
    if library.is_coded(data):
        return False
    return isinstance(data, Categories) or (
        getattr(data, "ndim", 0) == 1 and data.dtype.kind in "OUT"
    )


def one_column(role: str, expression: str, values: Any) -> Floats:
    arrays = [np.asarray(array) for array in arrays_in(values)]
    is_numeric = not is_categorical(values) and all(each.dtype.kind in "fiub" for each in arrays)
    if not is_numeric or len(arrays) != 1 or arrays[0].size != len(arrays[0]):
        raise ElrepError(f"The {role} {expression!r} must be one numeric column.")
    y = np.asarray(arrays[0], dtype=float).reshape(-1)
    if not np.isfinite(y).all():
        raise not_finite(expression)
    return y


def as_categories(data: Any) -> Categories:
    return data if isinstance(data, Categories) else Categories(pd.Series(data), None, None, True)


def _learn_levels(factor: Factor, given: Categories) -> tuple[Categories, pd.Index[Any]]:
    """With the levels that are listed, or else those that occur; and those that do not."""
    values = pd.Categorical(given.data)
    occurs = np.bincount(values.codes, minlength=len(values.categories)) > 0
    levels = values.categories[occurs]
    if given.levels is not None:
        listed = set(given.levels)
        if unlisted := [level for level in levels if level not in listed]:
            raise ElrepError(
                f"{factor.expression!r} has {listing(unlisted)}, outside its levels. "
                "List every level in C(), or drop those rows."
            )
        levels = pd.Index(given.levels)
    elif factor.category and given.data.dtype.kind == "f":
        levels = _whole_if_possible(levels)
    if len(levels) > MOST_MOMENTS:
        raise _too_wide(factor.expression, f"{len(levels)} categories")
    if np.count_nonzero(occurs) == 1:
        name = factor.category or factor.expression
        raise ElrepError(
            f"The column {name!r} is constant in the rows used. Remove it from the model."
        )
    given = replace(given, data=pd.Series(values))
    return _with_levels(given, levels, factor.expression), values.categories[~occurs]


def _whole_if_possible(levels: pd.Index[Any]) -> pd.Index[Any]:
    """So that a missing value does not turn the level 1 into 1.0."""
    whole = np.abs(levels).max() < _LARGEST_WHOLE_LEVEL and (levels == np.round(levels)).all()
    return levels.astype(np.dtype(np.int64)) if whole else levels


def _with_levels(given: Categories, levels: pd.Index[Any], name: str) -> Categories:
    return replace(given, data=pd.Series(as_levels(given.data, pd.CategoricalDtype(levels), name)))


def _widths(terms: Terms, values: Mapping[str, Any]) -> dict[str, int]:
    """How many columns each term will have, once those that earlier terms span are taken out."""
    widths, spanned = {}, set()
    for term, factors in terms.terms.items():
        names = [factor.expression for factor in factors if not factor.is_number]
        sizes = {name: _width(values[name]) for name in names}
        if (full := math.prod(sizes.values())) == 0:
            raise ElrepError(f"The term {term!r} makes no column. Check its arguments.")
        reducible = [name for name in names if _spans_intercept(values[name])]
        if full > MOST_MOMENTS:
            raise _too_wide(term, f"{full} {'categories' if reducible == names else 'columns'}")
        widths[term] = 0
        for left_out in _subsets(reducible):
            if (piece := frozenset(names).difference(left_out)) not in spanned:
                spanned.add(piece)
                widths[term] += math.prod(sizes[name] - (name in reducible) for name in piece)
    return widths


def _too_wide(term: str, size: str) -> ElrepError:
    return ElrepError(
        f"The term {term!r} has {size}, and the limit is {MOST_MOMENTS} equations. "
        "Merge categories, treat the column as a number, or cross fewer factors."
    )


def _subsets(items: list[str]) -> Iterator[tuple[str, ...]]:
    return (subset for size in range(len(items) + 1) for subset in combinations(items, size))


def _width(data: Any) -> int:
    if isinstance(data, int):  # only planned so far
        return data
    if isinstance(data, Categories):
        return len(data.data.cat.categories)
    return sum(math.prod(array.shape[1:]) for array in arrays_in(data))


def _spans_intercept(data: Any) -> bool:
    if library.is_coded(data):
        return library.spans_intercept(data)
    return isinstance(data, Categories) and data.spans_intercept


def _for_formulaic(name: str, data: Any) -> Any:
    if isinstance(data, Categories):
        return library.FUNCTIONS["C"](
            data.data, data.contrasts, spans_intercept=data.spans_intercept
        )
    if library.is_coded(data) or isinstance(data, pd.DataFrame | dict):
        return data
    if data.dtype.kind not in "fiubO":
        raise ElrepError(f"{name!r} does not give real numbers. Convert it, or write C({name}).")
    return np.asarray(data, dtype=float)


def _materialize(spec: Any, values: Mapping[str, Any], n_rows: int) -> library.Materialized:
    coded = [name for name, data in values.items() if isinstance(data, Categories)]
    with explained(" + ".join(coded or values)):  # contrasts are all that can still be wrong
        context = {name: _for_formulaic(name, data) for name, data in values.items()}
        return library.materialize(spec, context, n_rows)
