"""The estimators. All are one pipeline, and differ only in what is recorded here."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum, auto


class Instruments(IntEnum):
    """What stands as the instrument of the error-prone columns. The values are the core's."""

    MEAN = 0  # the mean reading, against its own residual: GEE's equation
    POOLED = 1  # each replicate against the others' residuals, summed: the paper's equation (2)
    EACH = 2  # the same, kept apart: the paper's equation (3)


class Variance(Enum):
    EFFICIENT = auto()  # Theorem 1's
    SANDWICH = auto()
    JACKKNIFE = auto()


@dataclass(frozen=True)
class Method:
    title: str
    instruments: Instruments
    variance: Variance
    has_likelihood: bool
    corrects: bool  # for measurement error
    weighs_replicates: bool = False  # by their precision
    calibrates: bool = False  # puts a prediction of the true covariates in place of the mean

    @property
    def over_identified(self) -> bool:
        """Whether it can have more moments than coefficients, and so minimises -2 log R."""
        return self.instruments is Instruments.EACH


METHODS = {
    "el": Method(
        "Empirical likelihood with replicate measurements",
        Instruments.EACH,
        Variance.EFFICIENT,
        has_likelihood=True,
        corrects=True,
    ),
    "lin": Method(
        "Lin's estimating equation with replicate measurements",
        Instruments.POOLED,
        Variance.SANDWICH,
        has_likelihood=False,
        corrects=True,
    ),
    "naive_gee": Method(
        "Naive GEE on the mean reading",
        Instruments.MEAN,
        Variance.SANDWICH,
        has_likelihood=False,
        corrects=False,
    ),
    "naive_el": Method(
        "Naive empirical likelihood on the mean reading",
        Instruments.MEAN,
        Variance.SANDWICH,
        has_likelihood=True,
        corrects=False,
    ),
    "weighted": Method(
        "Weighted estimating equation with replicate measurements",
        Instruments.POOLED,
        Variance.JACKKNIFE,
        has_likelihood=False,
        corrects=True,
        weighs_replicates=True,
    ),
    "rc": Method(
        "Regression calibration",
        Instruments.MEAN,
        Variance.SANDWICH,
        has_likelihood=False,
        corrects=True,
        calibrates=True,
    ),
}
