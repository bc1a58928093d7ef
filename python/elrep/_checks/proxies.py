"""Whether a validation substudy bears out its calibration."""

from collections.abc import Iterator

import numpy as np

from .._data.covariates import mean_reading
from .._model.preliminaries.validated import Validated
from .._model.substudy_regression import SubstudyRegression
from .._types import Floats
from ..errors import listing
from .biases import Misfit, harm
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, clear_z, matters, z_of_sums
from .own_slope import check_own_slope
from .representation import check_scale, check_selection
from .scarcity import repeats_in_few_clusters

WEAK_CALIBRATION = 16  # four standard errors, at which one limit is three times as far as the other
_LITTLE_R2 = 0.02  # at which a slope is that of the proxy's times seven or more
_FEW_BEHIND = 5  # subjects, behind a term of the calibration
_ROUNDING = 1e-9  # of a term's mean square
_NOISY = 0.45  # the error's share of a reading's variance, past which a spline's is not removed


def check_validation(evidence: Evidence, validated: Validated) -> list[str]:
    """Of the departures that bias a slope, only the first is heard."""
    always = _check_strength, _check_support, _check_exactness, check_scale
    found = [warning for check in always for warning in check(evidence, validated)]
    biasing = (
        check_selection,
        _check_bends,
        _check_offset,
        check_own_slope,
        _check_number,
        _check_approximation,
    )
    heard = ([*check(evidence, validated)] for check in biasing)
    return found + next(filter(None, heard), [])


def _check_strength(evidence: Evidence, validated: Validated) -> Iterator[str]:
    strength = evidence.fit.proxy_strength
    weakest = min(validated.proxy_records, key=lambda x: x.partial_r2)
    if strength >= WEAK_CALIBRATION and weakest.partial_r2 >= _LITTLE_R2:
        return
    r2, simple = weakest.partial_r2, evidence.panel.n_prone == 1
    what = f"the proxies of {weakest.covariate!r} explain {r2:.1%} of what the other terms leave"
    remedy = "Use a better proxy or a larger substudy"
    if not simple and strength < WEAK_CALIBRATION:
        what = f"the substudy hardly tells {listing(evidence.panel.prone_names)} apart"
        remedy += ", or fewer error-prone terms"
    yield (
        f"The calibration is weak: {what} (chi-squared {strength:.1f}). Report the intervals, "
        "which are lopsided or unbounded, and not the standard errors. Any other way in which a "
        f"proxy goes with the response is magnified too. {remedy}."
    )


def _check_support(evidence: Evidence, validated: Validated) -> Iterator[str]:
    panel, terms = evidence.panel, np.array([*validated.terms, *validated.validation.columns])
    if validated.second_stages:
        yield from _check_strata(evidence, validated, "interactions and curves are")
    for name, regression in zip(validated.names, validated.regressions, strict=True):
        if regression.unseen.any():
            yield (
                f"The rows that have {name!r} do not show how it changes with "
                f"{listing(terms[regression.unseen])}, as when a group or a visit has none of "
                "them. The calibration takes it not to, given the proxies. If it does, those "
                "terms' coefficients are biased; do not report them as corrected."
            )
        elif (rare := regression.supports < _FEW_BEHIND).any():
            yield (
                f"The calibration of {name!r} on {listing(terms[rare])} rests on fewer than "
                f"{_FEW_BEHIND} subjects, in effect, so those terms' intervals may be too short. "
                "Merge rare categories, and check extreme values."
            )
        inside, survey = panel.by_subject(1.0 * regression.rows) > 0, panel.survey
        if survey and survey.clustered and repeats_in_few_clusters(survey, inside):
            yield (
                f"The reference of {name!r} comes mostly from a few clusters of "
                f"{survey.names['cluster']!r}, which cannot show the calibration's variance, so "
                "intervals may be far too short. Leave out cluster=, if subjects are independent "
                "given the model's terms."
            )


