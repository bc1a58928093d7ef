"""Tests and their inversion for one fit, in working coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from .._data.panel import Panel
from .._model.failures import in_words
from .._model.plan import Plan, Variance
from .._progress import counted, tally
from .._solver.bracketing import FOUND, UNBOUNDED
from .._solver.estimate import Estimate, estimate
from .._solver.far_tests import far_statistics
from .._solver.interval_ends import UNDERCUT, find_crossings
from .._solver.profile import Profile, null_spaces
from .._solver.ratio import OUTSIDE_HULL, SOLVED, Likelihood
from .._solver.statistics import profile_statistics
from .._solver.valleys import lowest_minimum
from .._types import Floats
from ..errors import ConvergenceError, ElrepError
from .cautions import Cautions, cautions
from .covariance import efficient_covariance, sandwich_covariance
from .design_variance import DesignVariance
from .distributions import Distribution, Reference
from .scaled import Scaled
from .small_sample import SmallSample

if TYPE_CHECKING:
    from .bootstrap import Bootstrap

Member = TypeVar("Member", bound=Callable[..., Any])


def _guarded(method: Member) -> Member:
    @wraps(method)
    def guarded(self: Inference, *arguments: Any, **keywords: Any) -> Any:
        with in_words(self.estimate.panel):
            return method(self, *arguments, **keywords)

    return cast("Member", guarded)


class Tested(NamedTuple):
    values: Floats  # statistics or p-values; NaN where a search failed
    undercut: bool = False  # whether a search met a point below the fit's minimum


@dataclass(frozen=True)
class Inference:
    """Hypotheses come in batches: rows[i] @ beta = values[i], each of full rank."""

    estimate: Estimate
    plan: Plan
    cautions: Cautions
    profile_kind, profile_test = "profile", "Profile EL test"  # as a summary and a test name it

    @classmethod
    def of(cls, panel: Panel, plan: Plan) -> Inference:
        """Fit the model."""
        if panel.survey and plan.options.calibration == "bootstrap":
            raise ElrepError(
                "calibration='bootstrap' resamples subjects, and would ignore the survey's design. "
                "Use the default calibration, which takes its variance from the design."
            )
        with in_words(panel):
            fitted = estimate(panel, plan)
            found = cautions(fitted, plan)
            if found.fragile and fitted.n_surplus and fitted.equations.linear_in_beta:
                fitted = lowest_minimum(fitted)
                found = cautions(fitted, plan)
        return cls(fitted, plan, found)

    @property
    def has_profile(self) -> bool:
        return self.plan.method.has_likelihood

    @cached_property
    @_guarded
    def covariance(self) -> Floats:
        match self.plan.method.variance:
            case Variance.EFFICIENT | Variance.SANDWICH if self._design_variance:
                return self._design_variance.covariance
            case Variance.EFFICIENT:
                return efficient_covariance(self.estimate)
            case Variance.SANDWICH:
                return sandwich_covariance(self.estimate)
            case Variance.JACKKNIFE:
                return self.small_sample.covariance

    @cached_property
    @_guarded
    def small_sample(self) -> SmallSample:
        jackknife = self.plan.method.variance is Variance.JACKKNIFE
        design = self._design_variance if self.estimate.n_surplus else None
        return SmallSample(self.estimate, jackknife, design.effect if design else 1.0)

    @cached_property
    def _design_variance(self) -> DesignVariance | None:
        survey = self.estimate.panel.survey
        return DesignVariance(self.estimate, survey) if survey else None

    @property
    def _scaled(self) -> Scaled | None:
        """None where the paper's chi-squared distributions hold as they are."""
        return (
            self._design_variance if self.plan.options.calibration == "chi2" else self.small_sample
        )

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        from .bootstrap import Bootstrap

        return Bootstrap(self.estimate, self.plan.options.resamples, self.plan.options.seed)

    @_guarded
    def references(self, rows: Floats, wald: bool) -> list[Distribution]:
        if self.plan.options.calibration == "bootstrap" and not wald:
            return [
                self._bootstrap.profile(hypothesis) for hypothesis in counted(rows, "hypotheses")
            ]
        if (wald and self.plan.options.calibration == "chi2") or not (scaled := self._scaled):
            return [Reference(rows.shape[1])] * len(rows)
        # The variance that the statistic divides by, in effect.
        implied = self.covariance if wald else 2 * self.estimate.point.inverse[0]
        return list(scaled.references(rows, implied))

    @_guarded
    def moment_reference(self, at_estimate: bool) -> Distribution:
        """For -2 log R itself: at the estimate, or at the true beta."""
        source = self._bootstrap if self.plan.options.calibration == "bootstrap" else self._scaled
        if source is None:
            return Reference(self.estimate.n_surplus if at_estimate else self.estimate.likelihood.q)
        return source.overid() if at_estimate else source.all_moments()

    @_guarded
    def statistics(self, rows: Floats, values: Floats, wald: bool) -> Tested:
        if wald:
            gaps = (rows @ self.estimate.beta - values)[..., None]
            spread = rows @ self.covariance @ rows.transpose(0, 2, 1)
            return Tested((gaps * np.linalg.solve(spread, gaps)).sum(axis=(1, 2)))
        with self._counting("tests", len(rows)) as profile:
            if self.estimate.equations.contrasts_follow_beta:
                pairs = zip(rows, values, strict=True)
                statistics = np.array([self._with_paper_contrasts(profile, *x) for x in pairs])
            else:
                statistics = profile_statistics(profile, rows, values)
        return Tested(statistics, profile.undercut)

    @_guarded
    def pvalues(
        self, rows: Floats, values: Floats, references: list[Distribution], wald: bool
    ) -> Tested:
        """For hypotheses of one row each. Negligible ones are extrapolated."""
        if wald or self.estimate.equations.contrasts_follow_beta:
            statistics, undercut = self.statistics(rows, values, wald)
        else:
            negligible = np.array([each.negligible for each in references])
            with self._counting("tests", len(rows)) as profile:
                statistics = far_statistics(profile, rows, values, negligible)
            undercut = profile.undercut
        pairs = zip(references, statistics.tolist(), strict=True)
        return Tested(np.array([reference.pvalue(each) for reference, each in pairs]), undercut)

    @_guarded
    def crossings(
        self, rays: Floats, cutoffs: Floats, wald: bool, nulls: Floats | None = None
    ) -> tuple[Floats, list[str]]:
        """See `find_crossings`."""
        if wald:
            precision = np.linalg.inv(rays @ self.covariance @ rays.transpose(0, 2, 1))
            return np.sqrt(cutoffs / precision[:, -1, -1]), [FOUND] * len(rays)
        finite = cutoffs < np.inf
        if finite.all():
            with self._counting("ends", len(rays)) as profile:
                found, ends = find_crossings(profile, rays, cutoffs, nulls)
            return found, [UNDERCUT] * len(rays) if profile.undercut else ends
        distances, outcomes = np.full(len(rays), np.inf), np.full(len(rays), UNBOUNDED, object)
        if finite.any():
            distances[finite], outcomes[finite] = self.crossings(
                rays[finite], cutoffs[finite], wald
            )
        return distances, list(outcomes)

    def el_statistic(self, beta: Floats) -> float:
        point = self._likelihood_at(beta).evaluate(beta[None])
        if point.status[0] not in (SOLVED, OUTSIDE_HULL):
            raise ConvergenceError(
                "The multiplier did not converge at this beta, which is too far from the estimate "
                "for the moments to be told apart. Try a nearer value."
            )
        return float(point.statistic[0])

    @contextmanager
    def _counting(self, things: str, count: int) -> Iterator[Profile]:
        fitted = self.estimate
        with tally(things, count) as advance:
            yield Profile(fitted.likelihood, fitted.point, fitted, self.cautions.fragile, advance)

    def _likelihood_at(self, beta: Floats) -> Likelihood:
        """The paper's contrasts vanish where all the error-prone slopes do; take their limit."""
        likelihood, equations = self.estimate.likelihood, self.estimate.equations
        slopes = beta[equations.panel.n_exact :]
        if equations.contrasts_follow_beta and np.abs(slopes).max() < 1e-12:
            return replace(likelihood, equations=equations.at_zero_slopes(self.estimate.beta))
        return likelihood

    def _with_paper_contrasts(self, profile: Profile, rows: Floats, values: Floats) -> float:
        p0 = self.estimate.panel.n_exact
        if np.abs(null_spaces(rows[None])[0, p0:]).max(initial=0) < 1e-10:
            likelihood = self._likelihood_at(np.linalg.lstsq(rows, values, rcond=None)[0])
            if likelihood is not profile.likelihood:
                # A limit that no beta attains is no estimate, however low it lies.
                best = likelihood.evaluate(profile.best.beta)
                profile = replace(
                    profile, likelihood=likelihood, best=best, estimate=None, fragile=False
                )
        return float(profile_statistics(profile, rows[None], values[None])[0])
