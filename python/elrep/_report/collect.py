"""Collect a result's numbers and notes into a Summary."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from .. import __version__
from .._inference.records import Interval, TestResult
from .._types import Floats
from .summary import Coefficient, Summary

if TYPE_CHECKING:
    from ..results import Result

OVERID_LEVEL = 0.05


def summarize(result: Result, alpha: float) -> Summary:
    intervals, pvalues = result._inference.settled(
        lambda: (result._all_intervals(alpha, None), result._pvalues())
    )
    panel, design, covariance = result._panel, result._design, result._covariance()
    accounting, overid, correlation = panel.accounting, result.overid, result.working_correlation
    coefficients = [
        Coefficient(
            interval.name,
            interval.estimate,
            float(error),
            float(pvalue),
            interval.lower.value,
            interval.upper.value,
            interval.lower.valid,
            interval.upper.valid,
        )
        for interval, pvalue, error in zip(
            intervals, pvalues, np.sqrt(covariance.diagonal()), strict=True
        )
    ]
    by_column = zip(*panel.names.readings, strict=True)
    replicates = (
        design.replicates
        if design
        else dict(zip(result.names[panel.n_exact :], by_column, strict=True))
    )
    options = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in asdict(result.options).items()
        if name != "threads"
    }
    return Summary(
        __version__,
        design.formula if design else None,
        panel.names.response,
        {name: [str(label) for label in labels] for name, labels in replicates.items()},
        panel.names.subject,
        options,
        result._inference.estimate.correlation.describe(),
        correlation.tolist() if isinstance(correlation, np.ndarray) else correlation,
        float(alpha),
        "profile" if result.options.uses_likelihood else "wald",
        coefficients,
        covariance.tolist(),
        overid,
        result.converged,
        result.n_moments,
        result.n_subjects,
        result.nobs,
        accounting.subjects_given - result.n_subjects,
        result.dropped,
        accounting.rows_incomplete,
        _notes(result, intervals, pvalues, overid),
    )


def _notes(
    result: Result, intervals: list[Interval], pvalues: Floats, overid: TestResult
) -> list[str]:
    fit, notes = result._inference.estimate, list(result._inference.cautions)
    if overid.df and overid.pvalue < OVERID_LEVEL:
        notes.append(
            "The over-identification test rejects: the replicates do not behave as the method "
            "assumes. diagnostics() shows where, and what to try."
        )
    if result._inference.moved:
        notes.append("Profiling found a lower minimum than the first fit's; it is the one shown.")
    for interval, pvalue in zip(intervals, pvalues, strict=True):
        for side, end in (("lower", interval.lower), ("upper", interval.upper)):
            if not end.valid:
                notes.append(f"{interval.name}, {side} limit: {end.reason}.")
        if np.isnan(pvalue):
            notes.append(f"{interval.name}: the test did not converge.")
    if result.options.calibration == "bootstrap":
        failed = max(interval.failed_resamples for interval in intervals)
        notes.append(f"Bootstrap: at most {failed} of {result.options.resamples} resamples failed.")
    if fit.correlation.bounded:
        notes.append("The working correlation was moved to the edge of its allowed range.")
    notes += fit.equations.notes
    if result.options.naive:
        notes.append("This method ignores measurement error, which biases its estimates.")
    if fit.panel.n_rows > fit.panel.n_subjects and fit.correlation.n_parameters:
        notes.append(
            "A working correlation assumes that each visit's error is unrelated to the covariates "
            "at every visit; corr='independence' does not."
        )
    return notes
