"""How much of the readings' spread is that of the true covariates.

With V the variance of a row's mean reading, R its covariance given the exact columns, O the mean
covariance of its error and s the error variance of one reading:

    true variance T = V - O             reliability of one reading = T / (T + s)
    reliability of the mean = T / V     attenuation factor = the diagonal of I - R^-1 O

The last is the slope of the true value on the mean reading, given all other covariates. Rows count
by their weights; in a Cox model only each subject's first does, since the outcome selects the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks.evidence import Evidence
from .._data.covariates import average_readings
from .._inference.averages import plain_cutoff, variances
from .._inference.fit import Fit
from .._model.preliminaries.error_covariance import ErrorCovariance, error_covariance
from .._model.spread import FEWEST_REPEATED
from .._settings.checks import check_alpha
from .._types import Floats
from ..errors import ElrepError


class Estimated(NamedTuple):
    value: Floats
    influences: Floats  # each subject's, on a first axis


def _less_group_shifts(evidence: Evidence) -> Floats:
    """The readings, where the fit lets their shifts follow what a covariate interacts with."""
    readings, groups = evidence.covariates.readings, evidence.panel.columns().shifters
    complete = ~np.isnan(readings).any(axis=(1, 2))
    if np.count_nonzero(complete) < FEWEST_REPEATED * groups.shape[1]:
        return readings
    gaps = (readings - readings.mean(axis=1, keepdims=True)).reshape(len(readings), -1)
    root = evidence.weights[complete, None] ** 0.5
    shifts = np.linalg.lstsq(root * groups[complete], root * gaps[complete], rcond=None)[0]
    # The first is the constant, whose shifts are taken off later, with their influences.
    level: Floats = readings - (groups[:, 1:] @ shifts[1:]).reshape(readings.shape)
    return level


class TrueCovariates:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._evidence = fit, Evidence(fit)
        covariates, panel = self._evidence.covariates, fit.panel
        if fit.options.center and fit.shifts_by_group:
            covariates = replace(covariates, readings=_less_group_shifts(self._evidence))
        self._panel, self.names = replace(panel, covariates=covariates), covariates.names
        self._rows = panel.risk.follow_up.entries(panel.starts) if panel.risk else None
        weights = self._evidence.weights * (1 if self._rows is None else self._rows)
        self.shares: Floats = weights / weights.sum()
        self.readings = covariates.readings
        self.means, self._on_shifts = average_readings(
            covariates.readings, fit.options.center, panel.starts, panel.sampling_by_row
        )

    def _mean(self, values: Floats) -> Estimated:
        """Of rows x covariates x covariates."""
        mean = np.einsum("i,icd->cd", self.shares, values)
        return Estimated(mean, self._panel.by_subject(self.shares[:, None, None] * (values - mean)))

    def _covariance(self, rest: Floats, fitted: int) -> Estimated:
        """Of what so many columns leave of the mean readings."""
        rows = int(np.count_nonzero(self.shares))
        return self._mean(rest[:, :, None] * rest[:, None] * (rows / max(rows - fitted, 1)))

    @cached_property
    def _whole(self) -> Estimated:
        return self._covariance(self.means - np.einsum("i,ic->c", self.shares, self.means), 1)

    @cached_property
    def _rest(self) -> Estimated:
        evidence = self._evidence
        fitted = self._panel.n_exact + len(np.unique(evidence.strata))
        return self._covariance(evidence.rest(self.means, evidence.exact, self._rows), fitted)

    def _errors_by(self, rule: str) -> ErrorCovariance:
        """What the user gave stands."""
        options = self._fit.options
        if not isinstance(options.error_variance, str | None):
            return error_covariance(self._panel, options, False)
        return error_covariance(self._panel, replace(options, error_variance=rule), False)

    @cached_property
    def _pooled(self) -> ErrorCovariance:
        return self._errors_by("pooled")

    def _own(self, errors: ErrorCovariance) -> Estimated:
        size, subjects = len(self.names), self._panel.n_subjects
        moves = errors.influences if errors.influences.size else np.zeros((subjects, size**2))
        return Estimated(errors.own[0], moves[:, : size**2].reshape(-1, size, size))

    @cached_property
    def _error_of_means(self) -> Estimated:
        """A replicate that is read alone has its own error variance, unless the fit pools them."""
        present, plan = ~np.isnan(self.readings), self._fit.plan
        counts = present.sum(axis=1, keepdims=True)
        overlap = np.einsum("ikc,ikd->icd", present / counts, present / counts)
        lone = (counts == 1) & (counts == 1).swapaxes(1, 2)
        pools = plan.uses_lone_rows and plan.options.error_variance != "own"
        paired = alone = self._own(self._pooled)
        if lone.any() and not (pools or plan.options.repeats == "selected"):
            alone = self._own(self._errors_by("own"))
        by_row = overlap * np.where(lone, alone.value, paired.value) + self._pooled.shared[0]
        value, influences = self._mean(by_row)
        for part, rows in ((paired, ~lone), (alone, lone)):
            influences += part.influences * np.einsum("i,icd->cd", self.shares, overlap * rows)
        return Estimated(value, influences)

    def _lack(self, c: int) -> str | None:
        """Why the true variance is not known, if it is not."""
        name, errors = self.names[c], self._pooled
        if errors.sources[c] == "pooled" and errors.repeated[c] < FEWEST_REPEATED:
            if self._fit.model.by_proxy:
                return (
                    f"A proxy stands for {name!r} in this fit, so its true spread is not known. "
                    "Use method='rc'."
                )
            return (
                f"Too few subjects have {name!r} read twice to tell its true spread from its "
                "error. Fit with its error_variance or reliability."
            )
        if self._whole.value[c, c] <= self._error_of_means.value[c, c]:
            return f"The error of {name!r} accounts for all its spread. Check the readings."
        return None

    def deviation(self, name: str) -> float:
        """The true SD."""
        if why := self._lack(c := self.names.index(name)):
            raise ElrepError(why)
        return math.sqrt(self._true_variance(c))

    def _true_variance(self, c: int) -> float:
        return float(self._whole.value[c, c] - self._error_of_means.value[c, c])

    def as_read(self, c: int) -> tuple[Floats, Floats, Floats]:
        """In the rows that have any: its readings, their mean less the shifts, and the shares."""
        return self.readings[:, :, c], self.means[:, c], self.shares

    @property
    def estimated(self) -> list[int]:
        """The covariates whose `means` rest on an estimate: some rows lack a replicate, and have
        lost the others' shifts."""
        return [*self._on_shifts]

    def through_means(self, c: int, effects: Floats) -> Floats:
        """Each subject's influence through that on a total, from each row's effect on it."""
        present = ~np.isnan(self.readings[:, :, c])
        influences: Floats = -self._on_shifts[c] @ np.einsum(
            "i,ik->k", effects / present.sum(axis=1), present
        )
        return influences

    def values(self, name: str) -> Floats:
        """The mean readings, drawn in until they have the true SD, if that is known."""
        means = self.means[:, c := self.names.index(name)]
        kept = 1 if self._lack(c) else (self._true_variance(c) / self._whole.value[c, c]) ** 0.5
        centre = np.einsum("i,i", self.shares, means)
        values: Floats = centre + kept * (means - centre)
        return values

    def _quantities(self, c: int) -> Iterator[tuple[str, float, Floats, bool]]:
        """Each is a positive number, or else 1 less that; with the influences on that number."""
        (whole, on_whole), (error, on_error), (one, on_one) = (
            (x.value[c, c], x.influences[:, c, c])
            for x in (self._whole, self._error_of_means, self._own(self._pooled))
        )
        one += self._pooled.shared[0, c, c]
        true, on_true = whole - error, on_whole - on_error
        deviation = self.deviation(self.names[c])
        yield "error_variance", one, on_one, False
        yield "true_sd", deviation, on_true / (2 * deviation), False
        on_share = (on_one * true - one * on_true) / (true + one) ** 2
        yield "reliability", one / (true + one), on_share, True
        on_share = (on_error - error / whole * on_whole) / whole
        yield "reliability_of_mean", error / whole, on_share, True
        rest, errors = self._rest, self._error_of_means
        inverse = np.linalg.inv(rest.value)
        lost = inverse @ errors.value[:, c]
        on_share = (errors.influences[:, :, c] - rest.influences @ lost) @ inverse[c]
        yield "attenuation_factor", lost[c], on_share, True

    def table(self, alpha: float) -> pd.DataFrame:
        """The limits are symmetric in the logarithm of that number."""
        check_alpha(alpha)
        fit, rows = self._fit, []
        for c, name in enumerate(self.names):
            for quantity, value, influences, is_loss in self._quantities(c):
                variance = variances(fit, fit.with_estimated_weights(influences[:, None]))[0]
                reach = (plain_cutoff(fit, alpha) * variance) ** 0.5 * np.array([0, -1, 1])
                ends = value * np.exp(reach / value) if value > 0 else value + reach
                rows.append((name, quantity, *(1 - ends[[0, 2, 1]] if is_loss else ends)))
        header = ["covariate", "quantity", "estimate", "conf_low", "conf_high"]
        return pd.DataFrame(rows, columns=header)
