"""Caveats about a fit that can be seen at once, at no cost."""

from typing import NamedTuple

import numpy as np

from .._data.categories import rare_categories
from .._data.design_checks import FEW_DESIGN_FREEDOM
from .._model.moments import SUBJECTS_PER_MOMENT
from .._model.plan import Plan
from .._solver.estimate import Estimate
from ..errors import listing
from .covariance import efficient_covariance

_WEAK_CORRELATION = 0.1
_WEAK_EVIDENCE = 4  # standard errors between the replicates' correlation and 0
_WEAK_WALD = 30
_CUTOFF = 3.84
# With so many subjects for each of a category's moments, its 5% test rejects under 7% of the time.
_CATEGORY_PER_MOMENT = 7
_SMALLEST_CATEGORY = 14  # below which even one moment gives its profile several valleys


class Cautions(NamedTuple):
    messages: tuple[str, ...]
    fragile: bool  # whether -2 log R may have several valleys, so that searches must take care


def cautions(estimate: Estimate, plan: Plan) -> Cautions:
    """Few subjects make valleys only through the surplus moments; all else may do so."""
    n, q = estimate.panel.n_subjects, estimate.likelihood.q
    found = _instabilities(estimate, plan)
    fragile = (
        bool(found) or _is_weak(estimate, plan) or n < SUBJECTS_PER_MOMENT * estimate.n_surplus
    )
    if n < SUBJECTS_PER_MOMENT * q:
        remedy = "method='weighted' needs fewer" if estimate.n_surplus else "use fewer terms"
        found.append(
            f"There are few subjects per estimating equation ({n} for {q}), so intervals and "
            f"p-values may miss their level; {remedy}."
        )
    elif plan.method.has_likelihood:
        found += _small_categories(estimate, plan)
    return Cautions(tuple(found), fragile)


def _small_categories(estimate: Estimate, plan: Plan) -> list[str]:
    """A category's moments, which are K with the contrasts, are zero in all other subjects."""
    has_contrasts = plan.method.corrects and not estimate.equations.compact
    moments = estimate.panel.n_replicates if has_contrasts else 1
    fewest = max(_SMALLEST_CATEGORY, _CATEGORY_PER_MOMENT * moments)
    if not (rare := rare_categories(estimate.panel, fewest)):
        return []
    other = "weighted" if plan.method.corrects else "naive_gee"
    return [
        f"The estimates for {listing(rare)} rest on a category of fewer than {fewest} subjects, in "
        "effect; it may be the reference. Their intervals and those of their interactions may be "
        "too short, and p-values that involve them too small. If they are to be reported, merge "
        f"rare categories or use method={other!r}."
    ]


def _is_weak(estimate: Estimate, plan: Plan) -> bool:
    panel = estimate.panel
    pairs = panel.n_rows * panel.n_replicates * (panel.n_replicates - 1) / 2
    weak = max(_WEAK_CORRELATION, min(0.5, _WEAK_EVIDENCE / max(pairs, 1) ** 0.5))
    return plan.method.corrects and not panel.curves and panel.basis.replicate_correlation < weak


def _instabilities(estimate: Estimate, plan: Plan) -> list[str]:
    panel, found = estimate.panel, []
    if not estimate.converged and estimate.equations.held_at_estimate:
        found.append(
            "The risk sets and the coefficients did not settle on a fixed point, so the estimates "
            "cannot be trusted. Use method='weighted', or fewer terms."
        )
    elif not estimate.converged:
        found.append(
            "The working correlation and the coefficients did not settle on a fixed point; the "
            "result holds for the last correlation tried. Use a simpler corr."
        )
    found += panel.cautions
    found += (caution for each in estimate.equations.preliminaries for caution in each.cautions())
    if panel.survey and panel.survey.clustered and panel.survey.freedom < FEW_DESIGN_FREEDOM:
        found.append(
            f"The design has only {panel.survey.freedom} degrees of freedom (clusters less "
            "strata), so its variances are rough and intervals may miss their level."
        )
    if _is_weak(estimate, plan) and not panel.has_wild_reading:
        found.append(
            f"The replicates of {listing(panel.prone_names)} are weakly "
            f"correlated ({panel.basis.replicate_correlation:.2f}, given the other covariates), "
            "so the estimates are unstable and Wald intervals unreliable. Check the readings."
        )
    if plan.options.adjusted and estimate.n_surplus:
        n, a = panel.n_subjects, estimate.likelihood.adjustment
        ceiling = -2 * (n * np.log(a / n) + (n + 1) * np.log((n + 1) / (1 + a)))
        if estimate.point.statistic[0] > ceiling - _CUTOFF:
            found.append(
                "Adjusted EL's statistic is near its ceiling even at the estimate, so all "
                "coefficients fit about equally badly. Use method='weighted'."
            )
    if estimate.equations.contrasts_follow_beta:
        slopes, p0 = estimate.beta[panel.n_exact :], panel.n_exact
        if slopes @ np.linalg.solve(efficient_covariance(estimate)[p0:, p0:], slopes) < _WEAK_WALD:
            found.append(
                "The error-prone covariates' effects are weak, and with contrasts='paper' "
                "intervals are then far too short. Use contrasts='fixed'."
            )
    return found
