"""Which checks deserve a look at the rows. These rough tests cost a sound study next to nothing.

They take sums that the fit already has, or one pass of the core; and they err towards suspicion.
"""

from collections.abc import Iterator
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.grouping import NO_ORDER
from .._inference.fit import Fit
from .._model.spread import FEWEST_REPEATED
from .._types import Floats
from .approximation import blurring
from .evidence import LEAST_BIAS, clear_z
from .levels import MOST_LEVELS, extra_ties

_MARGIN = 0.4  # by which a rough z may fall short of the careful one
_ROUGHLY = 0.7  # and a rough bias, as a share
_SKEW_NOISE = 3**0.5  # a normal variable's correlation with its square varies this much more


class Doubt(Enum):
    LEVELS = auto()
    COPIES = auto()
    RARE_REPLICATES = auto()
    PROTOCOL = auto()
    DIFFERENCES = auto()
    ERROR_VARIANCE = auto()
    TRUE_VARIANCE = auto()
    APPROXIMATION = auto()
    ATTENDANCE = auto()
    OTHER_VISITS = auto()


class _Feature(IntEnum):
    """Mirrors the core's, in cpp/core/data/screen.hpp."""

    RESPONSE = 0
    RESPONSE_SQUARED = 1
    FIRST = 2
    FIRST_SQUARED = 3
    MEAN = 4
    MEAN_SQUARED = 5
    GAP_SQUARED = 6
    PAIRED = 7
    RETURNS = 8
    LAST_RESIDUAL = 9
    PRESENT = 10


class _Readings(NamedTuple):
    """Those of one error-prone column, in a panel of the core."""

    core: _core.Panel
    columns: range  # of its replicates in the panel's inner products
    response: Floats  # takes those products' columns to the response, given the exact ones
    regression: Floats
    direction: Floats
    incomplete: bool


def doubts(fit: Fit) -> set[Doubt]:
    found = {*_of_the_fit(fit)}
    for readings in _each_covariate(fit):
        found.update(_of_differences(fit, readings), _of_features(fit, readings))
    return found


def _suspect(z: Floats) -> bool:
    return bool(np.abs(z).max(initial=0) > clear_z(z.size) - _MARGIN)


def _each_covariate(fit: Fit) -> Iterator[_Readings]:
    panel, basis = fit.panel, fit.panel.basis
    p0, k, r = panel.n_exact, panel.n_replicates, panel.n_prone
    if not (panel.covariates and panel.covariates.averaged):
        to_columns, y = np.linalg.inv(basis.to_user[p0:, p0:]), p0 + k * r
        incomplete = panel.accounting.rows_incomplete > 0
        for l in fit.model.main_effects or range(r):
            maps = basis.to_working[:, y], basis.regression, to_columns[:, l]
            yield _Readings(panel.core, range(p0 + l, y, r), *maps, incomplete)
        return
    exact, _, response, shifters = panel.columns()  # whose readings are only the means
    for values in np.moveaxis(panel.covariates.readings, 2, 0):
        absent = np.isnan(values)
        values = values[:, read := ~absent.all(axis=0), None]
        y, incomplete = p0 + values.shape[1], bool(absent[:, read].any())
        arrays = exact, values, response, shifters[:, :0], panel.starts, NO_ORDER, np.zeros(y + 1)
        core = _core.Panel(*arrays, incomplete, panel.threads)
        regression = core.gram()[1 : p0 + 1, p0 + 1 : -1].mean(axis=1)[:, None] / panel.n_rows
        yield _Readings(core, range(p0, y), np.eye(y + 1)[y], regression, np.ones(1), incomplete)


