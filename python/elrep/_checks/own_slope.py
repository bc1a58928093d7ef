"""Whether the reference has, in the substudy, the effect that the calibration gives it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._model.preliminaries.validated import Validated
from ..errors import listing
from .evidence import Evidence, clear_z, z_of_sums

_DISAGREES = 0.2  # of the slope; the approximations beyond the linear model explain less


class OwnSlope(NamedTuple):
    """What the reference alone says of the slopes, as a share of the fit's."""

    share: float
    too_low: bool  # whether it is clearly so, and by enough to matter
    too_high: bool
    reversed: bool


def own_slope(evidence: Evidence, validated: Validated) -> OwnSlope | None:
    """With d the linear predictor's change from m to the reference, w that part of d^2 which is
    the reference's error, r the residual and v its slope in the predictor, r d has the mean
    v (d^2 - w). That holds unless the proxies go with the response in some other way."""
    fit, panel, rows = evidence.fit, evidence.panel, np.asarray(validated.read.all(axis=1))
    if panel.curves or not rows.any():
        return None
    maps, weights = evidence.covariates.slopes, evidence.weights * rows
    if chances := validated.weighting(rows):
        weights /= np.where(rows, chances.values, 1)
    slopes = fit.split_params()[1] @ maps
    gaps = np.nan_to_num(validated.references - validated.values)
    means = fit.family.mean(evidence.predictor)
    if risk := panel.risk:
        rises = risk.expected_events(means)
        residuals = risk.events - rises
    else:
        rises = fit.family.variance(evidence.predictor)
        residuals = evidence.columns.response - means
    change, slopes = (slopes * gaps).sum(axis=1), np.broadcast_to(slopes, gaps.shape)
    true = gaps * change[:, None] - np.einsum("icd,id->ic", validated.errors.covariances, slopes)
    true *= (weights * rises)[:, None]
    seen, expected = weights * residuals * change, (true * slopes).sum(axis=1)
    if not expected.sum() > 0:
        return None
    prone = np.argsort(fit.model.order)[panel.n_exact :]
    moves = -fit.influences()[:, prone] @ np.einsum("...cl,...l->...c", maps, true).sum(axis=0)
    for c, d in np.ndindex(validated.errors.covariances.shape[1:]):
        effects = weights * rises * slopes[:, c] * slopes[:, d]
        moves += np.ravel(validated.errors.through(c, d, effects[:, None]))
    share, least = float(seen.sum() / expected.sum()), clear_z(1)
    z, z_of_zero = (
        z_of_sums(panel, x)
        for x in (panel.by_subject(seen - expected) + moves, panel.by_subject(seen))
    )
    large = abs(share - 1) > _DISAGREES
    return OwnSlope(share, large and z < -least, large and z > least, z_of_zero < -least)


def disagreement(validated: Validated, found: OwnSlope) -> str:
    return (
        f"In the substudy, the reference of {listing(validated.names)} has {found.share:.0%} of "
        "the effect that the calibration gives it."
    )


def check_own_slope(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """An error of unknown size lowers the share too, which `notes` then mention."""
    found = own_slope(evidence, validated)
    if found and (
        found.too_high or found.reversed or (found.too_low and validated.errors.known.all())
    ):
        yield (
            f"{disagreement(validated, found)} So the proxies go with the response in some other "
            "way, share an error with the reference, or do not hold outside the substudy, and the "
            "estimate is biased. Add to the model what else they measure, leave out the proxy at "
            "fault, or fit the substudy alone."
        )
