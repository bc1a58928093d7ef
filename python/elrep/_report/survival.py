"""The tables of a time to an event: survival curves, and the check of proportional hazards."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks.batches import check_baselines
from .._checks.evidence import Evidence
from .._checks.proxies import check_baseline_level
from .._data.convert import as_times
from .._data.follow_up import FollowUp
from .._data.risk_sets import Risk
from .._inference.distributions import Reference
from .._inference.fit import Fit
from .._inference.pooled_fit import PooledFit
from .._inference.records import TestResult
from .._settings.checks import check_alpha
from .._types import AnyArray, Floats
from ..errors import ElrepError, warn

_DRIFT_COLUMNS = ["term", "change", "std_error", "p_value"]
_UNSEEN = 0.01  # of the follow-up's span: ages at entry seldom begin just at a round one
_LEVEL = 0.05  # of the test of all terms together


def survival_table(
    fit: Fit, rows: tuple[Any, Any, Any], strata: Any, times: Any, after: float | None, alpha: float
) -> pd.DataFrame:
    """`rows` are the arguments of `predict`. The limits are symmetric in the log of the cumulative
    hazard, and so stay between 0 and 1."""
    if not (risk := fit.panel.risk):
        raise ElrepError(
            "Survival curves need a Cox model. Write the response as Surv(time, event)."
        )
    check_alpha(alpha)
    matrix, offsets, index = fit.new_rows(*rows)
    if (lacking := np.isnan(matrix).any(axis=1) | np.isnan(offsets)).any() or not len(matrix):
        raise ElrepError(f"Each curve needs all its covariates, which {lacking.sum()} row(s) lack.")

    offsets = np.broadcast_to(offsets, len(matrix))
    origin = _checked_origin(fit, risk.follow_up, after)
    asked = None if times is None else _times(times, "times", origin)
    by_table = [_curves(x, matrix, offsets, (rows[0], strata), origin) for x in fit.imputations]
    z, tables = _reference(fit, 1).cutoff(alpha) ** 0.5, []
    for label, *curves in zip(
        range(len(matrix)) if index is None else index, *by_table, strict=True
    ):
        at = np.unique(np.concatenate([x.steps for x in curves])) if asked is None else asked
        counts, hazards, errors = np.array([each.at(at) for each in curves]).swapaxes(0, 1)
        hazard, reach = hazards[0], z * errors[0]
        if isinstance(fit, PooledFit):  # not on the log scale, since a table may have no event yet
            found = fit.combine(np.nan_to_num(hazards), np.nan_to_num(hazards * errors) ** 2)
            hazard = hazards.mean(axis=0)
            reach = found.reach(alpha) / hazard.clip(1e-300)
        estimate, low, high = np.exp(-hazard * np.exp(np.outer([0, 1, -1], reach)))
        columns = {
            "time": at,
            "at_risk": counts.mean(axis=0).round().astype(int),
            "survival": estimate,
        }
        columns |= {"conf_low": low, "conf_high": high, "cumulative_hazard": hazard}
        tables.append(pd.DataFrame({"row": [label] * len(at), **columns}))
    return pd.concat(tables, ignore_index=True)


class _Hazard(NamedTuple):
    """A new row's cumulative hazard, and the error of its logarithm."""

    risk: Risk
    stratum: int
    steps: Floats
    values: Floats
    errors: Floats

    def at(self, times: Floats) -> list[AnyArray]:
        """The number at risk, and those two, which are NaN beyond the follow-up."""
        at_risk, last = self.risk.followed(self.stratum, times)
        places = self.steps.searchsorted(times + self.risk.follow_up.tolerance, "right")
        found = (np.append(0, each)[places] for each in (self.values, self.errors))
        return [at_risk, *(np.where(times > last, np.nan, each) for each in found)]


def _curves(
    fit: Fit, matrix: Floats, offsets: Floats, strata: tuple[Any, Any], origin: float
) -> Iterator[_Hazard]:
    risk = fit.panel.risk
    assert risk is not None
    fitted = risk.follow_up.strata
    places = np.broadcast_to(
        fitted.places(fit.model.new_strata(*strata)) if fitted else 0, len(matrix)
    )
    curves = fit.cumulative_hazards(matrix, offsets, places, origin)
    return (_Hazard(risk, own, *curve) for own, curve in zip(places, curves, strict=True))


