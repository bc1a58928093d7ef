"""What tests and intervals return."""

from dataclasses import dataclass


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

    @property
    def valid(self) -> bool:
        return self.lower.valid and self.upper.valid

    def __repr__(self) -> str:
        caveats = [f"; {end.reason}" for end in (self.lower, self.upper) if not end.valid]
        return (
            f"{self.name}: {self.estimate:.5g}, {100 * (1 - self.alpha):g}% interval "
            f"{self.lower.value:.5g} to {self.upper.value:.5g}{''.join(dict.fromkeys(caveats))}"
        )
