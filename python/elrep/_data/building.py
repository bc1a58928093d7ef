"""Build a panel from a fit's data."""

from dataclasses import replace

import numpy as np

from .. import _core
from .._settings.checks import thread_request
from .._settings.limits import check_model_size, check_subjects
from .._settings.options import Options
from .._types import Floats
from .coordinates import choose_basis
from .covariates import average_readings
from .curved_readings import with_curved_readings
from .dependence import factor
from .design_checks import check_design
from .grouping import in_order
from .leverage import check_leverage
from .outcome import Outcome
from .overlap import overlap
from .panel import Columns, Glimpse, Panel
from .risk_sets import with_risk_sets
from .rows import Data, Rows, arrange_rows, given_positions
from .schedule import until_first_gap
from .survey import survey_of
from .value_checks import is_copied_to_all_rows, value_warnings

_SOME = 1500  # rows, roughly, among which a few copies in a hundred show
_GLIMPSED = 1500  # subjects, among whom any large departure shows


def build_panel(data: Data, options: Options, outcome: Outcome) -> Panel:
    """Any method can be fitted on it."""
    threads, linear = thread_request(options.threads), outcome.identity_link
    p0, (_, replicates, r) = data.exact.shape[1], data.readings.shape
    check_model_size(p0, replicates, r)
    rows = arrange_rows(data, options.missing, threads)
    rows = until_first_gap(data, rows) if data.dropout else rows
    check_subjects(len(rows.labels), p0 + r, data.names.subject)
    given, response = data, rows.take(data.response)
    cautions = outcome.check(response, data.names.response, p0 + r)
    curves = None
    if data.curves:
        data, curves = with_curved_readings(
            data, rows, _sampling_weights(data, rows), options.center
        )
    elif options.center:
        data = _with_own_shifts(data, rows)
    if linear and data.offset is not None:
        data = replace(data, response=data.response - data.offset, offset=None)
    risk = None
    if data.follow_up:
        data, risk = with_risk_sets(data, rows, _sampling_weights(data, rows))
    incomplete = rows.accounting.rows_incomplete > 0
    shifters = _shifters(data, rows, options.center or not linear or bool(curves))
    together = overlap(data, rows, shifters)
    origin = _origin(data, rows, shifters.shape[1])
    arrays = data.exact, data.readings, data.response, shifters
    core = _core.Panel(*arrays, rows.starts, rows.order, origin, incomplete, threads)
    gram, extremes = core.gram(), core.extremes()
    factors = factor(gram, origin, lambda: _filled_rows(core, p0, replicates, r), data.names)
    as_in_paper = linear and not (options.center or incomplete or curves)
    basis = choose_basis(factors, data.names, as_in_paper, linear)
    core.keep_given(origin[:p0], basis.to_working[:p0, :p0], threads)
    mapping = np.concatenate([origin[None] @ basis.to_working, basis.to_working])
    largest_share = core.transform(mapping, threads) / rows.starts[-1]

    y = p0 + replicates * r
    doubts, has_wild_reading = value_warnings(given, rows, gram, extremes, origin, linear)
    panel = Panel(
        core=core,
        basis=basis,
        names=data.names,
        starts=rows.starts,
        order=rows.order,
        labels=rows.labels,
        time=rows.time,
        accounting=rows.accounting,
        overlap=together,
        n_shifters=shifters.shape[1],
        threads=threads,
        totals=gram[0] @ mapping,
        response_mean=float(origin[y] + gram[0, y + 1] / gram[0, 0]),
        looks_binary=_is_binary(extremes[:, y] + origin[y], gram[0, y + 1], gram[y + 1, y + 1]),
        largest_share=largest_share,
        cautions=tuple(cautions),
        warnings=(*data.warnings, *doubts),
        some_readings=(data.covariates or data).readings[:: len(data.response) // _SOME | 1].copy(),
        has_wild_reading=has_wild_reading,
        has_one_response_each=not risk and is_copied_to_all_rows(response, rows.starts),
        risk=risk,
        curves=curves,
    )
    _add_study(panel, data, rows)
    if linear and given.offset is not None:
        panel.subtracted_offset = rows.copy(given.offset)
    panel.warnings += outcome.doubts(panel, response)
    panel.cautions += check_leverage(panel)
    if panel.survey:
        found, panel.has_heavy_weights = check_design(panel, panel.survey)
        panel.cautions += found
        panel.warnings += panel.survey.warnings
    return panel


def _sampling_weights(data: Data, rows: Rows) -> Floats:
    """Of the panel's rows, as they were given; empty if there are none."""
    column = data.sampling and data.sampling.sampling_weights
    return in_order(column.values, given_positions(data, rows)) if column else np.empty(0)


def _with_own_shifts(data: Data, rows: Rows) -> Data:
    """Averaged readings have lost the shifts of the whole table. Take off those of the rows used
    instead, under their sampling weights."""
    if not (covariates := data.covariates) or covariates.means is None:
        return data
    weights, used = _sampling_weights(data, rows), rows.order if len(rows.order) else slice(None)
    means = covariates.means.copy()
    means[used], _ = average_readings(covariates.readings[used], True, rows.starts, weights)
    change = np.einsum("...cl,...l->...c", covariates.slopes, means - covariates.means)
    return replace(data, readings=data.readings + change[:, None])


def _origin(data: Data, rows: Rows, n_shifters: int) -> Floats:
    """The first row's values, so that columns far from 0 cost no digits."""
    first = rows.order[0] if len(rows.order) else 0
    reading = data.readings[first]
    level = np.nanmin(reading, axis=0) if rows.accounting.rows_incomplete else reading[0]
    parts = data.exact[first], *[level] * len(reading), [data.response[first]], np.zeros(n_shifters)
    return np.concatenate(parts)


def _filled_rows(core: _core.Panel, p0: int, replicates: int, r: int) -> Floats:
    values = core.unpack(np.eye(len(core.gram()) - 1), 1)
    readings = values[:, p0 : p0 + replicates * r].reshape(-1, replicates, r)
    filled = np.where(np.isnan(readings), np.nanmean(readings, axis=1)[:, None], readings)
    values[:, p0 : p0 + replicates * r] = filled.reshape(len(values), -1)
    return values


def _is_binary(extremes: Floats, total: float, squares: float) -> bool:
    """Between 0 and 1, only those two values equal their squares; the sums are from either one."""
    return extremes.tolist() == [0, 1] and abs(total) == squares


def _shifters(data: Data, rows: Rows, center: bool) -> Floats:
    """An orthonormal basis of the constant and the multipliers, in the data's row order."""
    given = len(data.response)
    if data.multipliers is None:
        return np.broadcast_to(1.0, (given, 1)) if center else np.empty((given, 0))
    used = rows.take(data.multipliers)
    mean, spread = used.mean(axis=0), used.std(axis=0)
    varying = spread > 1e-9 * np.abs(mean)
    shifters = np.ones((given, 1))
    if not varying.any():
        return shifters
    scaled = (data.multipliers[:, varying] - mean[varying]) / spread[varying]
    used = rows.take(scaled)
    values, vectors = np.linalg.eigh(used.T @ used / len(used))
    kept = values > 1e-12
    return np.hstack([shifters, scaled @ (vectors[:, kept] / np.sqrt(values[kept]))])


def _add_study(panel: Panel, data: Data, rows: Rows) -> None:
    """What a model needs beyond the panel's columns, in the panel's order of rows."""
    if data.keys.by_row:
        panel.positions = given_positions(data, rows)
    if data.offset is not None:
        panel.offset = rows.copy(data.offset)
    if covariates := data.covariates:
        slopes = covariates.slopes if len(covariates.slopes) == 1 else rows.take(covariates.slopes)
        readings = rows.take(covariates.readings)
        panel.covariates = replace(covariates, readings=readings, slopes=slopes)
    if data.validation:
        panel.validation = data.validation.take(rows.copy)
    if not (data.sampling or data.dropout):
        return
    given = given_positions(data, rows)
    large = panel.n_subjects >= 2 * _GLIMPSED
    if large and (data.dropout or (data.sampling and data.sampling.cluster)):
        panel.glimpse = _glimpse(data, rows)
    if data.dropout and rows.schedule:
        terms, panel.schedule = data.dropout, rows.schedule.times
        panel.warnings += rows.schedule.warnings
        panel.dropout = replace(terms, values=in_order(terms.values, given))
    if data.sampling:
        panel.subpopulation = x.name if (x := data.sampling.subpopulation) else None
        first_rows = given[rows.starts[:-1]] if len(given) else rows.starts[:-1]
        panel.survey = survey_of(data.sampling, first_rows, bool(data.dropout), panel.threads)


def _glimpse(data: Data, rows: Rows) -> Glimpse:
    # An odd step, which does not fall in with arms that alternate.
    subjects = slice(None, None, len(rows.labels) // _GLIMPSED | 1)
    first = rows.starts[:-1][subjects]
    visits = rows.starts[1:][subjects] - first
    starts = np.concatenate([[0], np.cumsum(visits)])
    own = np.arange(starts[-1]) + np.repeat(first - starts[:-1], visits)
    at = rows.order[own] if len(rows.order) else own
    columns = Columns(data.exact[at], data.readings[at], data.response[at], np.empty((len(at), 0)))
    return Glimpse(subjects, starts, own, columns)
