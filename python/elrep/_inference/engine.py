"""Tests and their inversion for one fit, in working coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import numpy as np

from .._methods import Variance
from .._options import Options
from .._solver.descent import ran_away
from .._solver.estimate import Estimate
from .._solver.failures import in_words, too_weak
from .._solver.interval_ends import FOUND, UNBOUNDED, find_crossings
from .._solver.minimize import minimize
from .._solver.profile import LowerMinimum, Profile, null_spaces
from .._solver.ratio import OUTSIDE_HULL, SOLVED, Likelihood, Points
from .._types import Flags, Floats
from ..errors import ConvergenceError, warn
from .cautions import cautions
from .covariance import efficient_covariance, sandwich_covariance
from .distributions import Distribution, Reference
from .small_sample import SmallSample

if TYPE_CHECKING:
    from .bootstrap import Bootstrap

T = TypeVar("T")
P = ParamSpec("P")

# A test this many standard errors out has p < 1e-308, given at least so many subjects.
_UNDERFLOW_Z, _UNDERFLOW_SUBJECTS = 45, 2000


def _guarded(
    method: Callable[Concatenate[Inference, P], T],
) -> Callable[Concatenate[Inference, P], T]:
    @wraps(method)
    def guarded(self: Inference, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        with in_words(self.estimate.panel):
            return method(self, *arguments, **keywords)

    return guarded


class Inference:
    """Hypotheses come in batches: rows[i] @ beta = values[i], each of full rank."""

    def __init__(self, estimate: Estimate, options: Options) -> None:
        self.estimate, self.options = estimate, options
        self.cautions = cautions(estimate, options)
        self.moved = False  # whether a search found a lower minimum than the first fit's

    @cached_property
    @_guarded
    def covariance(self) -> Floats:
        match self.options.estimator.variance:
            case Variance.EFFICIENT:
                return efficient_covariance(self.estimate)
            case Variance.SANDWICH:
                return sandwich_covariance(self.estimate)
            case Variance.JACKKNIFE:
                return self.small_sample.covariance

    @cached_property
    @_guarded
    def small_sample(self) -> SmallSample:
        return SmallSample(self.estimate, self.options.estimator.variance is Variance.JACKKNIFE)

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        from .bootstrap import Bootstrap

        return Bootstrap(self.estimate, self.options.resamples, self.options.seed)

    @_guarded
    def references(self, rows: Floats, wald: bool) -> list[Distribution]:
        if self.options.calibration == "chi2":
            return [Reference(rows.shape[1])] * len(rows)
        if self.options.calibration == "bootstrap" and not wald:
            return [self._bootstrap.profile(hypothesis) for hypothesis in rows]
        # The variance that the statistic divides by, in effect.
        implied = self.covariance if wald else 2 * self.estimate.point.inverse[0]
        return list(self.small_sample.references(rows, implied))

    @_guarded
    def moment_reference(self, at_estimate: bool) -> Distribution:
        """For -2 log R itself: at the estimate, or at the true beta."""
        if self.options.calibration == "chi2":
            return Reference(self.estimate.likelihood.q - at_estimate * len(self.estimate.beta))
        source = self._bootstrap if self.options.calibration == "bootstrap" else self.small_sample
        return source.overid() if at_estimate else source.all_moments()

    @_guarded
    def statistics(self, rows: Floats, values: Floats, wald: bool) -> Floats:
        """NaN where a search failed."""
        if wald:
            gaps = (rows @ self.estimate.beta - values)[..., None]
            spread = rows @ self.covariance @ rows.transpose(0, 2, 1)
            squares: Floats = (gaps * np.linalg.solve(spread, gaps)).sum(axis=(1, 2))
            return squares
        if not self.estimate.equations.contrasts_follow_beta:
            return self._profiled(lambda profile: profile.statistics(rows, values))
        return np.array(
            [self._with_paper_contrasts(*pair) for pair in zip(rows, values, strict=True)]
        )

    def pvalues(self, rows: Floats, values: Floats, wald: bool) -> Floats:
        """As `statistics`, but a hypothesis is not followed far past where p underflows to 0."""
        pvalues = np.full(len(rows), np.nan)

        def test(which: Flags, targets: Floats) -> None:
            if which.any():
                statistics = self.statistics(rows[which], targets[which], wald).tolist()
                pairs = zip(self.references(rows[which], wald), statistics, strict=True)
                pvalues[which] = [reference.pvalue(statistic) for reference, statistic in pairs]

        if not wald and self.estimate.panel.n_subjects > _UNDERFLOW_SUBJECTS:
            fitted, z = rows @ self.estimate.beta, np.sqrt(self.statistics(rows, values, True))
            share = _UNDERFLOW_Z / np.maximum(z, _UNDERFLOW_Z)
            test(share < 1, fitted + share[:, None] * (values - fitted))
        test(pvalues != 0, values)
        return pvalues

    @_guarded
    def crossings(
        self, rays: Floats, cutoffs: Floats, wald: bool, nulls: Floats | None = None
    ) -> tuple[Floats, list[str]]:
        """See `_crossings.find_crossings`."""
        if wald:
            precision = np.linalg.inv(rays @ self.covariance @ rays.transpose(0, 2, 1))
            return np.sqrt(cutoffs / precision[:, -1, -1]), [FOUND] * len(rays)
        finite = cutoffs < np.inf
        if finite.all():
            return self._profiled(lambda profile: find_crossings(profile, rays, cutoffs, nulls))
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

    def _likelihood_at(self, beta: Floats) -> Likelihood:
        """The paper's contrasts vanish where all the error-prone slopes do; take their limit."""
        estimate = self.estimate
        slopes = beta[estimate.panel.n_exact :]
        if estimate.equations.contrasts_follow_beta and np.abs(slopes).max() < 1e-12:
            return replace(
                estimate.likelihood, equations=estimate.equations.at_zero_slopes(estimate.beta)
            )
        return estimate.likelihood

    def _with_paper_contrasts(self, rows: Floats, values: Floats) -> float:
        likelihood, p0 = self.estimate.likelihood, self.estimate.panel.n_exact
        if np.abs(null_spaces(rows[None])[0, p0:]).max(initial=0) < 1e-10:
            likelihood = self._likelihood_at(np.linalg.lstsq(rows, values, rcond=None)[0])

        def statistic(profile: Profile) -> float:
            if likelihood is not profile.likelihood:
                profile = Profile(likelihood, likelihood.evaluate(profile.best.beta))
            try:
                return float(profile.statistics(rows[None], values[None])[0])
            except LowerMinimum:
                if likelihood is self.estimate.likelihood:
                    raise
                return 0.0  # a limit that no beta attains is no estimate

        return self._profiled(statistic)

    def _profiled(self, search: Callable[[Profile], T]) -> T:
        for _ in range(10):
            try:
                return search(
                    Profile(self.estimate.likelihood, self.estimate.point, bool(self.cautions))
                )
            except LowerMinimum as found:
                self._adopt(found.point)
        raise too_weak(self.estimate.panel)

    def _adopt(self, start: Points) -> None:
        old = self.estimate
        point, converged = minimize(old.likelihood, start, np.eye(len(old.beta))[None])
        beta = point.beta[0]
        if not converged[0] or ran_away(beta, old.beta):
            raise too_weak(self.estimate.panel)
        self.estimate = replace(old, beta=beta, minimum=point)
        self.moved = True
        for derived in ("covariance", "small_sample", "_bootstrap"):
            vars(self).pop(derived, None)
        warn(
            f"Profiling found a lower minimum of -2 log R ({point.statistic[0]:.4g}, against "
            f"{old.point.statistic[0]:.4g}). The result now uses it: read params and bse again."
        )

    def settled(self, compute: Callable[[], T]) -> T:
        """Repeat a computation of several steps if the estimate moved under it."""
        while True:
            before = self.estimate
            outcome = compute()
            if self.estimate is before:
                return outcome
