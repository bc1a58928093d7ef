"""Whether a Cox model's strata share errors, as matched sets do that are assayed in one batch.

The model compares rows within a stratum and at one time, where such an error cancels. An error
variance from the repeats still counts it, and so corrects too much; and a baseline hazard keeps it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._model.at_risk import StratumMeans
from .._model.spread import FEWEST_REPEATED
from .._types import Floats
from .evidence import LEAST_BIAS, Evidence, Replicated, clear_z
from .variances import reliance

_UNEQUAL = 2  # z, beyond which a replicate's own error variance is better than the pooled one


class _Batches(NamedTuple):
    shared: float  # the variance of a reading's error that its stratum shares
    own: float  # and that of the rest, in the usual replicate


def _batches(evidence: Evidence, covariate: Replicated) -> _Batches | None:
    """From the products of two subjects' differences in one stratum. None unless they are clear."""
    panel = evidence.panel
    if not (panel.risk and len(panel.risk.strata) and len(covariate.labels) > 1):
        return None
    pair, strata = covariate.readings[:, covariate.often[:2]], panel.risk.strata
    rows = np.flatnonzero(~np.isnan(pair.sum(axis=1)))
    owners = panel.by_row(np.arange(panel.n_subjects))[rows]
    rows = rows[np.diff(owners, prepend=-1) > 0]  # a subject's others may be copies
    rows = rows[np.bincount(strata[rows])[strata[rows]] > 1]
    if len(rows) < 2 * FEWEST_REPEATED:
        return None
    groups, gaps = np.unique(strata[rows], return_inverse=True)[1], np.subtract(*pair[rows].T)
    gaps -= gaps.mean()
    sizes, sums, squares, fourths = (np.bincount(groups, gaps**k) for k in (0, 1, 2, 4))
    variances = 2 * (squares**2 - fourths) / sizes**2  # were the signs random, whatever the sizes
    if _excess(sums**2 / sizes, squares / sizes, variances) < clear_z(1):
        return None
    usual, other = StratumMeans(groups, np.ones(len(rows))).rest(pair[rows]).T
    pooled, surplus = (usual - other) ** 2 / 2, (usual**2 - other**2) / 2
    unequal = abs(surplus.sum()) > _UNEQUAL * surplus.std() * len(rows) ** 0.5
    own = (pooled + unequal * surplus).sum() / (len(rows) - len(sizes))
    return _Batches(float(np.sum(sums**2 - squares) / (sizes @ (sizes - 1)) / 2), max(own, 0.0))


def _excess(values: Floats, means: Floats, variances: Floats) -> float:
    """The z of their total, as a scaled chi-squared, by Wilson and Hilferty's cube root."""
    if not variances.sum() > 0:
        return 0.0
    spread = variances.sum() / (3 * means.sum()) ** 2
    return float((np.cbrt(values.sum() / means.sum()) - 1 + spread) / spread**0.5)


def check_batches(evidence: Evidence) -> Iterator[str]:
    selects = evidence.fit.plan.selects_repeats  # which compares one replicate with another
    otherwise = "" if selects else "; or use method='el' without an error variance"
    for covariate in evidence.replicated:
        if not (found := _batches(evidence, covariate)):
            continue
        counted = evidence.error_variance(covariate) > found.own + found.shared / 2
        share = 1 if selects else counted * reliance(evidence, covariate)
        if covariate.matters(found.shared * share / evidence.true_variance(covariate)):
            usual = covariate.labels[covariate.often[0]]
            yield (
                f"The readings of {covariate.name!r} in a stratum share part of their error, as "
                "when they are assayed in one batch. That part cancels in the model, but the fit "
                f"corrects for it, which makes the slope too large. List {usual!r} alone, with "
                f"error_variance={{{covariate.name!r}: {found.own:.3g}}}{otherwise}."
            )


def check_baselines(evidence: Evidence) -> Iterator[str]:
    """If either replicate is right, their mean is off by half of the difference."""
    entry = evidence.entry.T
    for covariate in (each for each in evidence.replicated if len(each.labels) > 1):
        gaps = np.subtract(*covariate.readings[:, covariate.often[:2]].T)
        rows, spreads = gaps == gaps, {}
        if found := _batches(evidence, covariate):
            spreads["the stratum"] = (2 * max(found.shared, 0)) ** 0.5
        if rows.sum() >= FEWEST_REPEATED and len(entry):
            both = evidence.rest(np.column_stack([gaps, entry[0]]), evidence.exact[:, :1], rows)
            spread = evidence.spread(both[:, 1], rows)
            if spread > 1e-6 and evidence.z(products := both.prod(axis=1)) > clear_z(1):
                spreads["the time of entry"] = abs(evidence.mean(products, rows)) / spread
        for along, spread in spreads.items():
            if (size := spread / 2 * np.mean(covariate.slopes**2) ** 0.5) > LEAST_BIAS:
                yield (
                    f"The difference between the replicates of {covariate.name!r} changes with "
                    f"{along}. Hazard ratios allow for that, but curves do not: their cumulative "
                    f"hazards may be off by {size:.0%} or so. Leave out the replicate at fault; "
                    "with one left, give its error_variance."
                )
