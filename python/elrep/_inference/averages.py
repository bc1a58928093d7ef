"""Intervals for quantities that depend on the subjects directly, as an average over them does.

A subject moves such a quantity by its own part, and through its influence on the coefficients. The
second part alone is a linear combination, whose interval is calibrated as any other. If that
reaches h from the estimate, and the variance is v without the own part and v + d with it, then the
interval reaches sqrt(h^2 + t^2 d), or h sqrt(1 + d / v) if d is negative.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..errors import collected_warnings, warn
from .distributions import Reference
from .fit import Fit

_DIGITS = 9  # to which two directions, in standard errors, must agree to share a search


class Margins(NamedTuple):
    error: Floats
    below: Floats
    above: Floats


def variances(fit: Fit, influences: Floats) -> Floats:
    """Of the totals of subjects x quantities."""
    survey = fit.panel.survey
    parts = survey.deviations(influences) if survey else influences
    squares: Floats = np.einsum("ij,ij->j", parts, parts)
    return squares


def plain_reference(fit: Fit) -> Reference:
    """That of t squared, for a mean over the subjects."""
    freedom = fit.panel.survey.freedom if fit.panel.survey else fit.panel.n_subjects - 1
    return Reference(1, 1, math.inf if fit.options.calibration == "chi2" else freedom)


def plain_cutoff(fit: Fit, alpha: float) -> float:
    return plain_reference(fit).cutoff(alpha)


def combination_margins(
    fit: Fit, slopes: Floats, names: list[str], alpha: float, wald: bool
) -> Margins:
    """Of slopes @ params. Each direction is searched once, and a row of zeros has no margin."""
    errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, fit.covariance, slopes).clip(0))
    margins, varies = np.zeros((2, len(slopes))), np.flatnonzero(errors > 0)
    if len(varies):
        directions = slopes[varies] / errors[varies, None]
        _, first, alike = np.unique((directions * fit.errors).round(_DIGITS), True, True, axis=0)
        # In the order given, since the search for each end starts from those beside it.
        chosen, alike = varies[np.sort(first)], first.argsort().argsort()[alike.ravel()]
        with collected_warnings() as said:
            found = fit.intervals(slopes[chosen], 0.0, [names[j] for j in chosen], alpha, wald)
        if said:
            warn(said[0] + f" {len(said) - 1} more limit(s) are in doubt." * (len(said) > 1))
        ends = np.array([(x.estimate - x.lower.value, x.upper.value - x.estimate) for x in found])
        margins[:, varies] = (ends.T / errors[chosen])[:, alike] * errors[varies]
    return Margins(errors, *margins)


def _own_part(fit: Fit, slopes: Floats, own: Floats) -> tuple[Floats, Floats]:
    """The share of the variance through the coefficients that it leaves, and what it adds."""
    through = np.einsum("ip,qp->iq", fit.influences(), slopes)
    alone = variances(fit, through)
    added = variances(fit, through + fit.with_estimated_weights(own)) - alone
    return (1 + added.clip(None, 0) / alone.clip(1e-300)).clip(0), added.clip(0)


def calibrated_variances(fit: Fit, slopes: Floats, own: Floats) -> Floats:
    """Those that Rubin's rules take; the arguments are as below."""
    kept, added = _own_part(fit, slopes, own)
    found: Floats = (
        np.einsum("ij,jk,ik->i", slopes, fit.calibrated_covariance, slopes) * kept + added
    )
    return found


def average_margins(
    fit: Fit, slopes: Floats, own: Floats, names: list[str], alpha: float, wald: bool
) -> Margins:
    """`slopes` are quantities x coefficients, and the `own` parts subjects x quantities."""
    error, *reaches = combination_margins(fit, slopes, names, alpha, wald)
    kept, added = _own_part(fit, slopes, own)

    def widened(reach: Floats, cutoff: float) -> Floats:
        squares: Floats = reach**2 * kept + cutoff * added
        return np.sqrt(squares)

    return Margins(widened(error, 1), *(widened(x, plain_cutoff(fit, alpha)) for x in reaches))
