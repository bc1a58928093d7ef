"""Name variables, levels and coefficients as a paper would."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.labels import Labels, level_key
from .._data.outline import FactorOutline, TermOutline, used_as_numbers
from .._inference.hypotheses import position
from ..errors import ElrepError
from .record import Record

TIMES = " × "
_TYPED = 7  # digits. A number that has more was computed
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def amount_text(value: float) -> str:
    """As it was typed; or else four digits, or all before the point. Never a power of ten."""
    digits = max(_TYPED if float(f"{value:.{_TYPED}g}") == value else 4, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def in_words(items: Sequence[str]) -> str:
    """With semicolons, if the items have commas of their own."""
    comma, last = ("; ", "; and ") if any(", " in each for each in items) else (", ", " and ")
    return last.join(filter(None, [comma.join(items[:-1]), *items[-1:]]))


def given_labels(labels: Any, levels: Any = None) -> Labels:
    """The user's, checked."""
    labels, levels = ({} if each is None else each for each in (labels, levels))
    if not (isinstance(labels, Mapping) and all(isinstance(x, str) for x in labels.values())):
        raise ElrepError(
            "labels gives each name a text, as in labels={'sbp': 'Systolic pressure'}. A "
            "category's levels go in levels=."
        )
    if not (isinstance(levels, Mapping) and all(isinstance(x, Mapping) for x in levels.values())):
        raise ElrepError("Write levels by variable, as in levels={'smoke': {0: 'No', 1: 'Yes'}}.")
    named = {x: {level_key(y): str(text) for y, text in own.items()} for x, own in levels.items()}
    return Labels(dict(labels), named)


