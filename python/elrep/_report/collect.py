"""Collect a fit's numbers into a Summary."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._data.risk_sets import Risk
from .._inference.fit import UNDERCUT_TEST, Fit
from .._inference.records import Interval, TestResult
from .._inference.shapes import Shape
from .._version import __version__
from ..errors import ElrepError
from .notes import notes
from .record import Coefficient, CurveRecord, FollowUpRecord, SurveyRecord
from .summary import Summary


def summarize(fit: Fit, alpha: float) -> Summary:
    intervals, facts = fit.coefficient_intervals(alpha), facts_of(fit, alpha)
    numbers = zip(intervals, fit.errors.tolist(), fit.pvalues.values.tolist(), strict=True)
    small_sample = fit.options.calibration == "small_sample" or len(fit.imputations) > 1
    return replace(
        facts,
        coefficients=[_coefficient(*each) for each in numbers],
        covariance=fit.covariance.tolist(),
        calibrated_covariance=fit.calibrated_covariance.tolist() if small_sample else None,
        curves=_curves(fit),
        notes=notes(fit, intervals),
        warnings=[*(facts.warnings or ()), *[UNDERCUT_TEST] * fit.pvalues.undercut],
    )


def facts_of(fit: Fit, alpha: float) -> Summary:
    """Without the coefficients, and so without any search."""
    panel, survey, accounting = fit.panel, fit.panel.survey, fit.panel.accounting
    return Summary(
        elrep_version=__version__,
        formula=fit.model.formula,
        response=panel.names.response,
        replicates={name: list(map(str, labels)) for name, labels in fit.model.replicates.items()},
        subject=panel.names.subject,
        options={name: _plain(x) for name, x in asdict(fit.options).items() if name != "threads"},
        correlation=fit.correlation.describe(),
        working_correlation=_plain(fit.working_correlation),
        alpha=float(alpha),
        interval_kind=fit.interval_kind,
        coefficients=[],
        covariance=[],
        overid=fit.overid,
        converged=fit.converged,
        n_moments=fit.n_moments,
        n_subjects=panel.n_subjects,
        nobs=panel.n_rows,
        subjects_dropped=accounting.subjects_given - panel.n_subjects,
        rows_dropped=dict(accounting.rows_dropped),
        rows_incomplete=accounting.rows_incomplete,
        notes=[],
        event=panel.names.event,
        offset=panel.names.offset,
        survey=SurveyRecord(survey.names, survey.n_units, survey.n_strata) if survey else None,
        follow_up=_follow_up(panel.risk) if panel.risk else None,
        of_risks=panel.of_risks,
        events=fit.family.count_events(panel),
        contrasts=fit.contrasts,
        warnings=[*fit.model.notes, *fit.warnings],
        terms=fit.model.outline,
        labels=fit.model.labels,
        by_proxy=fit.model.by_proxy,
        has_ids=panel.positions is None,
        **fit.records,
    )


def _curves(fit: Fit) -> list[CurveRecord]:
    curves, covariates, records = fit.panel.curves, fit.panel.covariates, []
    if not (curves and covariates):
        return []
    for name, knots, bends in zip(
        covariates.names, curves.knots, curves.bends.diagonal(), strict=True
    ):
        if bends:
            shape = Shape(fit, name)
            tests = (_tested(fit, each) for each in (shape.linearity, shape.any_effect))
            records.append(CurveRecord(name, knots, *tests))
    return records


def _tested(fit: Fit, test: Callable[[bool], TestResult]) -> TestResult | None:
    """Wald's stands in where a profile's search fails; the record says which it is."""
    for wald in dict.fromkeys([fit.is_wald(None), True]):
        with suppress(ElrepError):
            return test(wald)
    return None


def _follow_up(risk: Risk) -> FollowUpRecord:
    times, strata = risk.follow_up, risk.follow_up.strata
    return FollowUpRecord(
        times=list(times.names),
        censored=list(times.censored),
        events=int(np.count_nonzero(risk.events)),
        person_time=float(np.sum(times.stop if times.start is None else times.stop - times.start)),
        strata=list(strata.names) if strata else [],
        n_strata=len(risk.centres),
        rows_never_at_risk=int(np.count_nonzero(risk.sets.first == risk.sets.last)),
    )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _coefficient(interval: Interval, error: float, pvalue: float) -> Coefficient:
    lower, upper = interval.lower, interval.upper
    limits = lower.value, upper.value, lower.valid, upper.valid
    return Coefficient(interval.name, interval.estimate, error, pvalue, *limits)
