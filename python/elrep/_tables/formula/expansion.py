"""Expand + - * : / ** into terms, one operator at a time.

Each is checked first for size, and then for whether it did what was typed. One that can only be
arithmetic in the wrong place is refused. One that is merely redundant gets a note.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..._settings.limits import MOST_PRODUCTS, MOST_TERMS
from ...errors import ElrepError
from .library import Node, keys_of, term_of

INTERCEPT = term_of(["1"])


@dataclass
class _Sum:
    terms: dict[Any, None]  # an ordered set
    typed: Counter[frozenset[Any]]  # the summands
    removed: set[Any] = field(default_factory=set)


def _summand(terms: Iterable[Any]) -> _Sum:
    ordered = dict.fromkeys(terms)
    return _Sum(ordered, Counter([frozenset(ordered)]))


def _factors(part: _Sum) -> dict[str, None]:
    return dict.fromkeys(key for term in part.terms for key in keys_of(term) if key != "1")


class Expansion:
    """`terms` are formulaic's, in its order. `spell` writes one as the user would."""

    def __init__(self, nodes: Iterable[Node], spell: Callable[[Any], str]) -> None:
        self._spell = spell
        self._products = 0
        self.notes: list[str] = []
        parts: list[_Sum] = []
        for node in nodes:
            if not node.operands:
                parts.append(_summand(node.terms()))
            elif node.operands == 2:
                right = parts.pop()
                parts.append(self._apply(node, parts.pop(), right))
                if len(parts[-1].terms) > MOST_TERMS:
                    raise _too_many_terms()
            elif node.symbol == "-":
                raise self._nothing_to_remove(_summand([]), parts[-1])
        self.terms = sorted(parts[0].terms, key=lambda term: term.degree)

    def _text(self, terms: Iterable[Any]) -> str:
        spelt = [self._spell(term) for term in terms]
        return spelt[0] if len(spelt) == 1 else f"({' + '.join(spelt)})"

    def _apply(self, operator: Node, left: _Sum, right: _Sum) -> _Sum:
        if operator.symbol == "+":
            return self._add(left, right)
        if operator.symbol == "-":
            return self._remove(left, right)
        if not left.terms or not right.terms:
            raise ElrepError(
                f"One side of {operator.symbol!r} in the formula has no terms left. Remove it."
            )
        if operator.symbol in ("**", "^"):
            return self._power(left, right)
        return self._cross(operator, left, right)

    def _add(self, left: _Sum, right: _Sum) -> _Sum:
        if INTERCEPT in right.terms and INTERCEPT in left.terms and len(right.terms) > 1:
            text = self._text(right.terms)
            self.notes.append(f"The 1 in {text} is the intercept. To add 1, write I{text}.")
        for summand in right.typed:
            if summand in left.typed and summand != {INTERCEPT}:
                text = self._text(term for term in right.terms if term in summand)
                self.notes.append(f"The formula has {text} twice, and it is fitted once.")
        if restored := [term for term in right.terms if term in left.removed]:
            self.notes.append(f"The formula removes {self._text(restored)} and then puts it back.")
        left.terms |= right.terms
        left.typed.update(right.typed)
        return left

    def _remove(self, left: _Sum, right: _Sum) -> _Sum:
        idle = [term for term in right.terms if term not in left.terms]
        if len(idle) == len(right.terms) and not left.removed.issuperset(idle):
            raise self._nothing_to_remove(left, right)
        if idle:
            self.notes.append(f"Removing {self._text(idle)} does nothing, as it is not there.")
        # The parser types the first intercept itself.
        if left.typed[frozenset(right.terms)] > (INTERCEPT in right.terms):
            self.notes.append(
                f"The formula adds {self._text(right.terms)} and then removes it, so it is not in "
                "the model. To subtract it, write the difference inside I()."
            )
        for term in right.terms:
            left.terms.pop(term, None)
        left.removed.update(right.terms)
        return left

    def _nothing_to_remove(self, left: _Sum, right: _Sum) -> ElrepError:
        before = [self._spell(term) for term in left.terms if term != INTERCEPT]
        first, second = "".join(before[-1:]), self._text(right.terms)
        difference = f"{first} - {second}" if first else f"-{second}"
        remedy = f"For arithmetic, write I({difference})."
        if INTERCEPT in right.terms:
            remedy += " For no intercept, put 0 + or - 1 outside all brackets."
        elif first.isidentifier() and second.isalnum():
            remedy += f" For a column of that name, write `{first}-{second}` with the backticks."
        return ElrepError(
            f"In a formula '-' removes a term, and there is no term {second} before it. {remedy}"
        )

    def _cross(self, operator: Node, left: _Sum, right: _Sum) -> _Sum:
        self._count_products(left, right)
        result = _summand(operator.terms(left.terms, right.terms))
        on_the_right = _factors(right)
        if shared := [factor for factor in _factors(left) if factor in on_the_right]:
            name = self._spell(term_of(shared[:1]))
            message = (
                f"In a formula, {name} crossed with itself is just {name}. For its square, write "
                f"I({name}**2)."
            )
            if result.terms in (left.terms, right.terms):
                raise ElrepError(message)
            self.notes.append(message)
        if [INTERCEPT] in (list(left.terms), list(right.terms)):
            self.notes.append("Crossing a term with 1 does nothing.")
        return result

    def _power(self, base: _Sum, exponent: _Sum) -> _Sum:
        text, power = self._text(base.terms), self._text(exponent.terms)
        result, order = base, 1
        while power.isdecimal() and order < float(power):
            self._count_products(result, base)
            higher = _summand(first * second for first in result.terms for second in base.terms)
            if len(higher.terms) > MOST_TERMS:
                raise _too_many_terms()
            if higher.terms == result.terms:
                break
            result, order = higher, order + 1
        if order == 1 and power != "1":
            raise ElrepError(
                f"In a formula ** and ^ cross terms with each other, which does nothing to {text}. "
                f"For a power, write I({text}**{power})."
            )
        if order == 1 or order < float(power):
            self.notes.append(
                f"{text}**{power} stands for interactions, and has none above order {order}. For "
                f"a power, write I({text}**{power})."
            )
        return _summand(result.terms)

    def _count_products(self, left: _Sum, right: _Sum) -> None:
        self._products += len(left.terms) * len(right.terms)
        if self._products > MOST_PRODUCTS:
            raise ElrepError(
                f"The formula crosses too many pairs of terms; the limit is {MOST_PRODUCTS}. "
                "Write out the interactions that you need."
            )


def _too_many_terms() -> ElrepError:
    return ElrepError(
        f"The formula expands to too many terms; the limit is {MOST_TERMS}. Use fewer terms, or "
        "interactions of lower order, as in (a + b + c)**2."
    )
