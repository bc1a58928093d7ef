"""What tests and intervals return."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Floats


def as_ratios(logs: Any) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(logs), dtype=float)


@dataclass(frozen=True)
class TestResult:
    """Any hypothesis test. `reference` names the distribution that gave the p-value."""

    __test__ = False  # not one of pytest's

    name: str
    statistic: float
    df: int
    pvalue: float
    reference: str
    failed_resamples: int = 0

    def __repr__(self) -> str:
        if self.df == 0:
            return f"{self.name}: {self.reference}"
        return (
            f"{self.name}: statistic {self.statistic:.4g} on {self.df} df, "
            f"p = {self.pvalue:.3g} ({self.reference})"
        )


@dataclass(frozen=True)
class IntervalEnd:
    """`valid` means that the statistic was checked to equal the cut-off at `value`.

    Otherwise `reason` says what was found: an end that does not exist is infinite, and one whose
    search failed is NaN.
    """

    value: float
    valid: bool
    reason: str


@dataclass(frozen=True)
class Interval:
    """A confidence interval for a coefficient, or for a linear combination of them."""

    name: str
    estimate: float
    lower: IntervalEnd
    upper: IntervalEnd
    alpha: float
    cutoff: float
    failed_resamples: int = 0
    ratio: str | None = None  # such as "odds ratio", if the numbers were exponentiated

    def as_ratio(self, ratio: str) -> Interval:
        lower, upper = (
            replace(end, value=float(as_ratios(end.value))) for end in (self.lower, self.upper)
        )
        estimate = float(as_ratios(self.estimate))
        return replace(self, estimate=estimate, lower=lower, upper=upper, ratio=ratio)

    @property
    def valid(self) -> bool:
        return self.lower.valid and self.upper.valid

    def __repr__(self) -> str:
        caveats = [f"; {end.reason}" for end in (self.lower, self.upper) if not end.valid]
        estimate = f"{self.ratio or ''} {self.estimate:.5g}".strip()
        return (
            f"{self.name}: {estimate}, {100 * (1 - self.alpha):g}% interval "
            f"{self.lower.value:.5g} to {self.upper.value:.5g}{''.join(dict.fromkeys(caveats))}"
        )
