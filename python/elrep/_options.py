"""The options of a fit, checked once."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._methods import METHODS, Method
from .errors import ElrepError, suggestion

NEEDS_TIME = ("ar1", "unstructured")
CHOICES = {
    "method": tuple(METHODS),
    "corr": ("exchangeable", "independence", "ar1", "unstructured"),
    "contrasts": ("auto", "fixed", "paper", "none"),
    "calibration": ("small_sample", "chi2", "bootstrap"),
    "missing": ("available", "drop", "raise"),
}


@dataclass(frozen=True)
class Options:
    """The keyword options of `fit` and `fit_arrays`."""

    method: str = "el"
    corr: str = "exchangeable"
    center: bool = True
    contrasts: str = "auto"
    calibration: str = "small_sample"
    missing: str = "available"
    adjusted: bool = False
    resamples: int = 999
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        for name in ("center", "adjusted"):
            if not isinstance(getattr(self, name), (bool, np.bool_)):
                raise ElrepError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        check_count("resamples", self.resamples, 19)
        check_count("seed", self.seed, 0)
        thread_request(self.threads)
        if not self.estimator.has_likelihood and (self.adjusted or self.calibration == "bootstrap"):
            option = "adjusted=True" if self.adjusted else "calibration='bootstrap'"
            raise ElrepError(
                f"{option} applies to empirical likelihood, which method={self.method!r} does not "
                "use. Leave it out, or use method='el'."
            )

    @property
    def estimator(self) -> Method:
        return METHODS[self.method]

    @property
    def uses_likelihood(self) -> bool:
        return self.estimator.has_likelihood

    @property
    def naive(self) -> bool:
        return not self.estimator.corrects


def reject_unknown(unknown: Mapping[str, Any], *others: str) -> None:
    """Refuse keywords that are no options, suggesting the nearest option or one of `others`."""
    for name in unknown:
        known = [field.name for field in fields(Options)]
        if name not in known:
            raise ElrepError(f"There is no option {name!r}. {suggestion(name, [*known, *others])}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ElrepError(f"{name}={value!r} is not known. {suggestion(value, choices)}")


def check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or value < least:
        raise ElrepError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_alpha(alpha: Any) -> None:
    if not isinstance(alpha, (float, Real)) or not 0 < float(alpha) < 1:
        raise ElrepError(f"alpha must lie between 0 and 1 (0.05 gives 95%), not {alpha!r}.")


def thread_request(threads: int | None) -> int:
    """The core's form of `threads`, in which 0 asks for the default."""
    if threads is None:
        return 0
    check_count("threads", threads, 1)
    return min(int(threads), 1024)
