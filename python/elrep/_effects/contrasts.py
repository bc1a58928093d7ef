"""Curves and effects: the linear predictor at one value of a variable, less that at another."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._inference.averages import combination_margins, plain_cutoff
from .._inference.fit import Fit
from .._inference.records import as_ratios
from .._settings.checks import check_alpha, check_choice
from .._types import Floats
from ..errors import ElrepError
from .cautions import warn_if_beyond, warn_if_lopsided, warn_if_rows_are_spells, warn_if_shifted
from .settings import Sampled, Settings, crossed, describe, tidy

_POINTS = 100
_ENDS = (0.025, 0.975)  # the quantiles between which a curve is drawn
_GROUPS = {"tertiles": 3, "quartiles": 4, "quintiles": 5}


class Contrasts:
    """Of one variable, in each of the groups that it interacts with."""

    def __init__(
        self,
        fit: Fit,
        name: str,
        at: Mapping[str, Any] | None,
        alpha: float,
        kind: str | None,
        exponentiate: bool,
    ) -> None:
        self._sampled, self._name, self._at = Sampled(fit), name, at
        self._sampled.variables.check(name)
        check_alpha(alpha)
        self._alpha, self._wald = alpha, fit.is_wald(kind)
        self._exponentiate, self._scale = exponentiate, fit.scale(exponentiate)

    def curve(self, values: Any, reference: Any, checked: bool = True) -> pd.DataFrame:
        """Values of the caller's are `checked` against the data."""
        sampled, name = self._sampled, self._name
        if sampled.variables.levels(name):
            raise ElrepError(f"{name!r} is a category, which has no curve. Use effect({name!r}).")
        usual, asked = float(sampled.quantiles(name, 0.5)), []
        if values is None:
            low, high = sampled.quantiles(name, _ENDS)
            values = np.linspace(low, high, _POINTS).tolist()
        elif isinstance(values, str):
            check_choice("values", values, _GROUPS)
            medians = (np.arange(_GROUPS[values]) + 0.5) / _GROUPS[values]
            usual, *_ = values = sampled.quantiles(name, medians).tolist()
        else:
            values = asked = sampled.given(name, values, "values")
        if reference is not None:
            asked = [*asked, usual := sampled.one(name, reference, "reference")]
        groups, weights = self._weights(values, usual)
        warn_if_beyond(sampled, name, asked if checked else [], groups)
        if checked and not sampled.is_straight(name):
            warn_if_shifted(sampled, name)
        return self._table(crossed(groups, {name: values}), weights, {"reference": usual})

    def effect(self, per: Any, reference: Any) -> pd.DataFrame:
        sampled, name = self._sampled, self._name
        start = None if reference is None else sampled.one(name, reference, "reference")
        if levels := sampled.variables.levels(name):
            if per is not None:
                raise ElrepError(f"{name!r} is a category, so its effect is not per any amount.")
            start = levels[0] if start is None else start
            groups, weights = self._weights(others := [x for x in levels if x != start], start)
            rows, stated = crossed(groups, {name: others}), {"reference": start}
            return self._table(rows, weights, stated, tests=True)
        stated = {"variable": name, "per": (amount := self._amount(per))}
        stated["per_sd"] = isinstance(per, str)
        if start is not None:
            groups, weights = self._weights([start + amount], start)
            warn_if_beyond(sampled, name, [start, start + amount], groups)
            warn_if_shifted(sampled, name)
            return self._table(groups, weights, stated | {"reference": start}, tests=True)
        if not sampled.is_straight(name):
            raise ElrepError(
                f"The effect of {name!r} depends on where it starts, since its terms are not "
                f"straight lines. Give that as reference=, or use curve({name!r})."
            )
        low, high = sampled.quantiles(name, [0, 1]).tolist()
        groups, weights = self._weights([high], low)
        return self._table(groups, weights * amount / (high - low), stated, tests=True)

    def _amount(self, per: Any) -> float:
        if isinstance(per, str) and per.lower() == "sd":
            warn_if_rows_are_spells(self._sampled.fit.panel)
            return self._sampled.deviation(self._name)
        per = 1 if per is None else per
        if not (isinstance(per, Real) and math.isfinite(per) and per):
            raise ElrepError(f"per must be a number other than 0, or 'sd', not {per!r}.")
        return float(per)

    def _weights(self, values: list[Any], reference: Any) -> tuple[Settings, Floats]:
        """The groups; and the coefficients' weights, for each value within each."""
        sampled, name = self._sampled, self._name
        columns = sampled.columns(
            name, groups := sampled.groups(name, self._at), [reference, *values]
        )
        changes = columns[:, 1:] - columns[:, :1]
        changes[:, [each == reference for each in values]] = 0
        weights = np.zeros((changes[..., 0].size, len(sampled.fit.names)))
        weights[:, sampled.variables.places([name])] = changes.reshape(len(weights), -1)
        return groups, weights

    def _table(
        self, rows: Settings, weights: Floats, stated: dict[str, Any], tests: bool = False
    ) -> pd.DataFrame:
        fit, wald = self._sampled.fit, self._wald
        names, estimates = describe(rows) or [self._name], weights @ fit.params
        errors, below, above = margins = combination_margins(fit, weights, names, self._alpha, wald)
        if fit.panel.curves:
            warn_if_lopsided(names, margins, plain_cutoff(fit, self._alpha))
        shown = as_ratios if self._exponentiate else np.asarray
        numbers = {
            "estimate": shown(estimates),
            "conf_low": shown(estimates - below),
            "conf_high": shown(estimates + above),
            "log_std_error" if self._exponentiate else "std_error": errors,
        }
        if tests:
            numbers["p_value"] = np.array(
                [
                    fit.test(x[None], np.zeros(1), wald).pvalue if x.any() else np.nan
                    for x in weights
                ]
            )
        return tidy(rows, stated | numbers | {"scale": self._scale})
