"""Whether the data determine a curve."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from .._data.covariates import mean_reading
from .._inference.fit import Fit
from .._types import Floats, Ints
from ..errors import ElrepError, listing
from .curve_errors import bent
from .evidence import Evidence, Regression, joint_size

_OF_A_NAME = r"\w+\((\w+|`[^`]*`)[,)]"  # any other spline has its knots on a scale of its own
_CONSTANT = 1e-9  # of the largest variance: the columns of a model without an intercept may span it
_FEWEST_BETWEEN = 10  # subjects, or events, between two knots
# Standard errors. The second is outside the fit's own interval. One step shows little more than
# the first however far the subject lies, since it swells the standard error too.
_SUSPECT_MOVE, _MOST_MOVE = 0.9, 2
_SUSPECT_LEVERAGE = 0.5  # as much as all other subjects together, in some direction
_LEAST_AGREEMENT = 3  # standard errors, below which a fifth or more of the bands are unbounded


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


def agreement(evidence: Evidence) -> float:
    """The replicates' covariance in the combination of the columns in which they agree least, over
    its standard error. Rows count by their information; the equations divide by that covariance."""
    readings = evidence.panel.columns().readings
    present = ~np.isnan(readings[:, :, 0])
    paired, counts = present.sum(axis=1) > 1, evidence.fit.family.variance(evidence.predictor)
    regression = Regression(evidence, evidence.exact, paired)
    fitted = (means := mean_reading(readings)) - regression.rest(means)
    rests = np.where((present & paired[:, None])[:, :, None], readings - fitted[:, None], 0)
    counts = np.minimum(counts, np.quantile(counts, 0.95))  # a wild fit must not hide its cause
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
            f"The curve of {listing([x.name for x in bent(evidence)])} is poorly determined: the "
            "readings are too noisy for so flexible a curve in a study of this size, so its shape "
            "and its intervals are unstable. Use a smaller df or degree, or method='rc'."
        )


def _leverages(evidence: Evidence) -> Floats:
    """Each subject's, on the curve's columns. Beyond the linear model a row's moments may be as
    large as exp(|eta| / 2), and the fit may bend any coefficient to make them small."""
    panel, columns = evidence.panel, mean_reading(evidence.columns.readings)
    far = np.abs(evidence.predictor - evidence.predictor.mean()) * evidence.fit.family.is_curved
    sizes = np.sqrt(evidence.weights * np.exp(far - far.max()))
    basis = np.linalg.qr(np.column_stack([sizes, columns * sizes[:, None]]))[0]
    return panel.by_subject((basis**2).sum(axis=1))


def _suspects(evidence: Evidence, prone: Ints) -> Iterator[int]:
    """The subject that lies farthest out, and the one that seems to pull hardest."""
    if (leverages := _leverages(evidence)).max() > _SUSPECT_LEVERAGE:
        yield int(leverages.argmax())
    with suppress(ElrepError):
        first_steps = joint_size(evidence.fit, evidence.fit.deletion_changes()[:, prone], prone)
        if first_steps.max() > _SUSPECT_MOVE:
            yield int(first_steps.argmax())


def _moves(fit: Fit, others: Fit, prone: Ints) -> tuple[float, Floats]:
    """Of the curve, and of each coefficient. The subject may swell the standard errors or shrink
    them, so each is in those of the fit by which it is larger."""
    gaps = others.params - fit.params
    of_curve = max(float(joint_size(x, (gaps / x.errors)[prone], prone)) for x in (fit, others))
    return of_curve, np.abs(gaps) / np.minimum(fit.errors, others.errors)


def check_extremes(evidence: Evidence) -> Iterator[str]:
    """A curve bends to meet a subject far out, whose residual then hides much of its influence. So
    a suspect is left out in earnest."""
    fit, panel = evidence.fit, evidence.panel
    if not panel.curves:
        return
    prone = np.flatnonzero(fit.model.order >= panel.n_exact)
    for subject in dict.fromkeys(_suspects(evidence, prone)):
        what = f"Part of the curve of {listing([x.name for x in bent(evidence)])}"
        try:
            move, each = _moves(fit, fit.without(subject), prone)
        except ElrepError:
            without = "the model cannot be fitted"
        else:
            if move <= _MOST_MOVE:
                what, move = f"The estimate for {fit.names[each.argmax()]!r}", each.max()
            if not move > _MOST_MOVE:
                continue
            without = f"it moves by about {move:.1f} standard errors"
        yield (
            f"{what} rests on one subject ({panel.who(subject)}), without whom {without}. Check "
            "those readings, and compare the fit without that subject."
        )
        return
