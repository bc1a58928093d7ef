"""The values at which an effect is taken: the user's, checked, or else the usual ones."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._inference.fit import Fit
from .._types import Floats
from ..errors import ElrepError, listing
from .validated_covariates import true_covariates

Settings = dict[str, list[Any]]  # columns of equal length

_PROBES = 100  # values at which a straight line is told from a curve
_ROUNDING = 1e-7  # of a column's change over its variable's range


class Sampled:
    """A fit's variables, as they were distributed."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.variables = fit, fit.variables
        self.true = true_covariates(fit.imputations[0])

    @cached_property
    def tables(self) -> list["Sampled"]:
        """Those of each imputed table; or else these alone."""
        return [self if each is self.fit else Sampled(each) for each in self.fit.imputations]

    def values(self, name: str) -> tuple[Floats, Floats]:
        """With their shares. An error-prone covariate's have its true spread."""
        values, shares = zip(*(each._own_values(name) for each in self.tables), strict=True)
        return np.concatenate(values), np.concatenate(shares) / len(shares)

    def _own_values(self, name: str) -> tuple[Floats, Floats]:
        prone = name in self.true.names
        values = self.true.values(name) if prone else self.variables.observed(name).astype(float)
        shares = self.true.shares * ~np.isnan(values)
        return values[shares > 0], shares[shares > 0] / shares.sum()

    def quantiles(self, name: str, levels: Any) -> Floats:
        values, shares = self.values(name)
        order = np.argsort(values)
        below = np.cumsum(shares[order]) - shares[order] / 2
        return np.asarray(np.interp(levels, below, values[order]))

    def mean(self, name: str) -> float:
        return float(np.einsum("i,i", *self.values(name)))

    def deviation(self, name: str) -> float:
        if name in self.true.names:
            return self.true.deviation(name)
        values, shares = self.values(name)
        variance = np.einsum("i,i", shares, (values - self.mean(name)) ** 2)
        rows = len(values) / len(self.tables)
        return math.sqrt(variance * rows / (rows - 1))

    def given(self, name: str, values: Any, role: str) -> list[Any]:
        """One or several, of the variable's kind."""
        self.variables.check(name)
        listed = np.ravel(np.asarray(values, dtype=object)).tolist()
        if not listed or pd.isna(listed).any():
            raise ElrepError(f"{role} needs one or more values of {name!r}, and none missing.")
        if levels := self.variables.levels(name):
            return [_level(name, each, levels) for each in listed]
        try:
            numbers = np.array(listed, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all():
            raise ElrepError(f"{role} needs finite numbers for {name!r}, not {values!r}.")
        return [float(each) for each in numbers]

    def one(self, name: str, value: Any, role: str) -> Any:
        if len(values := self.given(name, value, role)) > 1:
            raise ElrepError(f"{role} takes one value of {name!r}, not {value!r}.")
        return values[0]

    def groups(self, name: str, at: Mapping[str, Any] | None) -> Settings:
        """Every combination of what the variable interacts with: the values in `at`; or else each
        category, each of two numbers, the median of each class of a number, or else its mean."""
        modifiers, at = self.variables.modifiers(name), {} if at is None else at
        if not isinstance(at, Mapping):
            raise ElrepError(f"at gives values by name, as in at={{'age': [50, 70]}}, not {at!r}.")
        for other in at:
            self.variables.check(other)
            if other not in modifiers:
                raise ElrepError(
                    f"The model has no interaction of {name!r} with {other!r}, so the effect is "
                    "the same at all its values. Leave it out of at, or add the interaction."
                )
        return combinations(
            {x: self.given(x, at[x], "at") if x in at else self._usual(x, name) for x in modifiers}
        )

    def _usual(self, name: str, modified: str) -> list[Any]:
        if levels := self.variables.levels(name):
            return levels
        if self.variables.observed(name).dtype.kind not in "fiub":  # such as ids, to group by
            raise ElrepError(
                f"A term has {name!r}, by which one row depends on others. Compute that term as a "
                "column of the table before fitting."
            )
        distinct = np.unique(self.values(name)[0])
        if len(distinct) <= 2:
            return [float(each) for each in distinct]
        classes = self.variables.classes(name, modified)
        if classes is None or classes.max() + 1 >= len(distinct):  # as a dose of 0, 1 or 2 has
            return [self.mean(name)]
        seen = self.variables.observed(name).astype(float)
        members = (np.sort(seen[classes == each]) for each in range(classes.max() + 1))
        return sorted(float(each[len(each) // 2]) for each in members)

    def is_straight(self, name: str) -> bool:
        """Whether all its terms are."""
        seen = np.unique(self.values(name)[0])
        probes = seen[np.linspace(0, len(seen) - 1, _PROBES).astype(int)]
        groups = self.groups(name, None)
        shares = (probes - probes[0]) / (probes[-1] - probes[0] or 1)
        columns = self.columns(name, groups, probes.tolist())
        rise = columns[:, -1:] - columns[:, :1]
        bends = columns - columns[:, :1] - shares[:, None] * rise
        return bool((np.abs(bends) <= _ROUNDING * np.abs(rise).max(axis=0)).all())

    def columns(self, name: str, groups: Settings, values: list[Any]) -> Floats:
        """Those of its terms: groups x values x columns."""
        columns = self.variables.columns_at(name, crossed(groups, {name: values}))
        if not np.isfinite(columns).all():
            raise ElrepError(f"The terms of {name!r} are not finite at some of {listing(values)}.")
        return columns.reshape(-1, len(values), columns.shape[1])


def _level(name: str, value: Any, levels: list[Any]) -> Any:
    """The command line has only the text of a level."""
    for level in levels:
        if value == level or str(value).removesuffix(".0") == str(level).removesuffix(".0"):
            return level
    raise ElrepError(f"{name!r} has no level {value!r}. Choose from {listing(levels)}.")


def combinations(choices: Mapping[str, list[Any]]) -> Settings:
    """The last varies fastest."""
    return dict(zip(choices, map(list, zip(*product(*choices.values()), strict=True)), strict=True))


def crossed(outer: Settings, inner: Settings) -> Settings:
    """Each row of the first with every row of the second."""
    slow, fast = (len(next(iter(x.values()), [None])) for x in (outer, inner))
    repeated = {name: [x for x in values for _ in range(fast)] for name, values in outer.items()}
    return repeated | {name: values * slow for name, values in inner.items()}


def describe(settings: Settings) -> list[str]:
    """Each row, for a message."""
    cells = (
        [f"{name} = {f'{x:.4g}' if isinstance(x, float) else x}" for x in values]
        for name, values in settings.items()
    )
    return [", ".join(row) for row in zip(*cells, strict=True)]


def tidy(settings: Settings, numbers: Mapping[str, Any]) -> pd.DataFrame:
    """A variable that is called like one of the numbers gives way."""
    named = {f"{name}_value" if name in numbers else name: x for name, x in settings.items()}
    return pd.DataFrame(named | dict(numbers))
