"""Collect a fit's numbers into a Summary."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from .._inference.fit import Fit
from .._inference.records import Interval
from .._model.preliminaries.dropout import attending
from .._version import __version__
from .notes import notes
from .record import Coefficient, DropoutRecord, ErrorModel, SurveyRecord
from .summary import Summary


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
        notes=notes(fit, intervals),
        event=panel.names.event,
        offset=panel.names.offset,
        error_model=_error_model(fit),
        dropout=_dropout(fit),
        survey=SurveyRecord(survey.names, survey.n_units, survey.n_strata)
        if (survey := panel.survey)
        else None,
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


def _error_model(fit: Fit) -> ErrorModel | None:
    if (covariance := fit.estimate.equations.preliminaries.covariance) is None:
        return None
    within, between = covariance.own.tolist()
    return ErrorModel(
        covariance.names, covariance.sources, within, between, covariance.shared[0].tolist()
    )


def _dropout(fit: Fit) -> DropoutRecord | None:
    panel, model = fit.panel, fit.estimate.equations.preliminaries.dropout
    if panel.dropout is None or panel.schedule is None:
        return None
    return DropoutRecord(
        terms=panel.dropout.text,
        times=panel.schedule.tolist(),
        attending=attending(panel).tolist(),
        least_weight=float(model.weights.min()) if model else 1.0,
        greatest_weight=float(model.weights.max()) if model else 1.0,
        rows_capped=model.capped if model else 0,
    )
