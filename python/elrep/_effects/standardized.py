"""Standardised means: the average of the rows' mean responses, had some variables given values.

Each mean's interval is made on the link's scale, a difference's as it stands, and a ratio's on the
log scale. A Cox model's mean is the risk by a time, 1 - exp(-L exp(eta)), with L the cumulative
baseline hazard of the row's stratum; its link is the log of the cumulative hazard.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.covariates import mean_reading
from .._inference.averages import average_margins, calibrated_variances
from .._inference.fit import Fit
from .._inference.pooled_fit import PooledFit
from .._inference.records import as_ratios
from .._inference.survival_curves import Accrued
from .._report.survival import period_at_risk
from .._settings.checks import check_alpha
from .._types import Floats
from ..errors import ElrepError, listing, warn
from .cautions import warn_if_beyond, warn_if_rows_are_spells, warn_if_shifted
from .settings import Sampled, Settings, combinations, describe, tidy

_ROUNDING = 1e-9  # of a column's largest value


class _Mean(NamedTuple):
    value: Floats
    slopes: Floats  # in the coefficients
    own: Floats  # each subject's influence, were those known


class _Rows:
    """The fitted ones, with the error-prone covariates that are not set at their mean readings."""

    def __init__(self, sampled: Sampled, names: list[str], at_rate: bool) -> None:
        self._sampled, self._fit = sampled, (fit := sampled.fit)
        panel, true = fit.panel, sampled.true
        exact, readings, _, _ = panel.user_columns()
        self._matrix = np.hstack([exact, mean_reading(readings)])[:, fit.model.order]
        offset = panel.offset if len(panel.offset) else panel.subtracted_offset
        self._offset = offset if len(offset) and not at_rate else 0.0
        self._centred = fit.plan.centres_means(panel)
        means = true.means if self._centred else mean_reading(true.readings)
        self._unset = {
            x: each for x, each in zip(true.names, means.T, strict=True) if x not in names
        }

    def _with(self, changes: Mapping[str, Any]) -> Floats:
        matrix, variables = self._matrix.copy(), self._sampled.variables
        matrix[:, variables.places(changes)] = variables.columns_with(changes)
        return matrix

    def mean(self, setting: Mapping[str, Any], accrued: Accrued | None) -> _Mean:
        fit, shares = self._fit, self._sampled.true.shares
        matrix = self._with(changes := {**self._unset, **setting})
        own: Floats | float = 0.0
        if accrued:
            _check_fixed(fit, matrix)
            means, rises, slopes, own = accrued.risks(matrix, self._offset, fit.params, shares)
        else:
            eta = np.einsum("ip,p->i", matrix, fit.params) + self._offset
            means, rises = fit.family.mean(eta), shares * fit.family.variance(eta)
            slopes = np.einsum("i,ip->p", rises, matrix)
        value = np.einsum("i,i", shares, means)
        own += fit.panel.by_subject(shares * (means - value))
        return _Mean(value, slopes, sum(self._through_means(changes, matrix, rises), own))

    def _through_means(
        self, changes: dict[str, Any], matrix: Floats, rises: Floats
    ) -> Iterator[Floats]:
        """Of the covariates that are not set."""
        true = self._sampled.true
        for c in true.estimated if self._centred or self._fit.validated else ():
            if (name := true.names[c]) in self._unset:
                step = 1e-4 * changes[name].std()
                moved = self._with(changes | {name: changes[name] + step}) - matrix
                yield true.through_means(c, rises * (moved @ self._fit.params) / step)


def _check_fixed(fit: Fit, matrix: Floats) -> None:
    """A subject's risk would depend on a course that was not seen to its end."""
    panel = fit.panel
    assert panel.risk is not None
    extra = [(panel.names.offset, panel.offset), ("the stratum", panel.risk.strata)]
    for name, values in [*zip(fit.names, matrix.T, strict=True), *extra]:
        first = panel.by_row(values[panel.starts[:-1]]) if len(values) else values
        if np.abs(values - first).max(initial=0) > _ROUNDING * np.abs(values).max(initial=0):
            raise ElrepError(
                f"{name!r} changes during a subject's follow-up, so there is no one risk to "
                "average. Give its variable a value too, or use survival() for chosen covariates."
            )


