"""The screens that need a pass over the rows: of missing readings, lost visits and variances."""

from collections.abc import Iterator

import numpy as np

from .._inference.fit import Fit
from .._model.spread import FEWEST_REPEATED
from .doubt import ROUGHLY, Doubt, Readings, suspect
from .evidence import clear_z, matters, strength
from .features import Feature, FeatureSums
from .protocol import BIAS_PER_SHIFT

_SKEW_NOISE = 3**0.5  # a normal variable's correlation with its square varies this much more


def doubts_of_features(fit: Fit, readings: Readings) -> Iterator[Doubt]:
    panel, plan, k = fit.panel, fit.plan, len(readings.columns)
    uneven = panel.n_rows != panel.n_subjects * int(np.diff(panel.starts).max())
    leaves = uneven and not (panel.dropout or panel.risk)
    pools = (
        plan.uses_lone_rows
        and k > 1
        and (readings.incomplete or panel.n_shifters > 1 or fit.family.is_curved)
    )
    predicts = plan.method.predicts and panel.n_shifters > 1
    curved = plan.method.predicts and fit.family.is_curved
    chosen: set[int] = {
        *[Feature.RESPONSE, Feature.MEAN, Feature.RETURNS, Feature.LAST_RESIDUAL] * leaves,
        *[Feature.VISIT] * leaves,
        *[Feature.GAP_SQUARED, Feature.PAIRED, Feature.MEAN, Feature.RESPONSE] * pools,
        *[Feature.VISIT, Feature.RETURNS] * pools,
        *[Feature.MEAN, Feature.MEAN_SQUARED] * (predicts or curved),
    }
    if readings.incomplete:
        chosen |= {Feature.RESPONSE, Feature.RESPONSE_SQUARED, Feature.USUAL_SQUARED}
        chosen |= {Feature.GAP_SQUARED, Feature.PAIRED, *Feature.of_replicates(k)}
    if not chosen:
        return
    sums = FeatureSums(fit, readings, chosen)
    at, exact = sums.places, sums.exact
    if leaves:
        visits = at(Feature.RETURNS, Feature.VISIT)
        returns, place = sums.z(visits, at(Feature.RESPONSE), exact + at(Feature.MEAN))
        if suspect(np.append(returns, sums.z(at(Feature.LAST_RESIDUAL), exact))):
            yield Doubt.ATTENDANCE
        if suspect(np.append(returns, place)):
            yield Doubt.EXTRA_VISITS
    if readings.incomplete:
        yield from _of_who_is_read(fit, sums)
        yield from _of_gaps(fit, sums)
    if pools and _scatter_varies(sums, fit.family.is_curved and readings.incomplete):
        yield Doubt.ERROR_VARIANCE
    if curved and suspect(sums.z(at(Feature.MEAN_SQUARED), at(Feature.MEAN), exact) / _SKEW_NOISE):
        yield Doubt.APPROXIMATION
    if predicts and suspect(sums.z(at(Feature.MEAN_SQUARED), exact)):
        yield Doubt.TRUE_VARIANCE


def _of_who_is_read(fit: Fit, sums: FeatureSums) -> Iterator[Doubt]:
    at, products = sums.places, sums.products
    (has_usual, *has_others), (usual, *others) = map(sums.each, (Feature.PRESENT, Feature.READING))
    counted = has_others + at(Feature.PAIRED)
    if products[counted, counted].min() < FEWEST_REPEATED * np.diff(fit.panel.starts).max():
        yield Doubt.RARE_REPLICATES
    # With selected repeats the response is given, and otherwise it is tested too.
    response, selects = at(Feature.RESPONSE, Feature.RESPONSE_SQUARED), fit.plan.selects_repeats
    given, tested = sums.exact + response * selects, response * (not selects)
    on_usual = [usual, *at(Feature.USUAL_SQUARED)]
    z = [sums.z(has_others, tested + on_usual, [*given, has_usual])]
    if products[has_usual, has_usual] < fit.panel.n_rows:
        z.append(sums.z([has_usual], tested + others, given + has_others))
    by_outcome = max(np.abs(each[:, : len(tested)]).max(initial=0) for each in z)
    if len(others) > 1:
        z.append(sums.z(has_others, at(Feature.GAP_SQUARED), sums.exact + at(Feature.PAIRED)))
    if suspect(every := np.concatenate(z, axis=None)):
        worst = max(BIAS_PER_SHIFT * by_outcome, np.abs(every).max())
        if _may_matter(fit, worst, products[has_others, has_others].min()):
            yield Doubt.PROTOCOL


def _may_matter(fit: Fit, z: float, rows_read: float) -> bool:
    """Where nearly all rows have a reading, even a clear choice shifts them by next to nothing.
    In SDs, that shift is the correlation times the root of the odds against being read."""
    panel = fit.panel
    correlation = z / panel.n_subjects**0.5  # at most, whatever the design effect
    shift = correlation * (panel.n_rows / max(rows_read, 1) - 1) ** 0.5
    return matters(shift / ROUGHLY, strength(fit, slice(None)))


def _of_gaps(fit: Fit, sums: FeatureSums) -> Iterator[Doubt]:
    """Each replicate's difference from the usual one, against the exact columns, the response and
    the other replicates; and against the sum of the two, which shows unequal precision."""
    products, gaps = sums.products, sums.each(Feature.GAP)[1:]
    present, readings = sums.each(Feature.PRESENT), sums.each(Feature.READING)
    z = [sums.z(gaps, sums.exact + sums.places(Feature.RESPONSE))]
    if len(gaps) > 1:
        # Their products scatter the more, the more often two replicates are read together.
        together = products[np.ix_(present[1:], present[1:])] + 1
        lift = together * fit.panel.n_rows / np.outer(together.diagonal(), together.diagonal())
        z.append(sums.z(gaps, readings[1:], present) / lift**0.5 * (1 - np.eye(len(gaps))))
    spreads = np.sqrt(products[gaps, gaps] + 1e-300)
    if not fit.options.center:
        z.append(products[gaps, present[0]] / spreads)
    if suspect(np.concatenate(z, axis=None)):
        yield Doubt.DIFFERENCES
    if fit.plan.uses_lone_rows:
        counts = products[present, present] + 1
        variances = products[readings, readings] / counts
        variances -= (products[readings, present] / counts) ** 2
        of_sums = (2 * (variances[0] + variances[1:]) - spreads**2 / counts[1:]).clip(1e-300)
        with_sums = products[gaps, readings[0]] + products[gaps, readings[1:]]
        if suspect(with_sums / spreads / of_sums**0.5):
            yield Doubt.ERROR_VARIANCE


def _scatter_varies(sums: FeatureSums, tails_matter: bool) -> bool:
    gap, paired = sums.places(Feature.GAP_SQUARED, Feature.PAIRED)
    (fourth, second), count = sums.products[gap, [gap, paired]], sums.products[paired, paired]
    # A normal difference's kurtosis is 3, with a variance of 24 / n.
    tails = (fourth * count / max(second**2, 1e-300) - 3) * (count / 24) ** 0.5
    if tails_matter and tails > clear_z(1):
        return True
    along = sums.exact + sums.places(Feature.MEAN, Feature.RESPONSE, Feature.VISIT, Feature.RETURNS)
    return suspect(sums.z([gap], along, [paired]))
