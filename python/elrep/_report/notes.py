"""What a summary says in words."""

from __future__ import annotations

import numpy as np

from .._inference.fit import UNDERCUT_TEST, Fit
from .._inference.records import Interval

OVERID_LEVEL = 0.05
_MANY_LONE_ROWS = 0.3  # their share at which the interval could be a sixth shorter


def notes(fit: Fit, intervals: list[Interval]) -> list[str]:
    return [
        *fit.model.notes,
        *fit.warnings,
        *_on_tests(fit, intervals),
        *_on_errors(fit),
        *_on_the_model(fit),
    ]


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
    correlation, notes = fit.estimate.correlation, []
    if correlation.bounded:
        notes.append("The working correlation was moved to the edge of its allowed range.")
    notes += fit.estimate.equations.notes
    if not fit.plan.method.corrects:
        notes.append("This method ignores measurement error, which biases its estimates.")
    notes += fit.family.notes(fit.panel)
    if correlation.n_parameters:
        notes.append(
            "A working correlation assumes that each visit's error is unrelated to the covariates "
            "at every visit; corr='independence' does not."
        )
    return notes


def _on_errors(fit: Fit) -> list[str]:
    panel, plan, notes = fit.panel, fit.plan, []
    unused = plan.method.corrects and not plan.uses_lone_rows
    if unused and panel.lone_rows > _MANY_LONE_ROWS * panel.n_rows:
        gain = (panel.n_rows / (panel.n_rows - panel.lone_rows)) ** 0.5
        notes.append(
            f"{panel.lone_rows:,} of {panel.n_rows:,} rows have one reading, and say nothing of "
            f"the error-prone slopes. error_variance='pooled' would use them, for intervals up to "
            f"{gain:.1f} times shorter. It assumes that the replicates are equally precise, and "
            "that a lone reading has the same error variance as a repeated one."
        )
    correlated = bool(fit.estimate.correlation.n_parameters)
    return notes + [note for each in fit.preliminaries for note in each.notes(correlated)]
