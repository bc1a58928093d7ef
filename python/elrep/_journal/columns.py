"""The numbers of a table, before they are rounded."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .._inference.records import as_ratios
from .._report.record import Record
from .._report.wording import Wording
from ..errors import ElrepError


class Entry(NamedTuple):
    group: str  # the line that it stands under, if any
    label: str
    estimate: float
    low: float
    high: float
    p_value: float | None = None
    valid: bool = True  # whether both limits were found
    is_reference: bool = False

    @staticmethod
    def reference(group: str, label: str, value: float = 0.0) -> "Entry":
        return Entry(group, label, value, value, value, is_reference=True)

    @property
    def numbers(self) -> tuple[float, float, float]:
        return self.estimate, self.low, self.high

    @property
    def is_sound(self) -> bool:
        return self.valid and all(map(math.isfinite, self.numbers))

    def exponentiated(self) -> "Entry":
        estimate, low, high = as_ratios(self.numbers).tolist()
        return self._replace(estimate=estimate, low=low, high=high, valid=self.is_sound)


@dataclass
class Quantity:
    """One column."""

    name: str  # such as "odds ratio"
    alpha: float
    entries: list[Entry]

    @property
    def is_ratio(self) -> bool:
        return self.name.endswith("ratio") and not self.name.startswith("log ")


@dataclass
class Block:
    """What stands under one heading. Effects that are stacked may come from several fits."""

    quantities: list[Quantity]
    fits: list[tuple[Record, Wording]]
    notes: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # of each fit's rows, where they are stacked


def stack(upper: Block, lower: Block) -> None:
    kinds = [[(each.name, each.alpha) for each in x.quantities] for x in (upper, lower)]
    if kinds[0] != kinds[1]:
        raise ElrepError(
            "Effects in one column must have one scale and level, but these are "
            f"{' and '.join(f'{x[0][0]}s at alpha={x[0][1]:g}' for x in kinds)}. Give each a "
            "heading of its own."
        )
    if upper.quantities[1:] and upper.notes != lower.notes:
        raise ElrepError("These risks are by different times. Give each a heading of its own.")
    rows = [{(x.group, x.label) for x in y.quantities[0].entries} for y in (upper, lower)]
    if twice := sorted(rows[0] & rows[1]):
        raise ElrepError(
            f"Two of these effects would both be called {' '.join(twice[0]).strip()!r}. Give each "
            "a heading of its own, as in {'Naive': ..., 'Corrected': ...}."
        )
    for ours, theirs in zip(upper.quantities, lower.quantities, strict=True):
        ours.entries += theirs.entries
    upper.fits += lower.fits
    upper.notes += lower.notes
    upper.names += lower.names
