"""Whether the data determine a curve, and whether its correction can be trusted."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._data.covariates import mean_reading
from .._data.curves import QUARTIC
from ..errors import listing
from .biases import Misfit, harm
from .evidence import Evidence, Regression, Replicated, clear_z
from .variances import most_related

_OF_A_NAME = r"\w+\((\w+|`[^`]*`)[,)]"  # any other spline has its knots on a scale of its own
_CONSTANT = 1e-9  # of the largest variance: the columns of a model without an intercept may span it
_FEWEST_BETWEEN = 10  # subjects, or events, between two knots
# Both are set by bench/curve_study.py; docs/validation.md has the figures.
LEAST_RELIABILITY = 0.55  # of one reading
_LEAST_AGREEMENT = 3  # standard errors


def _bent(evidence: Evidence) -> list[Replicated]:
    curves = evidence.panel.curves
    return [x for x in evidence.replicated if curves.bends[x.place].any()] if curves else []


def check_knots(evidence: Evidence) -> Iterator[str]:
    """The outer pieces reach beyond the bounds."""
    panel = evidence.panel
    if not (panel.curves and panel.covariates):
        return
    counted, what = np.ones(panel.n_rows, dtype=bool), "subjects"
    if evidence.fit.family.is_curved:
        counted = panel.risk.events if panel.risk else evidence.columns.response > 1e-9
        what = "subjects with an event"
    for splines, means in zip(
        panel.curves.knots, mean_reading(panel.covariates.readings).T, strict=True
    ):
        for term, knots in splines.items():
            if not re.match(_OF_A_NAME, term):
                continue
            for low, high in pairwise([-np.inf, *knots[1:-1], np.inf]):
                inside = counted & (low < means) & (means <= high)
                count = np.count_nonzero(np.logical_or.reduceat(inside, panel.starts[:-1]))
                if count < _FEWEST_BETWEEN:
                    yield (
                        f"The curve of {term!r} is poorly determined between {low:.4g} and "
                        f"{high:.4g}, where there are {count} {what}. Its intervals may be too "
                        "short there. Use a smaller df, or move the knots."
                    )
                    break


def check_reliability(evidence: Evidence) -> Iterator[str]:
    """A linear model's correction is exact for a polynomial up to a quartic."""
    fit, curves = evidence.fit, evidence.panel.curves
    if not curves:
        return
    exact = not (fit.family.is_curved or any(curves.knots)) and curves.degree <= QUARTIC
    for covariate in [] if exact or fit.plan.method.predicts else _bent(evidence):
        error = evidence.error_variance(covariate)
        true = evidence.spread(covariate.means) ** 2 - error * evidence.mean(1 / covariate.counts)
        if (reliability := max(true, 0) / (max(true, 0) + error)) < LEAST_RELIABILITY:
            yield (
                f"One reading of {covariate.name!r} has a reliability of {reliability:.2f}. Below "
                f"{LEAST_RELIABILITY} the correction of a curve is too rough to be trusted. "
                "Compare method='rc'; or, with four readings, list the means of two pairs."
            )


def agreement(evidence: Evidence) -> float:
    """The replicates' covariance in the combination of the columns in which they agree least, over
    its standard error. Rows count by their information; the equations divide by that covariance."""
    readings = evidence.panel.columns().readings
    present = ~np.isnan(readings[:, :, 0])
    paired, counts = present.sum(axis=1) > 1, evidence.fit.family.variance(evidence.predictor)
    regression = Regression(evidence, evidence.exact, paired)
    fitted = (means := mean_reading(readings)) - regression.rest(means)
    rests = np.where((present & paired[:, None])[:, :, None], readings - fitted[:, None], 0)
    counts = np.minimum(counts, np.quantile(counts, 0.95))
    weighted = rests * (evidence.weights * counts)[:, None, None]
    own = np.einsum("ikc,ikd->cd", weighted, rests)
    across = np.einsum("ic,id->cd", weighted.sum(axis=1), rests.sum(axis=1)) - own
    sizes, axes = np.linalg.eigh(own)
    root = (axes / sizes.clip(1e-300) ** 0.5).T[sizes > _CONSTANT * sizes.max()]
    least = rests @ (np.linalg.eigh(root @ across @ root.T)[1][:, 0] @ root)
    products = counts * (least.sum(axis=1) ** 2 - (least**2).sum(axis=1))
    return float(np.sign(evidence.mean(products))) * evidence.z(products)


def check_determined(evidence: Evidence) -> Iterator[str]:
    instrumented = evidence.panel.curves and not evidence.fit.plan.method.predicts
    if instrumented and agreement(evidence) < _LEAST_AGREEMENT:
        yield (
            f"The curve of {listing([x.name for x in _bent(evidence)])} is poorly determined: the "
            "readings are too noisy for so flexible a curve in a study of this size, so its shape "
            "and its intervals are unstable. Use a smaller df or degree, or method='rc'."
        )


def check_even_errors(evidence: Evidence) -> Iterator[str]:
    """A row whose error variance is d above the average keeps d f'' / 2 of a curve f's bias.

    Scatter that follows the mean reading may be a skewed error, which is corrected. So the level
    is taken from what the errors cannot move: the response and the exact columns.
    """
    curves, slopes = evidence.panel.curves, evidence.fit.split_params()[1]
    if not curves:
        return
    for covariate in _bent(evidence):
        c, paired = covariate.place, covariate.counts > 1
        if not (curves.bends[c, c] and paired.any()):
            continue
        scatter = (covariate.scatter - evidence.mean(covariate.scatter, paired)) * paired
        given = Regression(evidence, evidence.exact, paired)
        response, own = given.rest(evidence.columns.response), evidence.own(covariate)
        along = [x - evidence.mean(x, paired) for x in evidence.exact.T[1:] if np.ptp(x) > 1e-9]
        z = [evidence.z(scatter * x) for x in (response, *along)]
        if max(z) < clear_z(len(z)):
            continue
        excess = scatter - given.rest(scatter)
        if z[0] > clear_z(len(z)) and evidence.z(own * response) > clear_z(1):
            excess += own * evidence.mean(scatter * response) / evidence.mean(own * response)
        taylor = curves.near(np.transpose([each.means for each in evidence.replicated]))
        design, kept = (
            np.hstack([evidence.columns.exact, taylor.value]),
            taylor.second[c, c] @ slopes,
        )
        misfit = Misfit(design, evidence.predictor, 0 * excess, -excess * kept / 2)
        if found := harm(evidence, misfit):
            candidates = [*evidence.named_columns(scatter, paired), ("its level", covariate.means)]
            yield (
                f"The error variance of {covariate.name!r} changes with "
                f"{most_related(candidates, scatter, paired)}, but a curve is corrected as if it "
                f"were one for all rows: {found}. Transform the readings, to logs say, so that "
                "their error is constant, or fit the groups apart."
            )
