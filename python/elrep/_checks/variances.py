"""Whether one error variance serves every reading that it is used for."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data.grouping import visit_numbers
from .._types import Flags, Floats
from .evidence import Evidence, Replicated, clear_z

_LEVEL = "its level or the outcome"
_AS_GOOD = 0.9  # of the largest correlation, at which a plainer name is preferred


def reliance(evidence: Evidence, covariate: Replicated) -> float:
    """How much of a reading's error variance the fit takes off an average row."""
    if evidence.fit.plan.method.predicts or evidence.covariates.averaged:
        return evidence.mean(1 / covariate.counts)
    return evidence.mean(covariate.counts == 1)


def most_related(
    candidates: Sequence[tuple[str, Floats]], values: Floats, rows: Flags | slice = slice(None)
) -> str:
    """The name of the one whose correlation with the values is largest; the first, of twins."""
    columns = np.transpose([each[rows] for _, each in candidates])
    centred = columns - columns.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    varies = sizes > 1e-9 * np.linalg.norm(columns, axis=0)
    likeness = np.abs(values[rows] @ centred) / np.where(varies, sizes, np.inf)
    return (
        candidates[(likeness >= _AS_GOOD * likeness.max()).argmax()][0]
        if varies.any()
        else "the group"
    )


def check_error_variance(evidence: Evidence) -> Iterator[str]:
    for covariate in evidence.replicated:
        if (covariate.counts > 1).any():
            checks = _by_group, _by_replicate, _against_given, _covariances, _heavy_tails
            yield from [*filter(None, (check(evidence, covariate) for check in checks))][:1]


def _directions(evidence: Evidence, covariate: Replicated) -> Iterator[tuple[Floats, float]]:
    """Those along which a change in the error variance matters. Each comes with how much a change
    of 1 for each of its units moves the variance that an average row needs."""
    relied, paired = reliance(evidence, covariate), covariate.counts > 1
    yield from ((each, relied) for each in evidence.columns.shifters.T[1:])
    if not paired.all():  # what sets the lone rows apart: smoothly, or at certain visits
        level = np.column_stack([evidence.columns.response, covariate.means])
        place = visit_numbers(evidence.panel.starts)
        for given in ([evidence.exact, place], [evidence.visits])[: 1 + bool(place.any())]:
            lone = ~paired - evidence.rest(~paired + 0.0, np.column_stack([*given, level]))
            yield lone, evidence.mean(lone) - evidence.mean(lone, paired)
        for shares in _lone_neighbours(evidence, paired):
            yield shares, evidence.mean(shares) - evidence.mean(shares, paired)
    if evidence.fit.family.is_curved:  # rows then count by the variance of their response
        eta = evidence.predictor - evidence.mean(evidence.predictor)
        counts = evidence.fit.family.variance(evidence.predictor)
        yield eta, relied * evidence.mean(counts * eta) / evidence.mean(counts)


def _lone_neighbours(evidence: Evidence, paired: Flags) -> Iterator[Floats]:
    """Given strata: the share of the others in a row's that are read once. Unlike a stratum's own
    mean, it tells even matched sets apart, as when they come from different laboratories."""
    if (risk := evidence.panel.risk) and len(risk.strata):
        lone, sizes = (np.bincount(risk.strata, x)[risk.strata] for x in (~paired, None))
        yield np.where(sizes > 1, (lone - ~paired) / (sizes - 1).clip(1), np.mean(~paired))


def _by_group(evidence: Evidence, covariate: Replicated) -> str | None:
    paired, directions = covariate.counts > 1, [*_directions(evidence, covariate)]
    scatter = (covariate.scatter - evidence.mean(covariate.scatter, paired)) * paired
    for values, distance in directions:
        values = values - evidence.mean(values, paired)
        if (spread := evidence.spread(values, paired)) < 1e-6:
            continue
        change = abs(evidence.mean(scatter * values, paired) / spread**2 * distance)
        bias = change / evidence.true_variance(covariate)
        if evidence.z(scatter * values) > clear_z(len(directions)) and covariate.matters(bias):
            return _changes(evidence, covariate, scatter)
    return None


def _changes(evidence: Evidence, covariate: Replicated, scatter: Floats) -> str:
    """It names what the scatter follows most closely."""
    panel, paired = evidence.panel, covariate.counts > 1
    place = visit_numbers(panel.starts)
    candidates = [
        *evidence.named_columns(scatter, paired),
        *(("the stratum", x) for x in _lone_neighbours(evidence, paired)),
        *(("the visit", x) for x in (1.0 * place, *evidence.visits.T[evidence.exact.shape[1] :])),
        *((_LEVEL, x) for x in (covariate.means, evidence.columns.response)),
    ]
    along = most_related(candidates, scatter, paired)
    remedy = "fit the groups apart"
    if along == _LEVEL:
        remedy = "transform the readings, to logs say, so that their error is constant"
    if not evidence.fit.plan.selects_repeats:
        remedy = f"use method='el' without an error variance, or {remedy}"
    return (
        f"The error variance of {covariate.name!r} changes with {along}, but the fit takes one for "
        "all rows. That biases the slopes, and can make an interaction where there is none. To "
        f"mend it, {remedy}."
    )


def _shown(evidence: Evidence, covariate: Replicated, rule: str) -> tuple[float, Floats]:
    """The variance by that rule, and each subject's influence on it."""
    (found, effects), c = evidence.from_repeats(rule), covariate.place
    return float(found[c, c]), effects[c, c]


