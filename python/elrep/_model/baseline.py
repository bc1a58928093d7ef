"""What each row brings to the baseline hazard, whose step at an event time is

    (sum of e over its events) / (sum of k over those at risk).

For the naive methods e = 1 and k = exp(eta), which is Breslow's estimate. For the others, with s_b
replicate b's share of the row's readings and a = exp(the exact columns' predictor / 2),

    e = a sum_b s_b exp(-eta_b / 2),    k = a sum_b s_b exp(eta_b / 2).

A symmetric error multiplies the two alike, so it cancels. Both also have the sampling weight.
"""

from typing import NamedTuple

import numpy as np

from .._data.covariates import mean_reading, replicate_shifts
from .._data.panel import Panel
from .._types import Floats
from .corrected import shrunk
from .plan import Plan
from .preliminaries.error_correction import column_maps
from .preliminaries.shifts import column_shifts


class BaselineRows(NamedTuple):
    """Column 0 is the value. The others are its derivatives in beta, and then in any shifts."""

    at_event: Floats
    at_risk: Floats
    on_shifts: Floats  # each subject's influence


def baseline_rows(panel: Panel, plan: Plan, beta: Floats) -> BaselineRows:
    assert panel.risk is not None
    exact, readings, _, shifters = panel.columns()
    p0, corrects = panel.n_exact, plan.method.corrects
    offset = panel.offset if len(panel.offset) else 0.0
    if not corrects:
        readings = mean_reading(readings)[:, None]
    elif len(shifts := column_shifts(panel, plan.options.center).values):
        readings -= np.einsum(
            "is,ksc->ikc", shifters, shifts.reshape(-1, panel.n_shifters, panel.n_prone)
        )
    present = ~np.isnan(readings[:, :, 0])
    readings[~present] = 0
    eta = (offset + exact @ beta[:p0])[:, None] + readings @ beta[p0:]
    weights = present * (panel.risk.row_weights / present.sum(axis=1))[:, None]
    if corrects:
        weights *= np.exp((offset + exact @ shrunk(panel, beta, 0)[:p0]) / 2)[:, None]
    moves, on_shifts = _shifts(panel, plan, beta)

    def with_derivatives(power: float) -> Floats:
        terms = weights * np.exp(power * eta)
        value = terms.sum(axis=1, keepdims=True)
        by_reading = np.einsum("ik,ikc->ic", terms, readings)
        by_shift = [terms * each for each in moves]
        return np.hstack([value, power * np.hstack([value * exact, by_reading, *by_shift])])

    powers = (-0.5, 0.5) if corrects else (0.0, 1.0)
    return BaselineRows(with_derivatives(powers[0]), with_derivatives(powers[1]), on_shifts)


def _shifts(panel: Panel, plan: Plan, beta: Floats) -> tuple[list[Floats], Floats]:
    """For each covariate, how each replicate's shift moves each row's eta_b; and the subjects'
    influences on those shifts."""
    covariates, moves = panel.covariates, []
    influences: list[Floats] = [np.empty((panel.n_subjects, 0))]
    assert covariates is not None
    if plan.options.center and (plan.method.corrects or covariates.averaged):
        slopes = beta[panel.n_exact :] @ column_maps(panel)
        for slope, readings in zip(slopes.T, np.moveaxis(covariates.readings, 2, 0), strict=True):
            present = ~np.isnan(readings)
            shares = present / present.sum(axis=1, keepdims=True) if covariates.averaged else 1.0
            moves.append(-slope[:, None] * shares)
            influences.append(replicate_shifts(readings, panel.starts, panel.sampling_by_row)[1])
    return moves, np.hstack(influences)