def _check_set(sampled: Sampled, names: list[str], at_rate: bool) -> None:
    fit = sampled.fit
    if (offset := [x for x in names if sampled.variables.in_offset(x)]) and not at_rate:
        raise ElrepError(f"{listing(offset)} is in the offset, which cannot be set. Leave it out.")
    unset = [x for x in sampled.true.names if x not in names]
    places = [sampled.true.names.index(x) for x in unset]
    bends = fit.panel.curves and fit.panel.curves.bends[np.ix_(places, places)].any()
    if unset and fit.plan.method.corrects and (fit.family.is_curved or bends):
        raise ElrepError(
            f"In a model that is not linear, an average over {listing(unset)} needs each subject's "
            f"true value, which is not known. Give it a value too, as in "
            f"{{{unset[0]!r}: {sampled.mean(unset[0]):.3g}}}, its mean."
        )


def standardize(
    fit: Fit, values: Any, time: Any, after: Any, alpha: float, kind: str | None
) -> pd.DataFrame:
    check_alpha(alpha)
    if not (isinstance(values, Mapping) and values):
        raise ElrepError("Give the values by variable, as in standardize({'sbp': [120, 140]}).")
    if bool(fit.panel.risk) != (time is not None) or (time is None and after is not None):
        raise ElrepError(
            "A Cox model's risks are by a time. Give it, as in time=5."
            if fit.panel.risk
            else "time and after are for a Cox model. To set a visit's time, put it in the values."
        )
    sampled, scale = Sampled(fit), fit.family.mean_name(fit.panel)
    settings = combinations(
        {x: sampled.given(x, each, "standardize") for x, each in values.items()}
    )
    _check_set(sampled, list(settings), at_rate := scale == "rate")
    for name, each in settings.items():
        groups = {
            x: settings.get(x) or sampled.variables.levels(x) or []
            for x in sampled.variables.modifiers(name)
        }
        warn_if_beyond(sampled, name, each, groups)
        warn_if_shifted(sampled, name)
    warn_if_rows_are_spells(fit.panel)
    period = None if time is None else period_at_risk(fit, time, after)
    means = [_means(each, settings, period, at_rate) for each in sampled.tables]
    numbers = _compared(fit, means, describe(settings), alpha, fit.is_wald(kind))
    if scale == "risk" and not ((numbers["estimate"] >= 0) & (numbers["estimate"] <= 1)).all():
        warn("A risk lies outside 0 to 1, so the model does not hold there. Use family='binomial'.")
    return tidy(settings, numbers | {"scale": scale})


def describe_means(time: Any, after: Any) -> str:
    """What the table's columns do not say."""
    period = "" if time is None else f" Risks are by time {time}"
    period += "" if after is None else f", of those free of the event at {after}"
    return f"Standardised to the sample's other covariates.{period}{'.' * bool(period)}"


def _means(
    sampled: Sampled, settings: Settings, period: tuple[float, float] | None, at_rate: bool
) -> _Mean:
    """Of one table, with a first axis for the settings."""
    rows, accrued = _Rows(sampled, list(settings), at_rate), period and sampled.fit.accrued(*period)
    means = [
        rows.mean(dict(zip(settings, each, strict=True)), accrued)
        for each in zip(*settings.values(), strict=True)
    ]
    return _Mean(*map(np.array, zip(*means, strict=True)))


def _compared(
    fit: Fit, means: list[_Mean], names: list[str], alpha: float, wald: bool
) -> dict[str, Any]:
    """Each mean; and its difference from the first, and its ratio to that. `means` has those of
    each imputed table."""
    values = np.mean([each.value for each in means], axis=0)

    def margins(of: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The errors, and the limits' distances; `of` maps the means' changes to a quantity's."""
        parts = [(of(each.slopes), of(each.own).T) for each in means]
        if isinstance(fit, PooledFit):
            estimates = np.array([of(each.value[:, None])[:, 0] for each in means])
            tables = zip(fit.imputations, parts, strict=True)
            found = fit.combine(
                estimates, np.array([calibrated_variances(x, *part) for x, part in tables])
            )
            return np.sqrt(found.total), np.outer([-1, 1], found.reach(alpha))
        error, below, above = average_margins(fit, *parts[0], names, alpha, wald)
        return error, np.array([-below, above])

    errors, reach = margins(np.asarray)
    low, high = fit.family.mean_limits(values, reach)
    numbers = {"estimate": values, "conf_low": low, "conf_high": high, "std_error": errors}
    differences = values - values[0]
    ends = differences + margins(lambda x: x - x[0])[1]
    numbers |= {"difference": differences, "difference_low": ends[0], "difference_high": ends[1]}
    ratios = np.full((3, len(values)), np.nan)
    if (low > 0).all():  # a mean that may be 0 has no ratio
        reach = margins(lambda x: x / values[:, None] - x[0] / values[0])[1]
        ratios = values / values[0] * as_ratios([0 * values, *reach])
    return numbers | dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
