"""The kinds of response, each with its canonical link."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats
from ..errors import ElrepError


def _expit(eta: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # a missing value stays missing
        return np.exp(-np.logaddexp(0, -eta))


def _exp(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(eta)


@dataclass(frozen=True)
class Family:
    code: int  # the core's
    model: str
    mean: Callable[[Floats], Floats]  # of the linear predictor
    variance: Callable[[Floats], Floats]  # likewise
    link: Callable[[float], float]
    ratio: str | None = None  # what exp(coefficient) is called

    @property
    def linear(self) -> bool:
        return self.ratio is None


FAMILIES = {
    "gaussian": Family(0, "linear", np.asarray, np.ones_like, float),
    "binomial": Family(
        1,
        "logistic",
        _expit,
        lambda eta: _expit(eta) * _expit(-eta),
        lambda mean: math.log(mean / (1 - mean)),
        "odds ratio",
    ),
    "poisson": Family(2, "Poisson, log link", _exp, _exp, math.log, "rate ratio"),
}


def as_ratios(logs: Any) -> Floats:
    return _exp(np.asarray(logs, dtype=float))


def ratio_name(family: Family) -> str:
    if family.ratio is None:
        raise ElrepError(
            "A linear model's coefficients are differences, not log ratios. Exponentiate only "
            "after family='binomial' or family='poisson'."
        )
    return family.ratio
