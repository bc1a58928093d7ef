"""Whether the errors are such that a curve's correction holds: small, alike, and not too wild."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from .._data.cumulants import MOST_KURTOSIS
from .._data.curves import QUARTIC
from .._types import Flags, Floats
from ..errors import listing
from .biases import Misfit, harm
from .evidence import Evidence, Regression, Replicated, clear_z
from .variances import most_related

LEAST_RELIABILITY = 0.55  # of one reading; docs/validation-extensions.md has the biases near it
_KURTOSIS_NOISE = 96**0.5  # the SD of one pair's estimate of a normal error's excess kurtosis


def bent(evidence: Evidence) -> list[Replicated]:
    curves = evidence.panel.curves
    return [x for x in evidence.replicated if curves.bends[x.place].any()] if curves else []


def _harm_of(evidence: Evidence, excess: Floats) -> str | None:
    """If the rows' linear predictors are too high by so much."""
    design = np.hstack([evidence.columns.exact, evidence.taylor.value])
    return harm(evidence, Misfit(design, evidence.predictor, 0 * excess, -excess))


def check_reliability(evidence: Evidence) -> Iterator[str]:
    """A linear model's correction is exact for a polynomial up to a quartic."""
    fit, curves = evidence.fit, evidence.panel.curves
    if not curves or fit.plan.method.predicts:
        return
    exact = not (fit.family.is_curved or any(curves.knots)) and curves.degree <= QUARTIC
    for covariate in [] if exact else bent(evidence):
        error = evidence.error_variance(covariate)
        true = evidence.spread(covariate.means) ** 2 - error * evidence.mean(1 / covariate.counts)
        if (reliability := max(true, 0) / (max(true, 0) + error)) < LEAST_RELIABILITY:
            yield (
                f"One reading of {covariate.name!r} has a reliability of {reliability:.2f}. Below "
                f"{LEAST_RELIABILITY} the correction of a curve is too rough to be trusted. "
                "Compare method='rc'; or, with four readings, list the means of two pairs."
            )


def _scatter(evidence: Evidence, first: Replicated, second: Replicated) -> tuple[Floats, Flags]:
    """The covariance of two covariates among a row's readings, less its mean; and the rows with
    one."""
    if first is second:
        scatter, paired = first.scatter, first.counts > 1
    elif first.readings.shape != second.readings.shape:
        scatter, paired = 0 * first.counts, first.counts < 0
    else:
        both = first.present & second.present
        a, b = (np.where(both, x.readings - x.shifts, 0) for x in (first, second))
        counts = both.sum(axis=1).clip(1)
        products = np.einsum("ik,ik->i", a, b) - a.sum(axis=1) * b.sum(axis=1) / counts
        scatter, paired = products / (counts - 1).clip(1), counts > 1
    return (
        (scatter - evidence.mean(scatter, paired)) * paired if paired.any() else scatter
    ), paired


def _excess(evidence: Evidence, scatter: Floats, paired: Flags, own: Floats) -> Floats | None:
    """Each row's expected scatter, if that clearly varies.

    Scatter that follows the mean reading may be a skewed error, which is corrected. So the level's
    slope is found through what such an error cannot move: the response, and, for a response that
    falls and rises again, its product with the level.
    """
    given = Regression(evidence, evidence.exact, paired)
    response, rest = given.rest(evidence.columns.response), given.rest(scatter)
    along = [x - evidence.mean(x, paired) for x in evidence.exact.T[1:] if np.ptp(x) > 1e-9]
    probes = [response, response * own]
    z = [evidence.z(scatter * x) for x in along] + [evidence.z(rest * x) for x in probes]
    if max(z) < clear_z(len(z)):
        return None
    probe, excess = probes[int(z[-1] > z[-2])], scatter - rest
    if max(z[-2:]) > clear_z(len(z)) and evidence.z(own * probe) > clear_z(1):
        excess += own * evidence.mean(rest * probe) / evidence.mean(own * probe)
    return excess