def _checked_origin(fit: Fit, follow_up: FollowUp, after: Any) -> float:
    """With the warnings about the baseline hazard."""
    origin = -math.inf if after is None else float(_times(after, "after", -math.inf)[0])
    _warn_if_unseen(follow_up, origin)
    if fit.plan.method.corrects:
        evidence, validated = Evidence(fit.imputations[0]), fit.validated
        for warning in (
            check_baseline_level(evidence, validated) if validated else check_baselines(evidence)
        ):
            warn(warning)
    return origin


def period_at_risk(fit: Fit, time: Any, after: Any) -> tuple[float, float]:
    """Its start and end, if the data show a risk over it in every stratum."""
    risk = fit.panel.risk
    assert risk is not None
    origin = _checked_origin(fit, risk.follow_up, after)
    end, *others = _times(time, "time", origin).tolist()
    if others:
        raise ElrepError(f"time must be one number, not {time!r}. Ask for each time in turn.")
    last = np.full(len(risk.centres), -math.inf)
    np.maximum.at(last, risk.strata if len(risk.strata) else 0 * risk.events, risk.follow_up.stop)
    if end > last.min() + risk.follow_up.tolerance:
        raise ElrepError(
            f"The follow-up{' of a stratum' * (len(last) > 1)} ends at {last.min():g}, so the risk "
            f"by {end:g} is not known. Give an earlier time."
        )
    if not ((origin < risk.sets.times) & (risk.sets.times <= end)).any():
        raise ElrepError(f"No event has occurred by {end:g}. Give a later time.")
    return origin, end


def _warn_if_unseen(follow_up: FollowUp, after: float) -> None:
    first = 0 if follow_up.start is None else follow_up.start.min()
    if -math.inf < after < first - _UNSEEN * (follow_up.stop.max() - first):
        warn(
            f"Nobody was followed before {first:g}, so the curves have no hazard from {after:g} "
            f"until then, and are too high. Pass after={first:g} or later."
        )


def _times(given: Any, name: str, least: float) -> Floats:
    times = np.ravel(as_times(pd.Series(given) if np.ndim(given) < 2 else given, name))
    if not (len(times) and np.isfinite(times).all() and times.min() >= max(least, 0)):
        raise ElrepError(f"{name} must hold times from {max(least, 0):g} on, not {given!r}.")
    return times


def _reference(fit: Fit, df: int) -> Reference:
    """Of a Wald statistic: chi-squared, or with clusters Hotelling's on the design's freedom."""
    survey = fit.panel.survey
    if not (survey and survey.clustered):
        return Reference(df)
    freedom = survey.freedom - df + 1
    return Reference(df, survey.freedom / freedom, freedom)


def proportionality(fit: Fit) -> tuple[pd.DataFrame, TestResult | None, list[str]]:
    """Each coefficient's drift; the test of all together; and any warning."""
    if not fit.panel.risk or not (found := fit.drift()):
        return pd.DataFrame(columns=_DRIFT_COLUMNS), None, []
    errors, p, survey = np.sqrt(found.covariance.diagonal()), len(fit.names), fit.panel.survey
    z = found.change / errors
    pvalues = [_reference(fit, 1).pvalue(each) for each in z * z]
    table = pd.DataFrame(
        zip(fit.names, found.change, errors, pvalues, strict=True), columns=_DRIFT_COLUMNS
    )
    test, least = None, p * min(pvalues)
    if not survey or p <= survey.freedom:
        correlations, reference = found.covariance / errors / errors[:, None], _reference(fit, p)
        statistic = float(z @ np.linalg.pinv(correlations, hermitian=True) @ z)
        least = reference.pvalue(statistic)
        test = TestResult("Test of all terms", statistic, p, least, reference.describe())
    worst = int(np.abs(z).argmax())
    warning = (
        f"The hazards are not proportional: the hazard ratio of {fit.names[worst]!r} "
        f"{'rises' if z[worst] > 0 else 'falls'} with time, so its estimate is an average over "
        "the follow-up. Put a category in strata(); or split the follow-up into intervals, and let "
        "the term interact with the period."
    )
    if fit.plan.method.predicts:
        remedy = "." if fit.validated else ": check with method='el'."
        warning += f" rc's approximation makes a slight drift by itself{remedy}"
    return table, test, [warning] if least < _LEVEL else []
