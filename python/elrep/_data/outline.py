"""What a model's coefficients stand for, as plain data, so that they can be named in print."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class FactorOutline:
    expression: str
    variables: list[str]
    form: str = "{0}"  # how it reads, with the variables' labels in the braces
    per: float | None = None  # if it is a straight line, the variable's rise that raises it by 1
    levels: list[str] = field(default_factory=list)  # if each has a coefficient, but for:
    reference: str | None = None
    zero: str = "0"  # if it is a number, the variable's value that makes it 0, or how that reads

    @property
    def is_whole(self) -> bool:
        """Whether it is a category that has no reference level."""
        return bool(self.levels) and self.reference is None

    @property
    def has_own_levels(self) -> bool:
        """Whether its levels are its variable's values, and not those of C(x - 1), say."""
        return bool(self.levels) and self.form == "{0}"


@dataclass(frozen=True)
class TermOutline:
    """`coefficients` has each one's part of each factor: a level, the name of one of a spline's or
    a contrast's columns, or nothing for a number. It has no parts where that cannot be told."""

    name: str
    factors: list[FactorOutline]
    coefficients: dict[str, list[str]]

    @staticmethod
    def of_column(name: str) -> TermOutline:
        return TermOutline(name, [FactorOutline(name, [name], per=1)], {name: [""]})

    @staticmethod
    def read(name: str, factors: list[dict[str, Any]], coefficients: Any) -> TermOutline:
        return TermOutline(name, [FactorOutline(**each) for each in factors], coefficients)

    def is_called(self, name: Any) -> bool:
        """By its own name, a factor's or a variable's."""
        names = (self.name, *self.variables, *(each.expression for each in self.factors))
        return str(name).replace(" ", "") in {each.replace(" ", "") for each in names}

    @property
    def is_a_level(self) -> bool:
        """Whether its coefficients are no comparisons, as an intercept is none."""
        return self.name == INTERCEPT or all(x.is_whole for x in self.factors)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.factors for name in each.variables))


def used_as_numbers(terms: Sequence[TermOutline]) -> set[str]:
    """The variables whose values are no factor's levels."""
    factors = [each for term in terms for each in term.factors]
    categories = {each.variables[0] for each in factors if each.has_own_levels}
    return {name for each in factors for name in each.variables} - categories
