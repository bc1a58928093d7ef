"""The rows behind a fit, and the rule for when a departure from an assumption deserves a warning.

It must be clear, and large enough to matter: at a million subjects everything is significant.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np

from .._data.covariates import Covariates, covariates_of_columns, mean_reading, mean_shifts
from .._data.curves import Taylor
from .._data.grouping import NO_ORDER, visit_numbers
from .._data.panel import Columns, Panel
from .._inference.fit import Fit
from .._model.at_risk import StratumMeans, entry_columns, large_strata
from .._model.spread import from_repeats
from .._types import AnyArray, Flags, Floats, Ints

_LEVEL = 0.001  # of each check, so that all together seldom warn of a sound study
LEAST_BIAS = 0.03  # as a share of the effect: less would not change what a paper says
LEAST_MOVE = 0.5  # standard errors, by which a bias takes an interval's coverage down to 92%
_MOST_VISITS = 12  # that get an intercept each; a diary's hundred would only slow the checks
_DEPENDENT = 1e-9  # an eigenvalue of the correlations among a regression's columns


@cache
def clear_z(tests: int) -> float:
    """What the largest of so many must reach, by Bonferroni's bound."""
    return -NormalDist().inv_cdf(_LEVEL / 2 / max(tests, 1))


def matters(bias: float, effect: float) -> bool:
    """`bias` is a share of an effect of so many standard errors."""
    return bool(bias > LEAST_BIAS and bias * effect > LEAST_MOVE)


def strength(fit: Fit, columns: Flags | slice) -> float:
    """The effect of these error-prone ones in standard errors: the strongest's, or with curves
    that of their strongest combination."""
    places = np.argsort(fit.model.order)[fit.panel.n_exact :][columns]
    z = fit.params[places] / fit.errors[places]
    return float(joint_size(fit, z, places) if fit.panel.curves else np.abs(z).max())


def joint_size(fit: Fit, z: Floats, places: Ints) -> Floats:
    """Of the largest combination of these coefficients' values, or of each row of such values. All
    are in standard errors."""
    errors = fit.errors[places]
    correlations = fit.covariance[np.ix_(places, places)] / errors / errors[:, None]
    squares = np.einsum("...j,...j", z @ np.linalg.pinv(correlations, hermitian=True), z)
    return np.asarray(np.sqrt(squares.clip(0)))


def z_value(panel: Panel, values: Floats) -> float:
    """For the hypothesis that the total of a value for each row has the mean 0."""
    return z_of_sums(panel, panel.by_subject(values))


def z_of_sums(panel: Panel, sums: Floats) -> float:
    """The same, from each subject's sum."""
    parts = panel.survey.deviations(sums[:, None]) if panel.survey else sums - sums.mean()
    spread = np.linalg.norm(parts)
    return float(sums.sum() / spread) if spread > 0 else 0.0


@dataclass(frozen=True)
class Replicated:
    """An error-prone covariate, in its own units. Arrays have the panel's rows."""

    name: str
    place: int  # among the covariates
    labels: list[str]
    scarcest: list[str]  # for each replicate, the column whose gaps most often make it missing
    readings: Floats  # rows x replicates, NaN where missing
    center: bool
    slopes: Floats  # of the linear predictor in it
    effect: float  # see `strength`

    @cached_property
    def shifts(self) -> Floats:
        return mean_shifts(self.readings)

    @cached_property
    def means(self) -> Floats:
        """Less the replicates' shifts, with `center`."""
        return mean_reading(self.readings - self.shifts if self.center else self.readings)

    @cached_property
    def present(self) -> Flags:
        present: Flags = self.readings == self.readings
        return present

    @cached_property
    def often(self) -> list[int]:
        """The replicates, from the one that is read most often."""
        order: list[int] = np.argsort(-self.present.sum(axis=0), kind="stable").tolist()
        return order

    @cached_property
    def counts(self) -> Floats:
        return self.present @ np.ones(len(self.labels))

    @cached_property
    def scatter(self) -> Floats:
        """The variance among each row's readings, less their shifts; 0 where it has one."""
        shifted = self.readings - self.shifts
        deviations = np.where(self.present, shifted - mean_reading(shifted)[:, None], 0)
        squares: Floats = np.einsum("ik,ik->i", deviations, deviations)
        return squares / np.maximum(self.counts - 1, 1)

    def matters(self, bias: float) -> bool:
        """`bias` is a share of its effect."""
        return matters(bias, self.effect)


def _by_occasion(readings: Floats, labels: AnyArray) -> tuple[Floats, AnyArray]:
    """An occasion's readings are used together, so each is missing where any is. Returns them so,
    and for each of the `labels` the one of its occasion that is missing most often."""
    counts = (absent := np.isnan(readings)).sum(axis=0)
    least_read = np.take_along_axis(labels, counts.argmax(axis=1)[:, None], 1)
    scarcest = np.where(counts == counts.max(axis=1, keepdims=True), labels, least_read)
    return np.where(absent.any(axis=2, keepdims=True), np.nan, readings), scarcest