def _check_exactness(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """A straight line needs nothing of the reference's error; a curve does."""
    if not (curves := evidence.panel.curves):
        return
    for l, name in enumerate(validated.names):
        read = validated.read[:, l]
        error = validated.errors.covariances[read, l, l].mean()
        if curves.bends[l].any() and not validated.errors.known[l]:
            yield taken_as_exact(name, "The curve")
        elif curves.knots[l] and error > _NOISY * validated.references[read, l].var():
            yield (
                f"The reference of {name!r} is too noisy for a spline, whose correction is an "
                "approximation. Fit a square or a cubic instead."
            )


def taken_as_exact(name: str, what: str) -> str:
    return (
        f"{what} takes the reference of {name!r} to be exact, since it has too few repeats to show "
        f"its error. Give that error's variance, or say that it has none with "
        f"error_variance={{{name!r}: 0}}."
    )


def _check_number(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """Each proxy beyond those needed fits some noise, which pulls the slopes towards 0: by about
    (k - 1) / strength of themselves for k more, times the share of rows outside the substudy."""
    fit, validation = evidence.fit, validated.validation
    surplus = len(validation.columns) - len(validated.names)
    outside = 1 - min(evidence.mean(1.0 * each) for each in validated.read.T)
    bias = (surplus - 1) * outside / fit.proxy_strength
    prone = fit.model.order >= evidence.panel.n_exact
    if matters(bias, np.abs(fit.params / fit.errors)[prone].max()):
        yield (
            f"{len(validation.columns)} proxies are too many for this substudy: the calibration "
            f"fits noise, which pulls the slopes towards 0 by about {bias:.0%}. Keep the few that "
            "are known to be good, or combine them into one score beforehand."
        )


def _missed(
    evidence: Evidence, regression: SubstudyRegression, residuals: Floats, term: Floats
) -> Floats:
    """What another term would add to a regression's fitted values, if that is clear."""
    bend = term - regression.fitted(term)
    size = np.einsum("i,i", regression.shares, bend**2)
    products = regression.shares * bend * residuals
    z = z_of_sums(evidence.panel, evidence.panel.by_subject(products))
    clear = size > _ROUNDING * np.mean(term**2) and abs(z) > clear_z(evidence.panel.n_prone)
    missed: Floats = bend * (products.sum() / size if clear else 0)
    return missed


def _slopes(evidence: Evidence, validated: Validated) -> Floats:
    """(Rows or 1) x covariates: those of the linear predictor."""
    curves, maps = evidence.panel.curves, evidence.covariates.slopes
    if curves:
        maps = curves.near(validated.values).slopes(np.diag(validated.unexplained))
    slopes: Floats = evidence.fit.split_params()[1] @ maps
    return slopes


def _harm_of(evidence: Evidence, variance: Floats | float, missed: Floats | float) -> str | None:
    columns, zeros = evidence.columns, np.zeros(evidence.panel.n_rows)
    design = np.hstack([columns.exact, mean_reading(columns.readings)])
    return harm(evidence, Misfit(design, evidence.predictor, zeros + variance, zeros + missed))


def _harm_of_lacking(evidence: Evidence, validated: Validated, l: int, term: Floats) -> str | None:
    """Were this term missing from a covariate's calibration."""
    if validated.second_stages:
        each = [_missed(evidence, x.regression, x.residuals, term) for x in validated.second_stages]
        missed = evidence.fit.split_params()[1] @ each
    else:
        residuals = (regression := validated.regressions[l]).residuals(validated.references[:, l])
        missed = _slopes(evidence, validated)[:, l] * _missed(evidence, regression, residuals, term)
    return _harm_of(evidence, 0, missed) if missed.any() else None


def _check_bends(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """By the next power of each prediction. Where a linear model's substudy is like the rest, what
    that shows does no harm."""
    curves = evidence.panel.curves
    for l, name in enumerate(validated.names):
        power = 3 if curves and curves.bends[l, l] else 2
        term = evidence.rest(validated.values[:, l], evidence.exact) ** power
        if found := _harm_of_lacking(evidence, validated, l, term):
            yield (
                f"The reference of {name!r} is not a straight line in its proxies, and here that "
                f"matters: {found}. Transform a proxy, or add its square, as in "
                "proxies={'vat': ['wc', 'I(wc**2)']}."
            )


def _check_offset(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """It is not in the calibration, since a time at risk may end with the event."""
    offset = evidence.panel.offset
    for l, name in enumerate(validated.names) if len(offset) else ():
        if found := _harm_of_lacking(evidence, validated, l, offset - offset.mean()):
            yield (
                f"{name!r} goes with the offset, beyond its proxies, and so {found}. If the offset "
                "does not depend on the outcome, put it in the formula as a term too."
            )


def _check_approximation(evidence: Evidence, validated: Validated) -> Iterator[str]:
    if not evidence.fit.family.is_curved:
        return
    if found := _harm_of(evidence, _slopes(evidence, validated) ** 2 @ validated.unexplained, 0):
        less = " It is less if the reference has an error, whose error_variance would show that."
        yield (
            "rc is an approximation beyond the linear model, and with these proxies and this "
            f"effect that shows: {found}. Report that term with this caveat."
            + less
            * (not validated.errors.known.all())
        )


def _check_strata(evidence: Evidence, validated: Validated, what: str) -> Iterator[str]:
    """Otherwise a stratum's level matters to nothing, since its baseline hazard absorbs that."""
    risk = evidence.panel.risk
    for name, inside in zip(validated.names, validated.read.T, strict=True):
        if risk and len(risk.strata) and (empty := np.bincount(risk.strata, inside) == 0).any():
            yield (
                f"{np.count_nonzero(empty)} of the {len(empty)} strata have no row with the "
                f"reference of {name!r}, and are taken to have the others' level of it, given the "
                f"proxies. If they do not, {what} biased. Merge them with others, or leave them "
                "out."
            )


def check_baseline_level(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """Rows with one predictor differ in their true values, and have exp(v / 2) times its hazard."""
    yield from _check_strata(evidence, validated, "their risks are")
    slopes = _slopes(evidence, validated)
    excess = float(np.expm1(np.mean(slopes**2 @ validated.unexplained) / 2))
    assert evidence.panel.risk is not None
    if excess > max(LEAST_BIAS, LEAST_MOVE / np.count_nonzero(evidence.panel.risk.events) ** 0.5):
        yield (
            f"With proxies, the risks at a given true value are too high by up to {excess:.0%} of "
            "themselves, since the baseline hazard is that of people with a given calibrated "
            "value. The ratios of small risks are hardly affected."
        )