class Wording:
    """The user's labels come before the file's. They may name a coefficient, a term or a factor,
    and are then taken as they stand; or a variable, wherever it occurs."""

    def __init__(
        self,
        terms: Sequence[TermOutline],
        of_file: Labels,
        given: Labels,
        by_proxy: Collection[str] = (),
    ) -> None:
        self._by_proxy = by_proxy
        self.terms, spaceless = terms, {x.replace(" ", ""): y for x, y in given.variables.items()}
        names = (
            x for y in terms for x in (y.name, *y.coefficients, *(z.expression for z in y.factors))
        )
        self._given = {x: spaceless[key] for x in names if (key := x.replace(" ", "")) in spaceless}
        self._given |= given.variables
        self._variables = of_file.variables | given.variables
        self._levels = {name: dict(own) for name, own in given.levels.items()}
        for factor in (x for term in terms for x in term.factors if x.has_own_levels):
            name = factor.variables[0]
            # A level without a label shows that the column was recoded since it was read.
            if (known := of_file.levels.get(name, {})).keys() >= {*map(level_key, factor.levels)}:
                self._levels[name] = known | self._levels.get(name, {})
        self._pairs: dict[str, list[float]] = {}  # the two labelled values of a number, in order
        for name in used_as_numbers(terms):
            known = of_file.levels.get(name, {}) | given.levels.get(name, {})
            if len(known) == 2 and all(_NUMBER.fullmatch(each) for each in known):
                self._levels[name], self._pairs[name] = known, sorted(map(float, known))

    @staticmethod
    def of(record: Record, given: Labels, beside: Sequence[Record] = ()) -> Wording:
        """A variable keeps its name too, if its label could be taken for that of another in the
        fits `beside` it. One of an older format knows only its coefficients' names."""
        terms = record.terms or [TermOutline.of_column(row.term) for row in record.coefficients]
        unclear = _ambiguous([record, *beside], given.variables)
        own = (record.labels.variables | given.variables).items()
        named = {name: f"{label} ({name})" for name, label in own if label in unclear}
        by_proxy = record.replicates if record.by_proxy else ()
        given = replace(given, variables=given.variables | named)
        return Wording(terms, record.labels, given, by_proxy)

    def variable(self, name: str) -> str:
        return self._variables.get(name, name)

    def level(self, name: str, level: Any) -> str:
        text = amount_text(level) if isinstance(level, float) else level
        return self._levels.get(name, {}).get(level_key(text), str(text))

    def settings(self, values: Mapping[str, Any]) -> str:
        return ", ".join(f"{self.variable(x)} = {self.level(x, y)}" for x, y in values.items())

    def per(self, name: str, amount: float | str) -> str:
        """The amount is added, unless the label has it already. Of two labelled values it says
        which is set against which, since the higher may be "No"."""
        label, text = (
            self.variable(name),
            amount if isinstance(amount, str) else amount_text(amount),
        )
        if pair := self._pairs.get(name):
            low, high = (self.level(name, each) for each in pair)
            if amount == pair[1] - pair[0]:
                return f"{label} ({high} vs {low})"
            return f"{label}{self._codes(name)}, per {text}"
        stated = re.search(rf"\bper[\s-]+{re.escape(text)}(?![.,]?\d)", label, re.IGNORECASE)
        return label if amount == 1 or stated else f"{label}, per {text}"

    def _codes(self, name: str) -> str:
        codes = [f"{amount_text(x)} = {self.level(name, x)}" for x in self._pairs.get(name, ())]
        return f" ({', '.join(codes)})" * bool(codes)

    def factor(self, factor: FactorOutline) -> str:
        if factor.expression in self._given and factor.expression not in self._pairs:
            return self._given[factor.expression]
        if factor.per:
            return self.per(factor.variables[0], factor.per)
        text = factor.form.format(*map(self.variable, factor.variables))
        return text + "".join(map(self._codes, factor.variables))

    def term(self, term: TermOutline) -> str:
        """A number's slopes in each group are "by" those; their differences are products."""
        is_named = term.name in self._given and term.name not in self._pairs
        if is_named or not all(term.coefficients.values()):
            return self._given.get(term.name, term.name)
        whole = [x for x in term.factors if x.is_whole]
        crossed = [x for x in term.factors if x not in whole]
        sides = (TIMES.join(map(self.factor, each)) for each in (crossed, whole) if each)
        return ", by ".join(sides)

    def row(self, term: TermOutline) -> str:
        """With the values at which it is taken, if it interacts."""
        own = {*term.variables}
        wider = (x for x in self.terms if x.factors[1:] and own < {*x.variables})
        others = (y for x in wider for y in x.factors if own.isdisjoint(y.variables))
        held = dict.fromkeys(self.zero(each) for each in others if not each.is_whole)
        return (
            self.term(term) + self.units(*term.variables) + f", at {in_words([*held])}" * bool(held)
        )

    def units(self, *names: str) -> str:
        """For a naive fit, in which a proxy stands for the covariate."""
        return ", in its proxy's units" * any(name in self._by_proxy for name in names)

    def zero(self, factor: FactorOutline) -> str:
        """Where its columns are 0."""
        if factor.reference is not None:
            return f"{self._bare(factor)} = {self.of_factor(factor, factor.reference)}"
        is_its_own = factor.per or factor.form.startswith("{0}, per SD")
        name = self.variable(factor.variables[0]) if is_its_own else self._bare(factor)
        value = self.level(factor.variables[0], factor.zero) if factor.per else factor.zero
        return f"{name} = {value}"

    def _bare(self, factor: FactorOutline) -> str:
        text = self.factor(factor)
        return text if factor.form == "{0}" or text.endswith(")") else f"({text})"

    def part(self, term: TermOutline, coefficient: str) -> str:
        """What tells it from the term's other coefficients; empty for a number's one."""
        if len(term.coefficients) == 1 and not any(term.coefficients[coefficient]):
            return ""
        if coefficient in self._given or not (parts := term.coefficients[coefficient]):
            return self._given.get(coefficient, coefficient)
        crossed, groups = self._parts(term, parts)
        return self._compared(term, parts) if crossed and groups else crossed or groups

    def _parts(self, term: TermOutline, parts: list[str]) -> tuple[str, str]:
        """What the coefficient compares, and the group within which it does."""
        named = [(x, self.of_factor(x, y)) for x, y in zip(term.factors, parts, strict=True) if y]
        crossed = TIMES.join(text for factor, text in named if not factor.is_whole)
        return crossed, ", ".join(text for factor, text in named if factor.is_whole)

    def _compared(self, term: TermOutline, parts: list[str]) -> str:
        crossed, groups = self._parts(term, parts)
        against = [self.of_factor(x, x.reference) for x in term.factors if x.reference is not None]
        compared = " vs ".join(filter(None, [crossed, TIMES.join(against)]))
        return ", in ".join(filter(None, [compared, groups]))

    def of_factor(self, factor: FactorOutline, part: str) -> str:
        if not factor.levels:
            return f"Term {part.strip('[]')}"
        return self.level(factor.variables[0], part) if factor.has_own_levels else part

    def coefficient(self, name: str) -> str:
        """On one line, for a figure."""
        term = self.term_of(name)
        if not (part := self.part(term, name)) or name in self._given:
            return part or self.row(term)
        parts = term.coefficients[name]
        return f"{self.row(term)}: {self._compared(term, parts) if parts else part}"

    def coefficients(self, wanted: Any) -> list[str]:
        """The one of that name or position, or else those of that term or variable."""
        names = [name for term in self.terms for name in term.coefficients]
        try:
            return [names[position(wanted, names)]]
        except ElrepError:
            return [name for x in self.terms if x.is_called(wanted) for name in x.coefficients]

    def in_several_terms(self, term: TermOutline) -> list[str]:
        """Its variables whose effect is spread over terms, as over age and age²."""
        lone = Counter(name for x in self.terms if not x.factors[1:] for name in x.variables)
        return [name for name in term.variables if lone[name] > 1]

    def term_of(self, coefficient: str) -> TermOutline:
        return next(each for each in self.terms if coefficient in each.coefficients)


def _ambiguous(records: Sequence[Record], given: dict[str, str]) -> set[str]:
    """A user may join the rows of two models by one label. A file may not, by chance."""
    of_files = {x for y in records for x in y.labels.variables.items() if x[0] not in given}
    groups = [of_files]
    for record in records:
        labels, used = record.labels.variables | given, (x.variables for x in record.terms)
        groups.append({(x, labels[x]) for y in used for x in y if x in labels})
    return {x for each in groups for x, uses in Counter(y for _, y in each).items() if uses > 1}