class Regression:
    """Weighted least squares on the `given` columns and any strata, in some of the rows."""

    def __init__(self, evidence: "Evidence", given: Floats, rows: Flags | None) -> None:
        self._kept = None if rows is None or rows.all() else rows
        weights = evidence.weights if self._kept is None else evidence.weights * self._kept
        self._strata = StratumMeans(evidence.strata, weights) if len(evidence.strata) else None
        self._given = np.asfortranarray(self._within(given))
        self._weighted = self._given.T * weights
        products = self._weighted @ self._given
        sizes = np.sqrt(products.diagonal()).clip(1e-150)[:, None]
        solver = np.linalg.pinv(products / sizes / sizes.T, _DEPENDENT, hermitian=True)
        self._solver = solver / sizes / sizes.T

    def _only_kept(self, values: Floats) -> Floats:
        return values if self._kept is None else np.where(self._kept, values.T, 0).T

    def _within(self, values: Floats) -> Floats:
        values = self._only_kept(values)
        return self._only_kept(self._strata.rest(values)) if self._strata else values

    def rest(self, values: Floats) -> Floats:
        """What it leaves of a column, or of several; 0 in the other rows."""
        values = self._within(values)
        rest: Floats = values - self._given @ (self._solver @ (self._weighted @ values))
        return rest