def _of_the_fit(fit: Fit) -> Iterator[Doubt]:
    panel, used = fit.panel, fit.error_covariance
    for sample in np.moveaxis(panel.some_readings, 2, 0):
        if len({x for x in sample.ravel().tolist() if x == x}) <= MOST_LEVELS + 2:
            yield Doubt.LEVELS
        gaps = np.diff(sample)
        if len(gaps := gaps[gaps == gaps]) and (
            extra_ties(gaps) > 0 or gaps.min() * gaps.max() >= 0
        ):
            yield Doubt.COPIES
    if used and _suspect(used.conflicts):
        yield Doubt.ERROR_VARIANCE
    estimate = fit.inference.estimate
    level = fit.family.level(panel) + (panel.offset.mean() if len(panel.offset) else 0)
    if fit.plan.method.predicts and fit.family.is_curved and _blurs(fit, level):
        yield Doubt.APPROXIMATION
    if fit.correlation.n_parameters and not (used and used.persisting):  # which is said already
        # In working coordinates, independent rows would give every coefficient this variance.
        information = panel.n_rows * fit.family.variance(np.array([level]))[0]
        variance = fit.correlation.variance / information
        variance *= (3 + panel.n_rows / panel.n_subjects) / 4  # but they are not independent
        if len(weights := panel.row_weights):
            variance *= np.einsum("i,i", weights, weights) / weights.sum() ** 2 * len(weights)
        if _suspect((estimate.beta - estimate.start) / variance**0.5):
            yield Doubt.OTHER_VISITS


def _blurs(fit: Fit, level: float) -> bool:
    """Whether rc's bias may be large, from an average row's at one SD either side of the level."""
    panel, used = fit.panel, fit.error_covariance
    assert panel.covariates is not None
    assert used is not None
    lone, slopes = panel.lone_rows / panel.n_rows, fit.split_params()[1] @ panel.covariates.slopes
    errors = used.own[0] * (lone + (1 - lone) / panel.n_replicates) + used.shared[0]
    error = np.einsum("ic,cd,id", slopes, errors, slopes) / len(slopes)
    whole = max(float(np.sum(fit.inference.estimate.beta[panel.n_exact :] ** 2)), error, 1e-12)
    eta, variance = level + whole**0.5 * np.array([-1, 1]), np.full(2, error * (1 - error / whole))
    low, high = blurring(fit.family, eta, variance, 0 * eta) / fit.family.variance(eta)
    return bool(max(abs(high + low), abs(high - low) / whole**0.5) / 2 > _ROUGHLY * LEAST_BIAS)


def _of_differences(fit: Fit, readings: _Readings) -> Iterator[Doubt]:
    """From the panel's inner products, in which a missing reading is the mean of the others."""
    if (k := len(own := readings.columns)) == 1:
        return
    products, p0, rows = readings.core.gram(), fit.panel.n_exact, fit.panel.n_rows
    means = products[0, 1:] / rows
    covariance = products[1:, 1:] / rows - means[:, None] * means
    pairs = [(a, b) for a in range(k) for b in range(a)]
    gaps = np.zeros((len(pairs), len(means)))
    for gap, (a, b) in zip(gaps, pairs, strict=True):
        gap[own[a]], gap[own[b]] = 1, -1
    with_gaps = gaps @ covariance
    errors = np.sqrt(np.maximum((with_gaps * gaps).sum(axis=1), 1e-300) / rows)[:, None]
    z = with_gaps / errors / np.sqrt(covariance.diagonal().clip(1e-300))
    on_response = with_gaps @ readings.response / errors[:, 0]
    on_response /= (readings.response @ covariance @ readings.response) ** 0.5
    varies = covariance.diagonal()[:p0] > 1e-12 * products.diagonal()[1 : p0 + 1] / rows
    tested = [on_response, z[:, :p0][:, varies], z[:, own][gaps[:, own] == 0]]
    if not fit.options.center:
        tested.append(gaps @ means / errors[:, 0])
    if _suspect(np.concatenate([each.ravel() for each in tested])):
        yield Doubt.DIFFERENCES
    if fit.plan.uses_lone_rows and readings.incomplete:  # are they equally precise?
        with_mean = with_gaps[:, own].mean(axis=1) / covariance[np.ix_(own, own)].mean() ** 0.5
        if _suspect(with_mean / errors[:, 0]):
            yield Doubt.ERROR_VARIANCE


