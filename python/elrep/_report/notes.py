"""What a summary says in words."""

import re
from statistics import NormalDist

import numpy as np

from .._checks.evidence import LEAST_MOVE, Evidence
from .._checks.own_slope import disagreement, own_slope
from .._inference.fit import UNDERCUT_TEST, Fit
from .._inference.pooled_fit import PooledFit
from .._inference.records import Interval
from .layout import aligned
from .phrases import OVERID_LEVEL

_MUCH_WIDER = 1.2  # at which a 95% interval made from the standard error would cover 90%
_TABLES_PER_FMI = 100  # by which an estimate's Monte Carlo error is a tenth of its standard error
_OWN_EDGES = re.compile(r"\bqcut\(|\bcut\([^,]+, (bins=)?\d")
_SHOWN = 3  # error-prone coefficients
_MANY_LONE_ROWS = 0.3  # their share at which the interval could be a sixth shorter


def notes(fit: Fit, intervals: list[Interval]) -> list[str]:
    own = _on_a_rejection(fit)
    if isinstance(fit, PooledFit):
        own += _on_the_tables(fit)
    else:
        own += [*_on_wide_intervals(fit, intervals), *_on_tests(fit, intervals)]
    own += [
        *_on_lone_rows(fit),
        *_on_a_lone_reference(fit.imputations[0]),
        *fit.notes,
        *_on_the_model(fit),
    ]
    return [*fit.model.notes, *fit.warnings, *own]


def _on_a_rejection(fit: Fit) -> list[str]:
    if not (fit.overid.df and fit.overid.pvalue < OVERID_LEVEL):
        return []
    note = (
        "The over-identification test rejects: the replicates do not agree as el assumes, so its "
        "intervals may be too short. diagnostics() shows where they differ. "
    )
    if fit.by_weighted is None:
        return [note + "method='weighted' assumes less, but has no solution here."]
    params, errors = fit.by_weighted
    moves = np.abs(params - fit.params) / errors
    prone = np.flatnonzero(fit.model.order >= fit.panel.n_exact)[:_SHOWN].tolist()
    shown = []
    for j in dict.fromkeys([*prone, int(moves.argmax())]):
        theirs, ours = aligned([params[j], fit.params[j]], errors[j], 2)
        shown.append(f"{fit.names[j]!r} {theirs} for el's {ours} ({moves[j]:.1f} standard errors)")
    verdict = (
        "The choice matters: report weighted's estimates and intervals, and say why."
        if moves.max() > LEAST_MOVE
        else "The estimates hardly depend on the choice; report weighted's, for their intervals."
    )
    return [
        f"{note}method='weighted' does not lean on their agreement, and gives {', '.join(shown)}; "
        f"no other coefficient moves more. {verdict}"
    ]


def _on_wide_intervals(fit: Fit, intervals: list[Interval]) -> list[str]:
    """A reader who takes the standard error for the interval would then be misled."""
    lengths = np.array([each.upper.value - each.lower.value for each in intervals])
    ratios = lengths / (-2 * NormalDist().inv_cdf(intervals[0].alpha / 2) * fit.errors)
    ratios = np.where(np.isfinite(ratios), ratios, 0)
    if ratios[j := ratios.argmax()] < _MUCH_WIDER:
        return []
    others = np.count_nonzero(ratios >= _MUCH_WIDER) - 1
    return [
        f"The interval for {fit.names[j]!r} is {ratios[j] - 1:.0%} wider than its standard error "
        f"implies{f', and {others} more are much wider too' * bool(others)}. The standard errors "
        "are large-sample ones and may be too small: report the intervals, and for a meta-analysis "
        "take cov_params(calibrated=True)."
    ]


def _on_the_tables(fit: PooledFit) -> list[str]:
    notes, rows = [], [each.panel.n_rows for each in fit.imputations]
    fmi = fit.imputation.missing_information
    if len(rows) < (wanted := _TABLES_PER_FMI * fmi.max()) / 2:
        notes.append(
            f"With {len(rows)} tables, another round of imputations could move "
            f"{fit.names[fmi.argmax()]!r} by about {(fmi.max() / len(rows)) ** 0.5:.2f} standard "
            f"errors. The intervals allow for that, but {wanted:.0f} tables would make them "
            "shorter and steadier."
        )
    if min(rows) < max(rows):
        notes.append(
            f"The tables have {min(rows):,} to {max(rows):,} rows in use; the counts above are the "
            "first's."
        )
    notes += (
        f"If {term!r} is of an imputed variable, each table has cut points of its own. For the "
        "same in all, list the edges."
        for term in fit.model.learnt
        if _OWN_EDGES.search(term)
    )
    if fit.validated:
        notes.append(
            "These intervals are symmetric, not Fieller's, so they need a strong calibration."
        )
    return notes


def _on_tests(fit: Fit, intervals: list[Interval]) -> list[str]:
    notes = []
    if fit.pvalues.undercut:
        notes.append(UNDERCUT_TEST)
    for interval, pvalue in zip(intervals, fit.pvalues.values, strict=True):
        for side, end in (("lower", interval.lower), ("upper", interval.upper)):
            if not end.valid:
                notes.append(f"{interval.name}, {side} limit: {end.reason}.")
        if np.isnan(pvalue):
            notes.append(f"{interval.name}: the test did not converge.")
    if fit.options.calibration == "bootstrap":
        failed = max(interval.failed_resamples for interval in intervals)
        notes.append(f"Bootstrap: at most {failed} of {fit.options.resamples} resamples failed.")
    return notes


def _on_the_model(fit: Fit) -> list[str]:
    notes = []
    if not fit.plan.method.corrects:
        notes.append("This method ignores measurement error, which biases its estimates.")
    notes += fit.family.notes(fit.panel)
    if fit.correlation.n_parameters:
        notes.append(
            "A working correlation assumes that each visit's error is unrelated to the covariates "
            "at every visit; corr='independence' does not."
        )
    return notes


def _on_a_lone_reference(fit: Fit) -> list[str]:
    """Nothing tells its error from a proxy's own effect."""
    if not (validated := fit.validated) or validated.errors.known.all():
        return []
    if not ((found := own_slope(Evidence(fit), validated)) and found.too_low):
        return []
    return [
        f"{disagreement(validated, found)} That is to be expected if the reference has an error of "
        "its own. If it is exact, the proxies go with the response in some other way, and the "
        "estimate is biased. Give the reference's error_variance, which may be 0, to check that."
    ]


def _on_lone_rows(fit: Fit) -> list[str]:
    lone, rows = fit.panel.lone_rows, fit.panel.n_rows
    if not fit.plan.method.corrects or fit.plan.uses_lone_rows or lone <= _MANY_LONE_ROWS * rows:
        return []
    remedy = "method='rc'" if fit.panel.curves else "error_variance='pooled'"
    return [
        f"{lone:,} of {rows:,} rows have one reading, and add little on the error-prone slopes. "
        f"{remedy} would use them, for intervals up to {(rows / (rows - lone)) ** 0.5:.1f} times "
        "shorter; the larger the error, the less the gain. It assumes that the replicates are "
        "equally precise, and that a lone reading has the same error variance as a repeated one."
    ]
