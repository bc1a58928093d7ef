"""The numbers of a table, before they are rounded."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .._inference.records import as_ratios
from .._report.record import Record
from .._report.wording import Wording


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