class _Features:
    """The chosen features of the rows, from one pass."""

    def __init__(self, fit: Fit, readings: _Readings, chosen: list[int]) -> None:
        panel = fit.panel
        self._rows, self._exact = panel.n_rows, [*range(panel.n_exact)]
        self._at = {feature: panel.n_exact + j for j, feature in enumerate(chosen)}
        self.products, self._by_subject = readings.core.screen_sums(
            readings.regression, readings.direction, np.array(chosen), panel.threads
        )
        visits = np.diff(panel.starts)
        self._others = max(
            float(visits @ visits) / panel.n_rows - 1, 1e-9
        )  # that a row's subject has

    def places(self, *features: int) -> list[int]:
        return [self._at[each] for each in features]

    def z(self, left: list[int], right: list[int], given: list[int]) -> Floats:
        """Of the correlations given those columns, with the design effect of subjects' rows."""
        both, products = [*left, *right], self.products
        rest, on_given = np.eye(len(products))[:, both], products[given]
        among = on_given[:, given] + 1e-9 * self._rows * np.eye(len(given))
        rest[given] -= np.linalg.solve(among, on_given[:, both])
        covariance, n = rest.T @ products @ rest, len(left)
        squares = covariance.diagonal()
        squares = np.where(squares > 1e-6 * products[both, both], squares, np.inf)
        alike = ((self._by_subject @ rest * rest).sum(axis=0) / squares - 1).clip(0)
        effects = 1 + alike[:n, None] * alike[n:] / self._others
        z: Floats = covariance[:n, n:] * np.sqrt(
            self._rows / effects / squares[:n, None] / squares[n:]
        )
        return z


def _of_features(fit: Fit, readings: _Readings) -> Iterator[Doubt]:
    panel, plan, feature = fit.panel, fit.plan, _Feature
    k, exact = len(readings.columns), [*range(panel.n_exact)]
    uneven = panel.n_rows != panel.n_subjects * int(np.diff(panel.starts).max())
    leaves = uneven and not panel.dropout
    pools = plan.uses_lone_rows and k > 1 and (readings.incomplete or panel.n_shifters > 1)
    predicts = plan.method.predicts and panel.n_shifters > 1
    curved = plan.method.predicts and fit.family.is_curved
    values = [feature.RESPONSE, feature.RESPONSE_SQUARED, feature.FIRST, feature.FIRST_SQUARED]
    present = [feature.PRESENT + each for each in range(k)]
    chosen = {
        *[feature.RESPONSE, feature.MEAN, feature.RETURNS, feature.LAST_RESIDUAL] * leaves,
        *[*values, *present, feature.GAP_SQUARED, feature.PAIRED] * readings.incomplete,
        *[feature.GAP_SQUARED, feature.PAIRED, feature.MEAN, feature.RESPONSE] * pools,
        *[feature.MEAN, feature.MEAN_SQUARED] * (predicts or curved),
    }
    if not chosen:
        return
    sums = _Features(fit, readings, sorted(chosen))
    at = sums.places
    if leaves:
        overall = sums.z(at(feature.RETURNS), at(feature.RESPONSE), exact + at(feature.MEAN))
        by_group = sums.z(at(feature.LAST_RESIDUAL), exact[1:], exact[:1])
        if _suspect(np.hstack([overall, by_group])):
            yield Doubt.ATTENDANCE
    if readings.incomplete:
        counted = at(*present, feature.PAIRED)
        if sums.products[counted, counted].min() < FEWEST_REPEATED * np.diff(panel.starts).max():
            yield Doubt.RARE_REPLICATES
        # With selected repeats the response is given, and otherwise it is tested too.
        given, tested = np.split(at(*values), [2 * plan.selects_repeats])
        z = [sums.z(at(*present), [*tested], [*exact, *given])]
        if k > 2:
            z.append(sums.z(at(*present), at(feature.GAP_SQUARED), exact + at(feature.PAIRED)))
        if _suspect(np.hstack(z)):
            yield Doubt.PROTOCOL
    if pools:
        gap, paired = at(feature.GAP_SQUARED, feature.PAIRED)
        (fourth, second), count = sums.products[gap, [gap, paired]], sums.products[paired, paired]
        # A normal difference's kurtosis is 3, with a variance of 24 / n.
        tails = (fourth * count / max(second**2, 1e-300) - 3) * (count / 24) ** 0.5
        heavy = fit.family.is_curved and readings.incomplete and tails > clear_z(1)
        if heavy or _suspect(sums.z([gap], exact + at(feature.MEAN, feature.RESPONSE), [paired])):
            yield Doubt.ERROR_VARIANCE
    if curved and _suspect(sums.z(at(feature.MEAN_SQUARED), at(feature.MEAN), exact) / _SKEW_NOISE):
        yield Doubt.APPROXIMATION
    if predicts and _suspect(sums.z(at(feature.MEAN_SQUARED), exact[1:], exact[:1])):
        yield Doubt.TRUE_VARIANCE
