"""A finished fit, in the user's names and units. Results, reports and plots all read this."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._data.covariates import mean_reading
from .._data.model import Model
from .._data.panel import Panel
from .._data.variables import Variables
from .._model.catalogue import nearest_plan
from .._model.correlation import WorkingCorrelation, working_correlation
from .._model.plan import Plan
from .._model.precision_weights import error_variances
from .._model.preliminaries.base import Table
from .._model.preliminaries.error_covariance import ErrorCovariance
from .._model.preliminaries.validated import Validated
from .._model.true_values import TrueValues
from .._settings.checks import check_alpha, check_choice
from .._solver.bracketing import FOUND
from .._types import Floats, Ints
from ..errors import ConvergenceError, ElrepError, warn
from .covariance import beta_influences
from .distributions import Distribution
from .engine import Inference, Tested
from .fieller import FiellerInference
from .hypotheses import independent_rows
from .proportionality import Drift, drift
from .records import Interval, IntervalEnd, TestResult
from .survival_curves import Accrued, Baselines

UNDERCUT_TEST = (
    "A test met a better fit than the estimate, so the likelihood has several peaks and p-values "
    "cannot be trusted. Use method='weighted', or more reliable readings."
)


class Fit:
    """Its coefficients are origin + to_user @ beta, with beta in working coordinates.

    Later stages read its members but for `inference`, and so never meet those coordinates. Nothing
    in it changes, and no answer depends on what was asked before.
    """

    def __init__(
        self,
        panel: Panel,
        plan: Plan,
        model: Model,
        check: Callable[[Fit], list[str]] | None = None,
    ) -> None:
        """`check` gives the warnings for assumptions that the data contradict."""
        self._hold(
            (FiellerInference if panel.validation else Inference).of(panel, plan), panel, model
        )
        self._departures = check(self) if check else []

    def _hold(self, inference: Inference, panel: Panel, model: Model) -> None:
        self.inference, plan = inference, inference.plan
        self._estimate = estimate = inference.estimate
        self.plan, self.options, self.family, self.model = plan, plan.options, plan.family, model
        self.panel, self.correlation = estimate.panel, estimate.correlation
        self.converged, self.n_moments = estimate.converged, estimate.likelihood.q
        self.names = [panel.names.columns[j] for j in model.order]
        self.to_user = panel.basis.to_user[model.order]
        self.origin = panel.basis.origin[model.order]
        self._preliminaries = estimate.equations.preliminaries
        self._known: dict[tuple[float, bool], list[Interval]] = {}
        self._given = panel

    @property
    def imputations(self) -> list[Fit]:
        """The fit of each imputed table; or else this one alone."""
        return [self]

    def refit(self, row_weights: Floats | None = None, **options: Any) -> Fit:
        """The same panel with other options or weights, unchecked."""
        method = options.pop("method", self.options.method)
        panel = (
            self._given if row_weights is None else replace(self._given, row_weights=row_weights)
        )
        return Fit(panel, nearest_plan(replace(self.options, **options), method), self.model)

    def without(self, subject: int) -> Fit:
        """The refit in which it has no weight. It still counts in the knots, a curve's cumulants
        and the replicates' precision."""
        panel = self._given
        weights = panel.by_row(1.0 * (np.arange(panel.n_subjects) != subject))
        return self.refit(
            weights * panel.sampling_by_row if len(panel.sampling_weights) else weights
        )

    @property
    def warnings(self) -> list[str]:
        """Given by the fit, and repeated in its summary and diagnostics."""
        others = (warning for each in self._preliminaries for warning in each.warnings())
        return [*self.panel.warnings, *self.inference.cautions.messages, *others, *self._departures]

    @property
    def notes(self) -> list[str]:
        """On what the fit assumed or chose for the user."""
        correlated = bool(self.correlation.n_parameters)
        notes = [note for each in self._preliminaries for note in each.notes(correlated)]
        if self.correlation.bounded:
            notes.append("The working correlation was moved to the edge of its allowed range.")
        return [*notes, *self._estimate.equations.notes]

    @property
    def records(self) -> dict[str, Any]:
        """What the estimates made beforehand add to the summary."""
        return {name: x for each in self._preliminaries for name, x in each.records().items()}

    @property
    def tables(self) -> dict[str, Table]:
        """And to the diagnostics."""
        return {name: x for each in self._preliminaries for name, x in each.tables().items()}

    @property
    def error_covariance(self) -> ErrorCovariance | None:
        return next((x for x in self._preliminaries if isinstance(x, ErrorCovariance)), None)

    @property
    def validated(self) -> Validated | None:
        return next((x for x in self._preliminaries if isinstance(x, Validated)), None)

    @property
    def proxy_strength(self) -> float:
        """The chi-squared for the proxies' saying nothing of some combination of the columns."""
        assert isinstance(self.inference, FiellerInference)
        return self.inference.fieller.strength

    @property
    def shifts_by_group(self) -> bool:
        """Whether the replicates' shifts may change with what a covariate interacts with."""
        method, panel = self.plan.method, self.panel
        apart = method.corrects and not (
            method.predicts or panel.curves or self.plan.pools_rows(panel)
        )
        return apart and panel.n_shifters > 1 and panel.n_replicates > 1 and not panel.risk

    @property
    def contrasts(self) -> str | None:
        """Those of el. With one error-prone column, the fixed ones are the paper's."""
        equations = self._estimate.equations
        if not self.plan.method.over_identified or self.panel.n_replicates == 1:
            return None
        papers = equations.contrasts_follow_beta or self.panel.n_prone == 1
        return "none" if equations.compact else "paper" if papers else "fixed"

    @property
    def ratio_name(self) -> str:
        return self.family.ratio_name(self.panel.of_risks)

    def scale(self, exponentiate: bool) -> str:
        """What a difference of linear predictors is called, or its exponential."""
        if exponentiate:
            return self.ratio_name
        return f"log {self.ratio_name}" if self.family.is_curved else "difference"

    @property
    def params(self) -> Floats:
        params: Floats = self.origin + self.to_user @ self._estimate.beta
        return params

    @property
    def covariance(self) -> Floats:
        return self._in_user_units(self.inference.covariance)

    @property
    def calibrated_covariance(self) -> Floats:
        """That behind the small-sample intervals, before their degrees of freedom."""
        return self._in_user_units(self.inference.small_sample.covariance)

    def _in_user_units(self, covariance: Floats) -> Floats:
        covariance = self.to_user @ covariance @ self.to_user.T
        return (covariance + covariance.T) / 2

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def weights(self) -> Floats:
        return self._estimate.likelihood.weights(self._estimate.point)

    @property
    def working_correlation(self) -> float | Floats | None:
        value = self.correlation.value
        if not isinstance(value, np.ndarray):
            return None if value is None else float(value)
        spread = np.sqrt(value.diagonal())
        matrix: Floats = value / spread / spread[:, None]
        return matrix

    def new_rows(self, data: Any, error_prone: Any, offset: Any) -> tuple[Floats, Floats, Any]:
        """Their matrix, offsets and index. A naive model is one of the readings as they are."""
        corrects = self.plan.method.corrects
        expected = (lambda *rows: self._true_values.expected(*rows)) if corrects else None
        return self.model.new_rows(data, error_prone, offset, expected)

    def cumulative_hazards(
        self, matrix: Floats, offsets: Floats, strata: Ints, after: float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each new row: its stratum's event times, its hazards, and their logs' errors."""
        assert self.panel.risk is not None
        curve_of = cache(Baselines(self._estimate, self.plan, after, self.validated).of)
        rows = (matrix - self.panel.risk.centres[strata][:, self.model.order]) @ self.to_user
        for row, offset, curve in zip(rows, offsets, map(curve_of, strata.tolist()), strict=True):
            yield curve.times, *curve.at(row, offset, self._estimate.beta)

    def accrued(self, after: float, time: float) -> Accrued:
        """The baseline hazards between those times."""
        baselines = Baselines(self._estimate, self.plan, after, self.validated)
        return baselines.until(time, self.model.order, self.to_user)

    def drift(self) -> Drift | None:
        """Of the coefficients of a Cox model, over the follow-up."""
        found = drift(self._estimate)
        return found and Drift(self.to_user @ found.change, self._in_user_units(found.covariance))

    @cached_property
    def _true_values(self) -> TrueValues:
        if self.validated:
            raise ElrepError(
                "After a fit with proxies, new rows need each covariate's true value, in a column "
                "of its name. For the fitted rows, take those from calibrated_values()."
            )
        return TrueValues(self.panel, self.options, self.error_covariance)

    @property
    def variables(self) -> Variables:
        return self.model.variables(self.panel)

    def calibrated_columns(self) -> tuple[Floats, list[str]]:
        """In the panel's rows, and their names. With proxies they include the covariates."""
        if not self.plan.method.predicts:
            raise ElrepError(
                f"method={self.options.method!r} calibrates no values. Use method='rc'."
            )
        panel, columns = self.panel, mean_reading(self.panel.user_columns().readings)
        if (regressors := self._estimate.equations.regressors) is not None:
            columns += (regressors - mean_reading(panel.columns().readings)) @ np.linalg.inv(
                panel.whitening
            )
        named = dict(zip(x.names, x.values.T, strict=True)) if (x := self.validated) else {}
        named |= zip(panel.prone_names, columns.T, strict=True)
        return np.column_stack([*named.values()]), [*named]

    def split_params(self) -> list[Floats]:
        """Those of the panel's exact columns, and of its error-prone ones."""
        return np.split(self.params[np.argsort(self.model.order)], [self.panel.n_exact])

    def influences(self) -> Floats:
        """Each subject's on the coefficients, to first order."""
        return beta_influences(self._estimate) @ self.to_user.T

    def with_estimated_weights(self, parts: Floats) -> Floats:
        """Subjects' influences on weighted totals, allowing for any model behind the weights."""
        return sum((each.on_weighted_totals(parts) for each in self._preliminaries), parts)

    def deletion_changes(self) -> Floats:
        """For each subject, the estimate less that without it, in standard errors."""
        return self.inference.small_sample.deletion_changes() @ (self.to_user.T / self.errors)

    def error_variances(self, column: int) -> Floats:
        """Of each replicate of an error-prone column, as their covariances show them."""
        basis, p0 = self.panel.basis, self.panel.n_exact
        to_columns = np.linalg.inv(basis.to_user[p0:, p0:] / basis.response_scale)
        return np.maximum(error_variances(self.panel, to_columns[:, [column]]), 0)

    def judge_correlation(self, name: str, residual: Floats) -> tuple[WorkingCorrelation, float]:
        """A structure as this fit would estimate it, and its Gaussian BIC for these residuals."""
        panel, scale = self.panel, self.panel.basis.response_scale
        other = working_correlation(panel, name)
        other.assign(self._estimate.equations.estimate_of(other, self._estimate.beta))
        bic = other.deviance(residual / scale) + other.n_parameters * math.log(panel.n_subjects)
        return other, bic + 2 * panel.n_rows * math.log(scale)

    @cached_property
    def overid(self) -> TestResult:
        name = "Over-identification test"
        if not self._estimate.n_surplus:
            return TestResult(
                name, 0.0, 0, math.nan, "none, with as many equations as coefficients"
            )
        statistic = self._estimate.point.statistic[0]
        return _outcome(name, statistic, self.inference.moment_reference(at_estimate=True))

    @cached_property
    def by_weighted(self) -> tuple[Floats, Floats] | None:
        """The estimates and errors without the surplus moments; None if that fit fails."""
        try:
            other = self.refit(method="weighted")
            return other.params, other.errors
        except ElrepError:
            return None

    @cached_property
    def pvalues(self) -> Tested:
        """For each coefficient being 0."""
        rows, sizes = _unit_rows(self.to_user)
        values, wald = (-self.origin / sizes)[:, None], self.is_wald(None)
        tested = self.inference.pvalues(rows, values, self._coefficient_references, wald)
        for j in np.isnan(tested.values).nonzero()[0]:
            warn(f"The test of {self.names[j]!r} did not converge, so its p-value is NaN.")
        _warn_if_undercut(tested)
        return tested

    @cached_property
    def _coefficient_references(self) -> list[Distribution]:
        """They serve both the intervals and the p-values."""
        return self.inference.references(_unit_rows(self.to_user)[0], self.is_wald(None))

    @property
    def interval_kind(self) -> str:
        return "wald" if self.is_wald(None) else self.inference.profile_kind

    def is_wald(self, kind: str | None) -> bool:
        if kind is None:
            return not self.inference.has_profile
        check_choice("kind", kind, ("profile", "wald"))
        if kind == "profile" and not self.inference.has_profile:
            raise ElrepError(
                f"method={self.options.method!r} has no likelihood to profile. "
                "Use kind='wald', or fit with method='el'."
            )
        return kind == "wald"

    def test(self, matrix: Floats, values: Floats, wald: bool) -> TestResult:
        """That matrix @ params = values (Theorems 4 and 5)."""
        rows, targets = independent_rows(matrix @ self.to_user, values - matrix @ self.origin)
        if self.panel.survey:
            self.panel.survey.check_constraints(len(rows))
        tested = self.inference.statistics(rows[None], targets[None], wald)
        if math.isnan(statistic := _warn_if_undercut(tested)[0]):
            raise ConvergenceError(
                "The search for the best fit under the hypothesis did not converge. "
                "Use kind='wald', or fit with adjusted=True."
            )
        reference = self.inference.references(rows[None], wald)[0]
        return _outcome("Wald test" if wald else self.inference.profile_test, statistic, reference)

    def profile(self, position: int, values: Floats, wald: bool) -> Floats:
        rows, size = _unit_rows(self.to_user[[position]])
        targets = (values[:, None] - self.origin[position]) / size
        return _warn_if_undercut(
            self.inference.statistics(rows.repeat(len(values), 0), targets, wald)
        )

    def el_statistic(self, params: Floats) -> float:
        order = np.argsort(self.model.order)  # in which the map is nearly triangular
        beta = np.linalg.solve(self.to_user[order], (params - self.origin)[order])
        return self.inference.el_statistic(beta)

    def test_moments(self, params: Floats) -> TestResult:
        """Theorem 3: at the true beta, -2 log R is chi-squared on q degrees of freedom."""
        reference = self.inference.moment_reference(at_estimate=False)
        return _outcome("EL test of all moments", self.el_statistic(params), reference)

    def coefficient_intervals(self, alpha: float, kind: str | None = None) -> list[Interval]:
        check_alpha(alpha)
        key = (alpha, self.is_wald(kind))
        if key not in self._known:
            known = self._coefficient_references if key[1] == self.is_wald(None) else None
            self._known[key] = self.intervals(np.eye(len(self.names)), 0.0, self.names, *key, known)
        return self._known[key]

    def intervals(
        self,
        weights: Floats,
        constant: float,
        names: list[str],
        alpha: float,
        wald: bool,
        references: list[Distribution] | None = None,
    ) -> list[Interval]:
        """For each entry of weights @ params + constant."""
        check_alpha(alpha)
        count = len(names)
        rows, sizes = _unit_rows(weights @ self.to_user)
        below_zero = (weights @ self.origin + constant) / sizes
        rays, nulls = np.concatenate([-rows, rows]), np.concatenate([below_zero, -below_zero])
        references = references or self.inference.references(rows, wald)
        cutoffs = [reference.cutoff(alpha) for reference in references]
        distances, outcomes = self.inference.crossings(rays, np.array(cutoffs * 2), wald, nulls)

        centres = (weights @ self.params + constant).tolist()
        below, above = (distances.reshape(2, count) * sizes).tolist()
        intervals = []
        for j, name in enumerate(names):
            values = centres[j] - below[j], centres[j] + above[j]
            ends = zip(values, outcomes[j::count], strict=True)
            lower, upper = (IntervalEnd(value, found == FOUND, found) for value, found in ends)
            for side, end in (("lower", lower), ("upper", upper)):
                if not end.valid:
                    warn(f"The {side} limit for {name!r} is {end.value:.4g}: {end.reason}.")
            failed = references[j].failed
            intervals.append(Interval(name, centres[j], lower, upper, alpha, cutoffs[j], failed))
        return intervals


def _unit_rows(rows: Floats) -> tuple[Floats, Floats]:
    """Each row as a hypothesis of its own, with length 1; and the lengths."""
    sizes = np.sqrt((rows * rows).sum(axis=1))
    return (rows / sizes[:, None])[:, None], sizes


def _warn_if_undercut(tested: Tested) -> Floats:
    if tested.undercut:
        warn(UNDERCUT_TEST)
    return tested.values


def _outcome(name: str, statistic: float, reference: Distribution) -> TestResult:
    statistic = float(statistic)
    pvalue = reference.pvalue(statistic)
    return TestResult(name, statistic, reference.df, pvalue, reference.describe(), reference.failed)