def _differs(evidence: Evidence, gap: float, influences: Floats) -> bool:
    survey = evidence.panel.survey
    error = np.linalg.norm(survey.deviations(influences[:, None]) if survey else influences)
    return bool(error > 0 and evidence.as_normal(gap / error) > clear_z(1))


def _by_replicate(evidence: Evidence, covariate: Replicated) -> str | None:
    used = evidence.fit.error_covariance
    if not used or used.sources[covariate.place] != "pooled":
        return None
    (own, on_own), (pooled, on_pooled) = (_shown(evidence, covariate, x) for x in ("own", "pooled"))
    lone = covariate.counts == 1
    bias = abs(own - pooled) * evidence.mean(lone) / evidence.true_variance(covariate)
    if not (covariate.matters(bias) and _differs(evidence, own - pooled, on_own - on_pooled)):
        return None
    label = covariate.labels[covariate.present[lone].sum(axis=0).argmax()]
    remedy = "Use error_variance='own', with method='el'"
    if evidence.covariates.averaged or evidence.fit.plan.selects_repeats:
        remedy = f"List it alone, with error_variance={{{covariate.name!r}: {own:.3g}}}"
    return (
        f"{label!r}, which is read alone, has an error variance of {own:.3g}, but the fit takes "
        f"the replicates to be equally precise and uses {pooled:.3g}. That biases the slopes. "
        f"{remedy}."
    )


def _against_given(evidence: Evidence, covariate: Replicated) -> str | None:
    """A value is doubted only if it is neither the replicates' nor that of the one read alone."""
    used, c, name = evidence.fit.error_covariance, covariate.place, covariate.name
    if not used or used.sources[c] not in ("known", "reliability"):
        return None
    given = used.own[0, c, c]
    on_given = used.influences[:, c * (len(used.names) + 1)] if used.influences.size else 0
    shown = [_shown(evidence, covariate, rule) for rule in ("pooled", "own")]
    if _differs(evidence, shown[1][0] - shown[0][0], shown[1][1] - shown[0][1]):
        shown.sort(key=lambda each: abs(each[0] - given))
    variance, influences = shown[0]
    bias = abs(given - variance) / evidence.true_variance(covariate)
    if not (
        covariate.matters(bias) and _differs(evidence, given - variance, influences - on_given)
    ):
        return None
    remedy = "Check the value, or use error_variance='pooled' in its place"
    if (risk := evidence.panel.risk) and len(risk.strata):
        remedy = (
            "That is as it should be if each stratum was assayed in one batch, whose error "
            "cancels. Otherwise check the value, or use error_variance='pooled' in its place"
        )
    if given > variance:
        shared = given - variance + used.shared[0, c, c]
        remedy = (
            "If the rest is an error that a visit's readings share, pass "
            f"shared_error={{{name!r}: {shared:.3g}}} and error_variance='pooled' in its place"
        )
    option = "reliability" if used.sources[c] == "reliability" else "error_variance"
    return (
        f"The {option} given for {name!r} means an error variance of {given:.3g} between a visit's "
        f"readings, but the repeats show {variance:.3g}. {remedy}."
    )


def _covariances(evidence: Evidence, covariate: Replicated) -> str | None:
    """Beside a given variance, a covariance that is not given is taken to be 0."""
    if not (used := evidence.fit.error_covariance) or not evidence.fit.plan.uses_lone_rows:
        return None
    c, size = covariate.place, len(used.names)
    for other in evidence.replicated[:c]:
        if abs(used.conflicts[c, other.place]) < clear_z(size * (size - 1) // 2):
            continue
        given, shown = (
            x[c, other.place] for x in (used.own[0], evidence.from_repeats("pooled")[0])
        )
        spread = (evidence.true_variance(covariate) * evidence.true_variance(other)) ** 0.5
        bias = abs(given - shown) / spread * reliance(evidence, covariate)
        if covariate.matters(bias) or other.matters(bias):
            pair = other.name, covariate.name
            return (
                f"The errors of {pair[0]!r} and {pair[1]!r} are taken to have a covariance of "
                f"{given:.3g}, but the repeats show {shown:.3g}. That biases both slopes. Use "
                f"error_variance='pooled', or give both variances and {pair}: {shown:.3g}."
            )
    return None


def _heavy_tails(evidence: Evidence, covariate: Replicated) -> str | None:
    """Beyond a linear model, the correction of a lone reading is off by slope^2 k4 / 24, where k4
    is its error's fourth cumulant: half that of a difference."""
    pairs = covariate.counts == 2
    if not (evidence.fit.family.is_curved and pairs.any()):
        return None
    scatter = covariate.scatter * pairs  # half the squared difference
    level = evidence.mean(scatter, pairs)
    excess = (scatter**2 - 6 * level * scatter + 3 * level**2) * pairs
    off = 2 * evidence.mean(excess, pairs) * np.mean(covariate.slopes**2) / 24
    bias = off * evidence.mean(covariate.counts == 1) / evidence.true_variance(covariate)
    if not (covariate.matters(bias) and evidence.z(excess) > clear_z(1)):
        return None
    return (
        f"The errors of {covariate.name!r} have heavy tails, but rows with one reading are "
        f"corrected as if they were normal, which can move the slope by {bias:.0%}. Use "
        "method='el' without an error variance, or transform the readings."
    )
