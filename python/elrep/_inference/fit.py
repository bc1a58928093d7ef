"""A finished fit, in the user's names and units. Results, reports and plots all read this."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._data.panel import Panel
from .._data.rows import Names
from .._model.plan import Family, Plan
from .._model.preliminaries.base import Preliminary
from .._settings.checks import check_alpha, check_choice
from .._settings.options import Options
from .._solver.estimate import Estimate
from .._solver.interval_ends import FOUND
from .._types import Floats, Ints
from ..errors import ConvergenceError, ElrepError, warn
from .distributions import Distribution
from .engine import Inference, Tested
from .hypotheses import independent_rows
from .records import Interval, IntervalEnd, TestResult

UNDERCUT_TEST = (
    "A test met a better fit than the estimate, so the likelihood has several peaks and p-values "
    "cannot be trusted. Use method='weighted', or more reliable readings."
)


class Model(Protocol):
    """How the user wrote the model."""

    @property
    def formula(self) -> str | None: ...
    @property
    def replicates(self) -> dict[str, list[str]]: ...
    @property
    def terms(self) -> dict[str, list[str]]:
        """Their coefficients' names."""

    @property
    def order(self) -> Ints:
        """For each of the user's coefficients, its place among exact-then-error-prone."""

    @property
    def notes(self) -> list[str]:
        """The warnings about the formula."""

    @property
    def main_effects(self) -> list[int]:
        """The error-prone columns that are not interactions."""


class ArrayModel:
    """The model of `fit_arrays`, in which each column is a term."""

    formula = None

    def __init__(self, names: Names) -> None:
        prone = names.columns[-len(names.readings[0]) :]
        by_column = map(list, zip(*names.readings, strict=True))
        self.replicates = dict(zip(prone, by_column, strict=True))
        self.terms = {name: [name] for name in names.columns}
        self.order = np.arange(len(names.columns))
        self.notes: list[str] = []
        self.main_effects = list(range(len(prone)))


@dataclass(frozen=True)
class Fit:
    """The user's coefficients are origin + to_user @ beta, with beta in working coordinates.

    No answer depends on what was asked before.
    """

    inference: Inference
    model: Model
    names: list[str]
    to_user: Floats
    origin: Floats
    _known: dict[tuple[float, bool], list[Interval]] = field(default_factory=dict)

    @classmethod
    def of(cls, panel: Panel, plan: Plan, model: Model | None = None) -> Fit:
        model = model or ArrayModel(panel.names)
        order, basis = model.order, panel.basis
        names = [panel.names.columns[j] for j in order]
        inference = Inference.of(panel, plan)
        return cls(inference, model, names, basis.to_user[order], basis.origin[order])

    @property
    def estimate(self) -> Estimate:
        return self.inference.estimate

    @property
    def panel(self) -> Panel:
        return self.estimate.panel

    @property
    def plan(self) -> Plan:
        return self.inference.plan

    @property
    def options(self) -> Options:
        return self.plan.options

    @property
    def family(self) -> Family:
        return self.plan.family

    @property
    def preliminaries(self) -> list[Preliminary]:
        return self.estimate.equations.preliminaries

    @property
    def records(self) -> dict[str, Any]:
        """What those add to the summary."""
        return {name: x for each in self.preliminaries for name, x in each.records().items()}

    @property
    def warnings(self) -> list[str]:
        """Given by the fit, and repeated in its summary and diagnostics."""
        others = (warning for each in self.preliminaries for warning in each.warnings())
        return [*self.panel.warnings, *self.inference.cautions.messages, *others]

    @property
    def params(self) -> Floats:
        params: Floats = self.origin + self.to_user @ self.estimate.beta
        return params

    @property
    def covariance(self) -> Floats:
        covariance: Floats = self.to_user @ self.inference.covariance @ self.to_user.T
        return (covariance + covariance.T) / 2

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def weights(self) -> Floats:
        return self.estimate.likelihood.weights(self.estimate.point)

    @property
    def working_correlation(self) -> float | Floats | None:
        value = self.estimate.correlation.value
        if not isinstance(value, np.ndarray):
            return None if value is None else float(value)
        spread = np.sqrt(value.diagonal())
        matrix: Floats = value / spread / spread[:, None]
        return matrix

    @cached_property
    def overid(self) -> TestResult:
        name = "Over-identification test"
        if not self.estimate.n_surplus:
            return TestResult(name, 0.0, 0, math.nan, "none, with as many moments as coefficients")
        statistic = self.estimate.point.statistic[0]
        return _outcome(name, statistic, self.inference.moment_reference(at_estimate=True))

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

    def is_wald(self, kind: str | None) -> bool:
        has_likelihood = self.plan.method.has_likelihood
        if kind is None:
            return not has_likelihood
        check_choice("kind", kind, ("profile", "wald"))
        if kind == "profile" and not has_likelihood:
            raise ElrepError(
                f"method={self.options.method!r} has no likelihood to profile. "
                "Use kind='wald', or fit with method='el'."
            )
        return kind == "wald"

    def test(self, matrix: Floats, values: Floats, wald: bool) -> TestResult:
        """That matrix @ params = values (Theorems 4 and 5)."""
        rows, targets = independent_rows(matrix @ self.to_user, values - matrix @ self.origin)
        tested = self.inference.statistics(rows[None], targets[None], wald)
        if math.isnan(statistic := _warn_if_undercut(tested)[0]):
            raise ConvergenceError(
                "The search for the best fit under the hypothesis did not converge. "
                "Use kind='wald', or fit with adjusted=True."
            )
        reference = self.inference.references(rows[None], wald)[0]
        return _outcome("Wald test" if wald else "Profile EL test", statistic, reference)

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
            lower = IntervalEnd(centres[j] - below[j], outcomes[j] == FOUND, outcomes[j])
            upper = IntervalEnd(
                centres[j] + above[j], outcomes[count + j] == FOUND, outcomes[count + j]
            )
            for side, end in (("lower", lower), ("upper", upper)):
                if not end.valid:
                    warn(f"The {side} limit for {name!r} is {end.value:.4g}: {end.reason}.")
            intervals.append(
                Interval(name, centres[j], lower, upper, alpha, cutoffs[j], references[j].failed)
            )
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
