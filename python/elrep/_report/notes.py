"""What a summary says in words."""

import numpy as np

from .._inference.fit import UNDERCUT_TEST, Fit
from .._inference.records import Interval

OVERID_LEVEL = 0.05
_MANY_LONE_ROWS = 0.3  # their share at which the interval could be a sixth shorter


def notes(fit: Fit, intervals: list[Interval]) -> list[str]:
    own = [*_on_tests(fit, intervals), *_on_lone_rows(fit), *fit.notes, *_on_the_model(fit)]
    return [*fit.model.notes, *fit.warnings, *own]


def _on_tests(fit: Fit, intervals: list[Interval]) -> list[str]:
    notes = []
    if fit.overid.df and fit.overid.pvalue < OVERID_LEVEL:
        notes.append(
            "The over-identification test rejects: the replicates do not behave as the method "
            "assumes. diagnostics() shows where, and what to try."
        )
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


def _on_lone_rows(fit: Fit) -> list[str]:
    lone, rows = fit.panel.lone_rows, fit.panel.n_rows
    if not fit.plan.method.corrects or fit.plan.uses_lone_rows or lone <= _MANY_LONE_ROWS * rows:
        return []
    return [
        f"{lone:,} of {rows:,} rows have one reading, and say nothing of the error-prone slopes. "
        f"error_variance='pooled' would use them, for intervals up to "
        f"{(rows / (rows - lone)) ** 0.5:.1f} times shorter. It assumes that the replicates are "
        "equally precise, and that a lone reading has the same error variance as a repeated one."
    ]