class Evidence:
    """Each part is made when a check first asks for it."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.panel, self.options = fit, fit.panel, fit.options
        self._by_rule: dict[str, tuple[Floats, Floats]] = {}

    @cached_property
    def columns(self) -> Columns:
        return self.panel.user_columns()

    @cached_property
    def weights(self) -> Floats:
        given = self.panel.row_weights
        return given / given.mean() if len(given) else np.ones(self.panel.n_rows)

    @cached_property
    def entry(self) -> Floats:
        """Columns for when a Cox model's rows come at risk; otherwise none."""
        risk = self.panel.risk
        return entry_columns(risk) if risk else np.empty((self.panel.n_rows, 0))

    @cached_property
    def exact(self) -> Floats:
        """Well-conditioned columns that span the exact ones, the constant and any entry times."""
        return np.column_stack([np.ones(self.panel.n_rows), self.panel.columns().exact, self.entry])

    @cached_property
    def strata(self) -> Ints:
        """Each row's among a Cox model's large ones, if it has any. All regressions have these."""
        risk = self.panel.risk
        return groups[risk.strata] if risk and (groups := large_strata(risk)).any() else NO_ORDER

    def named_columns(self, values: Floats, rows: Flags | None = None) -> list[tuple[str, Floats]]:
        """The exact ones, with their names in quotes; any entry; any strata's means of `values`."""
        named = [*zip(map(repr, self.panel.names.columns), self.columns.exact.T, strict=False)]
        named += [("the time of entry", x) for x in self.entry.T]
        if len(self.strata):
            named.append(("the stratum", values - self.rest(values, self.exact[:, :1], rows)))
        return named

    @cached_property
    def visits(self) -> Floats:
        """Columns that span the exact ones, and tell a subject's first few rows apart."""
        place = visit_numbers(self.panel.starts)
        first_few = np.arange(min(place.max(), _MOST_VISITS))
        return np.column_stack([self.exact, place[:, None] == first_few])

    @cached_property
    def covariates(self) -> Covariates:
        if self.panel.covariates:
            return self.panel.covariates
        exact, readings, _, shifters = self.columns
        multipliers = shifters[:, 1:] if shifters.shape[1] > 1 else None
        return covariates_of_columns(self.panel.prone_names, readings, exact, multipliers)

    @cached_property
    def replicated(self) -> list[Replicated]:
        fit, covariates, found = self.fit, self.covariates, []
        slopes = fit.split_params()[1]
        every, width = covariates.readings, covariates.readings.shape[1]
        scarcest = labels = np.array([self._labels(name, width) for name in covariates.names]).T
        if len(covariates.names) > 1 and not (covariates.averaged or fit.plan.method.predicts):
            every, scarcest = _by_occasion(every, labels)
        for l, name in enumerate(covariates.names):
            given, maps = every[:, :, l], covariates.slopes[:, :, l]
            read = np.array([x[0] == x[0] or not np.isnan(x).all() for x in given.T])
            names = name, l, labels[read, l].tolist(), scarcest[read, l].tolist()
            readings = np.asfortranarray(given if read.all() else given[:, read])
            effect = strength(fit, np.asarray(maps.any(axis=0)))
            found.append(Replicated(*names, readings, self.options.center, maps @ slopes, effect))
        return found

    def _labels(self, name: str, count: int) -> list[str]:
        given = [str(label) for label in self.fit.model.replicates.get(name, ())[:count]]
        return given + [f"{name}[{k}]" for k in range(len(given), count)]

    @cached_property
    def explained(self) -> Floats:
        """The exact columns' part of the linear predictor."""
        return self.columns.exact @ self.fit.split_params()[0]

    @cached_property
    def predictor(self) -> Floats:
        """The linear one, at the mean readings."""
        readings, slopes = self.columns.readings, self.fit.split_params()[1]
        if self.options.center and self.panel.accounting.rows_incomplete:  # or a mean has no shift
            readings = readings - np.column_stack([mean_shifts(each.T) for each in readings.T])
        eta: Floats = np.einsum("ij,j->i", mean_reading(readings), slopes)
        eta += self.explained
        if len(self.panel.offset):
            eta += self.panel.offset
        if self.panel.risk:  # which has no intercept
            eta -= self.panel.risk.row_centres @ np.concatenate(self.fit.split_params())
            eta += self.fit.family.level(self.panel) - eta.mean()
        return eta

    def pearson(self, eta: Floats) -> Floats:
        """The residual there; for a time to an event, the martingale's."""
        if risk := self.panel.risk:
            return risk.events - risk.expected_events(self.fit.family.mean(eta))
        spread: Floats = np.sqrt(self.fit.family.variance(eta) + 1e-300)
        return (self.columns.response - self.fit.family.mean(eta)) / spread

    def mean(self, values: Floats, rows: Flags | None = None) -> float:
        weights = self.weights if rows is None else self.weights * rows
        total = weights @ values
        return float(
            (weights @ np.nan_to_num(values) if np.isnan(total) else total) / weights.sum()
        )

    def spread(self, values: Floats, rows: Flags | None = None) -> float:
        return math.sqrt(self.mean((values - self.mean(values, rows)) ** 2, rows))

    def rest(self, values: Floats, given: Floats, rows: Flags | None = None) -> Floats:
        return Regression(self, given, rows).rest(values)

    def own(self, covariate: Replicated) -> Floats:
        """What the exact columns leave of its mean reading."""
        return self._own[:, covariate.place]

    @cached_property
    def means(self) -> Floats:
        """Rows x covariates."""
        return np.transpose([each.means for each in self.replicated])

    @cached_property
    def taylor(self) -> Taylor:
        """Of the curved columns, at the mean readings."""
        assert self.panel.curves is not None
        return self.panel.curves.near(self.means)

    @cached_property
    def _own(self) -> Floats:
        return self.rest(self.means, self.exact)

    @cached_property
    def exact_predictor(self) -> Floats:
        """The linear predictor, with each covariate at its regression on the exact columns."""
        if not (curves := self.panel.curves):
            return self.predictor - sum(x.slopes * self.own(x) for x in self.replicated)
        change = curves.at(self.means - self._own) - mean_reading(self.columns.readings)
        eta: Floats = self.predictor + change @ self.fit.split_params()[1]
        return eta

    def from_repeats(self, rule: str) -> tuple[Floats, Floats]:
        """The errors' covariance within a visit, by that rule; and each subject's influence."""
        if rule not in self._by_rule:
            found, effects, _ = from_repeats(self.panel, self.covariates, rule, self.options.center)
            self._by_rule[rule] = found[0], effects[0]
        return self._by_rule[rule]

    def z(self, values: Floats) -> float:
        """That their weighted mean is 0."""
        return self.as_normal(z_value(self.panel, self.weights * values))

    def as_normal(self, t: float) -> float:
        """The normal deviate that is as rare as this t, with so few independent units."""
        survey = self.panel.survey
        freedom = survey.freedom if survey else self.panel.n_subjects - 1
        return math.sqrt(freedom * math.log1p(t * t / freedom))

    def reliability(self, covariate: Replicated) -> float:
        """Of a row's mean reading, given the exact columns, on average."""
        error = self.error_variance(covariate) * self.mean(1 / covariate.counts)
        return max(1 - error / self.spread(self.own(covariate)) ** 2, 0.01)

    def true_variance(self, covariate: Replicated) -> float:
        """Given the exact columns. An error variance off by d moves a slope by d over this."""
        return self.spread(self.own(covariate)) ** 2 * self.reliability(covariate)

    def error_variance(self, covariate: Replicated) -> float:
        """Of one reading: as the fit took it, or else as the repeats show it."""
        if (used := self.fit.error_covariance) and self.fit.plan.uses_lone_rows:
            return float(used.own[0, covariate.place, covariate.place])
        return self.mean(covariate.scatter, covariate.counts > 1)
