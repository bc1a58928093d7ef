"""The options of a fit, checked once."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import ElrepError, suggestion

NEEDS_TIME = ("ar1", "unstructured")
ESTIMATED_ERRORS = ("pooled", "own")
CHOICES = {
    "method": ("el", "lin", "naive_gee", "naive_el", "weighted", "rc"),
    "corr": ("exchangeable", "independence", "ar1", "unstructured"),
    "contrasts": ("auto", "fixed", "paper", "none"),
    "calibration": ("small_sample", "chi2", "bootstrap"),
    "family": ("gaussian", "binomial", "poisson"),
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
    family: str = "gaussian"
    error_variance: str | Mapping[Any, float] | None = None
    reliability: Mapping[Any, float] | None = None
    shared_error: Mapping[Any, float] | None = None
    dropout_cap: float | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """Those that are among a call's arguments."""
        names = cls.__dataclass_fields__.keys() & arguments.keys()
        return cls(**{name: arguments[name] for name in names})

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        for name in ("center", "adjusted"):
            if not isinstance(getattr(self, name), (bool, np.bool_)):
                raise ElrepError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        check_count("resamples", self.resamples, 19)
        check_count("seed", self.seed, 0)
        thread_request(self.threads)
        self._read_error_options()

    def _read_error_options(self) -> None:
        if isinstance(self.error_variance, str):
            check_choice("error_variance", self.error_variance, ESTIMATED_ERRORS)
        else:
            self._read_by_covariate("error_variance", "{'sbp': 36.0}, or 'pooled' or 'own'")
        self._read_by_covariate("shared_error", "{'sbp': 20.0}")
        self._read_by_covariate("reliability", "{'sbp': 0.7}")
        for name, value in (self.reliability or {}).items():
            if not 0 < value <= 1:
                raise ElrepError(f"The reliability of {name!r} must lie in (0, 1], not {value:g}.")
        cap = self.dropout_cap
        if cap is not None and not (_is_number(cap) and cap > 1):
            raise ElrepError(f"dropout_cap must be a number above 1, not {cap!r}.")

    def _read_by_covariate(self, option: str, example: str) -> None:
        """Take a copy, in which a pair of covariates has the key 'a,b', as in JSON."""
        given = getattr(self, option)
        if given is None:
            return
        if not (isinstance(given, Mapping) and given and all(map(_is_number, given.values()))):
            raise ElrepError(
                f"{option} must give a number for each covariate, like {example}, not {given!r}."
            )
        keys = (",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in given)
        object.__setattr__(self, option, dict(zip(keys, map(float, given.values()), strict=True)))

    @property
    def uses_lone_readings(self) -> bool:
        """Whether an error variance is to be used, so that one reading is enough for a row."""
        return self.error_variance is not None or self.reliability is not None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def reject_unknown(unknown: Mapping[str, Any], *others: str) -> None:
    """Refuse keywords that are no options, suggesting the nearest option or one of `others`."""
    for name in unknown:
        known = [field.name for field in fields(Options)]
        if name in ("weights", "weight"):
            raise ElrepError(
                f"There is no option {name!r}. For a survey's weights, use sampling_weights; for "
                "weights against dropout, use dropout. Frequency and precision weights are not "
                "offered."
            )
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
