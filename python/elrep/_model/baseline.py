"""What each row brings to the baseline hazard, whose step at an event time is

    (sum of e over its events) / (sum of k over those at risk).

For the naive methods and with proxies, e = 1 and k = exp(eta): Breslow's estimate. For the others,
with s_b replicate b's share of the row's readings and a = exp(the exact columns' predictor / 2),

    e = a sum_b s_b exp(-eta_b / 2),    k = a sum_b s_b exp(eta_b / 2).

A symmetric error multiplies the two alike, so it cancels. Both also have the sampling weight.
"""

from typing import NamedTuple

import numpy as np

from .._data.covariates import mean_reading, replicate_shifts
from .._data.panel import Panel
from .._types import Floats
from .at_risk import entry_columns, large_strata
from .corrected import shrunk
from .plan import Plan
from .preliminaries.error_correction import column_maps
from .preliminaries.error_covariance import error_covariance
from .preliminaries.predictions import MeanReadings
from .preliminaries.shifts import column_shifts
from .preliminaries.validated import Validated
from .recipes import Instruments

_DEPENDENT = 1e-9  # a singular value of unit columns, over the largest


class BaselineRows(NamedTuple):
    """Column 0 is the value. The others are its derivatives in beta, and then in whatever else
    was estimated."""

    at_event: Floats
    at_risk: Floats
    on_shifts: Floats  # each subject's influence


def baseline_rows(
    panel: Panel, plan: Plan, beta: Floats, validated: Validated | None
) -> BaselineRows:
    assert panel.risk is not None
    exact = panel.columns().exact
    p0 = panel.n_exact
    corrects = plan.method.corrects and not validated
    offset = panel.offset if len(panel.offset) else 0.0
    if validated:
        readings, moves, on_shifts = _calibrated(validated, beta[p0:])
    else:
        readings, moves, on_shifts = (_curved if panel.curves else _straight)(
            panel, plan, beta[p0:]
        )
    present = ~np.isnan(readings[:, :, 0])
    readings[~present] = 0
    eta = (offset + exact @ beta[:p0])[:, None] + readings @ beta[p0:]
    weights = present * (panel.risk.row_weights / present.sum(axis=1))[:, None]
    if corrects:
        weights *= np.exp((offset + exact @ shrunk(panel, beta, 0)[:p0]) / 2)[:, None]

    def with_derivatives(power: float) -> Floats:
        terms = weights * np.exp(power * eta)
        value = terms.sum(axis=1, keepdims=True)
        by_reading = np.einsum("ik,ikc->ic", terms, readings)
        by_shift = [terms * each for each in moves]
        return np.hstack([value, power * np.hstack([value * exact, by_reading, *by_shift])])

    powers = (-0.5, 0.5) if corrects else (0.0, 1.0)
    return BaselineRows(with_derivatives(powers[0]), with_derivatives(powers[1]), on_shifts)


class _Readings(NamedTuple):
    """The error-prone columns of each eta_b, and what was estimated to make them."""

    values: Floats  # rows x replicates x working columns
    moves: list[Floats]  # of each row's eta_b, for a unit of each estimate
    influences: Floats  # each subject's on those


def _straight(panel: Panel, plan: Plan, slopes: Floats) -> _Readings:
    _, readings, _, shifters = panel.columns()
    if not plan.method.corrects:
        readings = mean_reading(readings)[:, None]
    elif len(shifts := column_shifts(panel, plan.options.center).values):
        readings -= np.einsum(
            "is,ksc->ikc", shifters, shifts.reshape(-1, panel.n_shifters, panel.n_prone)
        )
    return _Readings(readings, *_shifts(panel, plan, slopes))


def _curved(panel: Panel, plan: Plan, slopes: Floats) -> _Readings:
    """The methods that take the mean reading have one eta. For rc it loses its error's bias."""
    curves, on_columns = panel.curves, panel.whitening @ slopes
    assert curves is not None
    if plan.method.instruments is not Instruments.MEAN:
        moves: list[Floats] = [changes @ on_columns for changes, _ in curves.reactions]
        influences = np.hstack([each.influences for each in curves.reactions])
        return _Readings(panel.columns().readings, moves, influences)
    means = MeanReadings(panel, plan.centres_means(panel))
    columns, (moves, influences) = means.columns, _shifts(panel, plan, slopes)
    if plan.method.predicts:
        errors, taylor = (
            error_covariance(panel, plan.options, True),
            curves.near(means.shifts.means),
        )
        omega = errors.own[0] * means.row_overlap + errors.shared[0]
        columns = panel.in_working_units(taylor.blurred(-omega))
        for (c, d), bend in taylor.by_variance(-omega).items() if errors.influences.size else ():
            moves.append(-(bend @ on_columns * means.row_overlap[:, c, d])[:, None])
            influences = np.column_stack([influences, errors.influences[:, c * len(omega.T) + d]])
    return _Readings(columns[:, None], moves, influences)


def _calibrated(validated: Validated, slopes: Floats) -> _Readings:
    """Any change in the calibration moves eta within the span of its terms and of the columns."""
    panel = validated.panel
    assert panel.risk is not None
    exact, readings, _, _ = panel.columns()
    groups = (
        large_strata(panel.risk)[panel.risk.strata]
        if len(panel.risk.strata)
        else np.zeros(panel.n_rows)
    )
    proxies = validated.validation.proxies - validated.validation.proxies.mean(axis=0)
    terms = np.hstack(
        [
            groups[:, None] == np.unique(groups),
            exact,
            entry_columns(panel.risk),
            proxies,
            readings[:, 0],
        ]
    )
    moves, sizes, _ = np.linalg.svd(terms / np.linalg.norm(terms, axis=0).clip(1e-300), False)
    moves = moves[:, sizes > _DEPENDENT * sizes[0]]
    return _Readings(readings, [moves], np.tensordot(slopes, validated.through_columns(moves), 1))


def _shifts(panel: Panel, plan: Plan, on_columns: Floats) -> tuple[list[Floats], Floats]:
    """The moves and the influences of each covariate's shifts."""
    covariates, moves = panel.covariates, []
    influences: list[Floats] = [np.empty((panel.n_subjects, 0))]
    assert covariates is not None
    if plan.options.center and (plan.method.corrects or covariates.averaged):
        slopes, of_means = on_columns @ column_maps(panel), covariates.averaged or panel.curves
        for slope, readings in zip(slopes.T, np.moveaxis(covariates.readings, 2, 0), strict=True):
            present = ~np.isnan(readings)
            shares = present / present.sum(axis=1, keepdims=True) if of_means else 1.0
            moves.append(-slope[:, None] * shares)
            influences.append(replicate_shifts(readings, panel.starts, panel.sampling_by_row)[1])
    return moves, np.hstack(influences)
