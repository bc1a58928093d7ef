"""Collect a fit's numbers and notes into a Summary."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from .._inference.fit import UNDERCUT_TEST, Fit
from .._inference.records import Interval
from .._version import __version__
from .record import Coefficient
from .summary import Summary

OVERID_LEVEL = 0.05


def summarize(fit: Fit, alpha: float) -> Summary:
    panel, estimate, correlation = fit.panel, fit.estimate, fit.working_correlation
    intervals, accounting = fit.coefficient_intervals(alpha), panel.accounting
    numbers = zip(intervals, fit.errors.tolist(), fit.pvalues.values.tolist(), strict=True)
    return Summary(
        elrep_version=__version__,
        formula=fit.model.formula,
        response=panel.names.response,
        replicates={name: list(map(str, labels)) for name, labels in fit.model.replicates.items()},
        subject=panel.names.subject,
        options={
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in asdict(fit.options).items()
            if name != "threads"
        },
        correlation=estimate.correlation.describe(),
        working_correlation=(
            correlation.tolist() if isinstance(correlation, np.ndarray) else correlation
        ),
        alpha=float(alpha),
        interval_kind="wald" if fit.is_wald(None) else "profile",
        coefficients=[_coefficient(*each) for each in numbers],
        covariance=fit.covariance.tolist(),
        overid=fit.overid,
        converged=estimate.converged,
        n_moments=estimate.likelihood.q,
        n_subjects=panel.n_subjects,
        nobs=panel.n_rows,
        subjects_dropped=accounting.subjects_given - panel.n_subjects,
        rows_dropped=dict(accounting.rows_dropped),
        rows_incomplete=accounting.rows_incomplete,
        notes=[
            *fit.model.notes,
            *fit.inference.cautions,
            *_on_tests(fit, intervals),
            *_on_the_model(fit),
        ],
    )


def _coefficient(interval: Interval, error: float, pvalue: float) -> Coefficient:
    return Coefficient(
        term=interval.name,
        estimate=interval.estimate,
        std_error=error,
        p_value=pvalue,
        conf_low=interval.lower.value,
        conf_high=interval.upper.value,
        conf_low_valid=interval.lower.valid,
        conf_high_valid=interval.upper.valid,
    )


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
    if not fit.options.estimator.corrects:
        notes.append("This method ignores measurement error, which biases its estimates.")
    if correlation.n_parameters:
        notes.append(
            "A working correlation assumes that each visit's error is unrelated to the covariates "
            "at every visit; corr='independence' does not."
        )
    return notes
