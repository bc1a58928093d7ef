"""The screens that need a pass over the rows: of missing readings, lost visits and variances."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from .._inference.fit import Fit
from .._model.spread import FEWEST_REPEATED
from .._types import Floats
from .doubt import Doubt, Readings, suspect
from .evidence import clear_z

_SKEW_NOISE = 3**0.5  # a normal variable's correlation with its square varies this much more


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


class _Features:
    """The chosen features of the rows, from one pass."""

    def __init__(self, fit: Fit, readings: Readings, chosen: list[int]) -> None:
        panel = fit.panel
        self._rows = panel.n_rows
        self._at = {feature: panel.n_exact + j for j, feature in enumerate(chosen)}
        self.products, self._by_subject = readings.core.screen_sums(
            readings.regression, readings.direction, np.array(chosen), panel.threads
        )
        visits = np.diff(panel.starts)
        others = float(visits @ visits) / panel.n_rows - 1  # that an average row's subject has
        self._others = max(others, 1e-9)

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


def doubts_of_features(fit: Fit, readings: Readings) -> Iterator[Doubt]:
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
        if suspect(np.hstack([overall, by_group])):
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
        if suspect(np.hstack(z)):
            yield Doubt.PROTOCOL
    if pools:
        gap, paired = at(feature.GAP_SQUARED, feature.PAIRED)
        (fourth, second), count = sums.products[gap, [gap, paired]], sums.products[paired, paired]
        # A normal difference's kurtosis is 3, with a variance of 24 / n.
        tails = (fourth * count / max(second**2, 1e-300) - 3) * (count / 24) ** 0.5
        heavy = fit.family.is_curved and readings.incomplete and tails > clear_z(1)
        if heavy or suspect(sums.z([gap], exact + at(feature.MEAN, feature.RESPONSE), [paired])):
            yield Doubt.ERROR_VARIANCE
    if curved and suspect(sums.z(at(feature.MEAN_SQUARED), at(feature.MEAN), exact) / _SKEW_NOISE):
        yield Doubt.APPROXIMATION
    if predicts and suspect(sums.z(at(feature.MEAN_SQUARED), exact[1:], exact[:1])):
        yield Doubt.TRUE_VARIANCE