def check_even_errors(evidence: Evidence) -> Iterator[str]:
    """A row whose errors' covariance is D above the average keeps tr(D f'') / 2 of a curve f's
    bias."""
    curves, slopes = evidence.panel.curves, evidence.fit.split_params()[1]
    for first, second in combinations_with_replacement(bent(evidence), 2):
        scatter, paired = _scatter(evidence, first, second)
        if not (curves and curves.bends[first.place, second.place] and paired.any()):
            continue
        if (excess := _excess(evidence, scatter, paired, evidence.own(first))) is None:
            continue
        taylor = evidence.taylor
        kept = taylor.second[first.place, second.place] @ slopes / (2 if first is second else 1)
        if found := _harm_of(evidence, excess * kept):
            candidates = [*evidence.named_columns(scatter, paired), ("its level", first.means)]
            names = listing(dict.fromkeys([first.name, second.name]))
            yield (
                f"The error {'variance' if first is second else 'covariance'} of {names} changes "
                f"with {most_related(candidates, scatter, paired)}, but a curve is corrected as if "
                f"it were one for all rows: {found}. Transform the readings, to logs say, so that "
                "their error is constant, or fit the groups apart."
            )


def error_cumulants(evidence: Evidence, covariate: Replicated) -> tuple[float, float]:
    """The third and the fourth of one reading's error, or 0 where it is not clear.

    A row's scatter over k readings has the covariance k3 / k with their mean, and the variance
    k4 / k + 2 s^2 / (k - 1), where s is its own mean.
    """
    if not (paired := covariate.counts > 1).any():
        return 0.0, 0.0
    k, level = covariate.counts, evidence.mean(covariate.scatter, paired)
    scatter = (covariate.scatter - level) * paired
    third = k * scatter * evidence.own(covariate)
    fourth = k * (scatter**2 - 2 * level * (level + 2 * scatter) / (k - 1).clip(1)) * paired
    # One wild row keeps a mean from ever being clear of its standard error, so the fourth is
    # set against that of normal errors.
    by_chance = _KURTOSIS_NOISE * level**2 / np.count_nonzero(paired) ** 0.5
    k3, k4 = (evidence.mean(each, paired) for each in (third, fourth))
    return k3 * (evidence.z(third) > clear_z(1)), k4 * bool(k4 > clear_z(1) * by_chance)


def check_tails(evidence: Evidence) -> Iterator[str]:
    """An error e moves the linear predictor by about d = a e + b e^2, with a = f' and b = f'' / 2.
    Beyond the linear model, that leaves a 24th of d's third cumulant, of which an error that is not
    normal has a^3 k3 + 3 a^2 b k4. In any model, kurtosis beyond its bound is not corrected."""
    fit, slopes = evidence.fit, evidence.fit.split_params()[1]
    for covariate in [] if fit.plan.method.predicts else bent(evidence):
        c, variance = covariate.place, evidence.error_variance(covariate)
        k3, k4 = error_cumulants(evidence, covariate)
        beyond = max(k4 - MOST_KURTOSIS * variance**2, 0)
        if not (beyond or (fit.family.is_curved and (k3 or k4))):
            continue
        taylor = evidence.taylor
        a, none = taylor.first[c] @ slopes, 0 * taylor.value
        b, spikes = (
            taylor.second.get((c, c), none) @ slopes / 2,
            taylor.fourth.get(c, none) @ slopes,
        )
        excess = (a**3 * k3 + 3 * a**2 * b * k4) * fit.family.is_curved + beyond * spikes
        if found := _harm_of(evidence, excess / 24):
            yield (
                f"The errors of {covariate.name!r} have a skewness of {k3 / variance**1.5:.1f} and "
                f"an excess kurtosis of {k4 / variance**2:.1f}, which is too far from normal for a "
                f"curve this steep: {found}. Transform the readings, to logs say, or check the "
                "pairs that disagree most."
            )


def check_sharpness(evidence: Evidence) -> Iterator[str]:
    """A bend skews what even a normal error adds to the linear predictor. With the errors' SDs as
    units, slopes a and second derivatives H, its third cumulant is 3 a'H a + tr(H^3)."""
    fit, covariates = evidence.fit, bent(evidence)
    if fit.plan.method.predicts or not (fit.family.is_curved and covariates):
        return
    taylor, slopes = evidence.taylor, fit.split_params()[1]
    units = {x.place: evidence.error_variance(x) ** 0.5 for x in covariates}
    a = {c: taylor.first[c] @ slopes * unit for c, unit in units.items()}
    h = {(c, d): x @ slopes * units[c] * units[d] for (c, d), x in taylor.second.items()}
    third = sum(3 * a[c] * h[c, d] * a[d] for c, d in h)
    third += sum(h[c, d] * h[d, e] * h[e, c] for c, d in h for e in a if {(d, e), (e, c)} <= set(h))
    if found := _harm_of(evidence, np.asarray(third) / 24):
        yield (
            f"The curve of {listing([x.name for x in covariates])} bends too sharply for errors "
            f"this large, since its correction is approximate: {found}. Say so with the result; "
            "or, with four readings, list the means of two pairs."
        )
