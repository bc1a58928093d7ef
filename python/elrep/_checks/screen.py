"""Which checks deserve a look at the rows. These rough tests cost a sound study next to nothing.

They take sums that the fit already has, or one pass of the core; and they err towards suspicion.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from .. import _core
from .._data.grouping import NO_ORDER
from .._data.panel import Panel
from .._inference.fit import Fit
from .._types import Flags, Floats
from .biases import blurring
from .copies import may_be_copied_or_sorted
from .doubt import ROUGHLY, Doubt, Readings, suspect
from .evidence import LEAST_BIAS
from .levels import may_have_levels
from .occasions import may_be_mispaired
from .scarcity import repeats_in_few_clusters
from .screen_pass import doubts_of_features
from .skewness import may_be_skewed


def doubts(fit: Fit) -> set[Doubt]:
    found = {*_of_the_fit(fit), *_of_hazards(fit)}
    for readings in _each_covariate(fit):
        found.update(_of_differences(fit, readings), doubts_of_features(fit, readings))
    return found


def _each_covariate(fit: Fit) -> Iterator[Readings]:
    panel, basis = fit.panel, fit.panel.basis
    p0, k, r = panel.n_exact, panel.n_replicates, panel.n_prone
    if not (panel.covariates and (panel.covariates.averaged or panel.curves)):
        to_columns, y = np.linalg.inv(basis.to_user[p0:, p0:]), p0 + k * r
        incomplete = panel.accounting.rows_incomplete > 0
        for l in fit.model.main_effects or range(r):
            maps = basis.to_working[:, y], basis.regression, to_columns[:, l]
            yield Readings(panel.core, range(p0 + l, y, r), *maps, incomplete)
        return
    exact, _, response, shifters = panel.columns()  # whose readings are only made of these
    for values in np.moveaxis(panel.covariates.readings, 2, 0):
        absent = np.isnan(values)
        values = values[:, read := ~absent.all(axis=0), None]
        y, incomplete = p0 + values.shape[1], bool(absent[:, read].any())
        arrays = exact, values, response, shifters[:, :0], panel.starts, NO_ORDER, np.zeros(y + 1)
        core = _core.Panel(*arrays, incomplete, panel.threads)
        regression = core.gram()[1 : p0 + 1, p0 + 1 : -1].mean(axis=1)[:, None] / panel.n_rows
        yield Readings(core, range(p0, y), np.eye(y + 1)[y], regression, np.ones(1), incomplete)


def _of_the_fit(fit: Fit) -> Iterator[Doubt]:
    panel, used = fit.panel, fit.error_covariance
    for sample in panel.some_readings.transpose(2, 0, 1):
        if may_have_levels(sample[:, 0]):
            yield Doubt.LEVELS
        if may_be_copied_or_sorted(sample):
            yield Doubt.COPIES
        if fit.family.is_curved and not fit.plan.method.predicts and may_be_skewed(sample):
            yield Doubt.SKEWNESS
    if used and may_be_mispaired(panel.some_readings, used.own[0]):
        yield Doubt.OCCASIONS
    if (
        panel.survey
        and panel.survey.clustered
        and any(
            repeats_in_few_clusters(panel.survey, each) for each in _subjects_with_repeats(panel)
        )
    ):
        yield Doubt.FEW_CLUSTERS
    if panel.curves:  # whose fits cost more than these checks do
        yield from (Doubt.UNEVEN_ERRORS, Doubt.TAILS, Doubt.LARGE_ERRORS)
        yield from (Doubt.SHARP_CURVE, Doubt.WEAK_CURVE)
    if used and suspect(used.conflicts):
        yield Doubt.ERROR_VARIANCE
    estimate = fit.inference.estimate
    level = fit.family.level(panel) + (panel.offset.mean() if len(panel.offset) else 0)
    # Among hazards the riskiest leave first, which no average row shows.
    if fit.plan.method.predicts and (
        panel.curves or (fit.family.is_curved and (panel.risk or _blurs(fit, level)))
    ):
        yield Doubt.APPROXIMATION
    if fit.correlation.n_parameters and not (used and used.persisting):  # which is said already
        # In working coordinates, independent rows would give every coefficient this variance.
        information = panel.n_rows * fit.family.variance(np.array([level]))[0]
        variance = fit.correlation.variance / information
        variance *= (3 + panel.n_rows / panel.n_subjects) / 4  # but they are not independent
        if len(weights := panel.row_weights):
            variance *= np.einsum("i,i", weights, weights) / weights.sum() ** 2 * len(weights)
        if suspect((estimate.beta - estimate.start) / variance**0.5):
            yield Doubt.OTHER_VISITS


def _of_hazards(fit: Fit) -> Iterator[Doubt]:
    """The screens see neither strata nor entry times."""
    risk = fit.panel.risk
    if risk and fit.plan.uses_lone_rows and (len(risk.strata) or risk.follow_up.start is not None):
        yield from (Doubt.BATCHES, Doubt.ERROR_VARIANCE)
        if fit.plan.method.predicts:
            yield Doubt.TRUE_VARIANCE


def _subjects_with_repeats(panel: Panel) -> Iterator[Flags]:
    """For each covariate of which some rows may lack any."""
    if panel.covariates and panel.covariates.averaged:
        for readings in panel.covariates.readings.T:
            if (repeated := np.sum(readings == readings, axis=0) > 1).any():
                yield np.logical_or.reduceat(repeated, panel.starts[:-1])
    elif panel.overlap.repeated is not None:
        yield panel.overlap.repeated


def _blurs(fit: Fit, level: float) -> bool:
    """Whether rc's bias may be large, from an average row's at one SD either side of the level."""
    panel, used = fit.panel, fit.error_covariance
    assert panel.covariates is not None
    assert used is not None
    lone, slopes = panel.lone_rows / panel.n_rows, fit.split_params()[1] @ panel.covariates.slopes
    errors = used.own[0] * (lone + (1 - lone) / panel.n_replicates) + used.shared[0]
    by_row = np.einsum("ic,cd,id->i", slopes, errors, slopes)
    error = by_row.mean() + by_row.std()  # rows that differ in it bias what sets them apart
    whole = max(float(np.sum(fit.inference.estimate.beta[panel.n_exact :] ** 2)), error, 1e-12)
    eta, variance = level + whole**0.5 * np.array([-1, 1]), np.full(2, error * (1 - error / whole))
    low, high = blurring(fit.family, eta, variance, 0 * eta) / fit.family.variance(eta)
    return bool(max(abs(high + low), abs(high - low) / whole**0.5) / 2 > ROUGHLY * LEAST_BIAS)


@lru_cache(64)
def _pairs(own: range, exact: int, width: int) -> tuple[Floats, Flags]:
    """The columns' weights in each difference of replicates; and those that it is tested against:
    the exact ones, the other replicates, and last the response."""
    units = np.eye(width + 1)[own]
    gaps = np.array([a - b for a, b in combinations(units, 2)])
    tested = (gaps == 0) & units.any(axis=0)
    tested[:, :exact] = tested[:, -1] = True
    return gaps[:, :-1], tested


def _of_differences(fit: Fit, readings: Readings) -> Iterator[Doubt]:
    """From the panel's inner products, if no reading is missing."""
    if len(own := readings.columns) == 1 or readings.incomplete:
        return
    products, rows = readings.core.gram(), fit.panel.n_rows
    means, squares = products[0, 1:] / rows, products[1:, 1:] / rows
    covariance = squares - means[:, None] * means
    gaps, tested = _pairs(own, fit.panel.n_exact, len(means))
    with_gaps = gaps @ covariance
    errors = np.sqrt(np.maximum((with_gaps * gaps).sum(axis=1, keepdims=True), 1e-300) / rows)
    with_gaps /= errors
    # The floor keeps a constant's rounding from counting as spread.
    spreads = np.sqrt(np.maximum(covariance.diagonal(), 1e-12 * squares.diagonal() + 1e-300))
    response = readings.response / (readings.response @ covariance @ readings.response) ** 0.5
    z = np.concatenate([with_gaps / spreads, with_gaps @ response[:, None]], axis=1)
    if suspect(z[tested]) or (not fit.options.center and suspect(gaps @ means / errors[:, 0])):
        yield Doubt.DIFFERENCES
