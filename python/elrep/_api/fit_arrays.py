"""Fit from NumPy arrays. Nothing on this path imports pandas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks.dropped import on_dropped_rows
from .._data.building import build_panel
from .._data.convert import as_floats, as_ids, as_times, joined_ids
from .._data.covariates import are_uneven, average_readings, covariates_of_columns
from .._data.follow_up import BaselineStrata, FollowUp
from .._data.model import Model
from .._data.outcome import Outcome, Response
from .._data.panel import Panel
from .._data.rows import AsRead, Data, DropoutTerms, Keys, Names
from .._data.survey import SAMPLING_OPTIONS, DesignColumn, Sampling, design_ids, refuse_given_once
from .._model.catalogue import for_response, plan_of
from .._model.plan import Plan
from .._progress import working_on
from .._settings.options import USUAL_CORR, USUAL_FAMILY, Inputs, Options, among, reject_unknown
from .._types import AnyArray, Floats
from ..errors import ElrepError
from ..results import Result
from .array_proxies import with_proxies

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@working_on("fit")
def fit_arrays(
    y: ArrayLike,
    exact: ArrayLike | None,
    replicates: ArrayLike,
    subject: ArrayLike | None = None,
    time: ArrayLike | None = None,
    *,
    method: str = "el",
    corr: str = USUAL_CORR,
    center: bool = True,
    contrasts: str = "auto",
    calibration: str = "small_sample",
    missing: str = "available",
    adjusted: bool = False,
    resamples: int = 999,
    seed: int = 0,
    threads: int | None = None,
    names: Sequence[str] | None = None,
    interacts_with: ArrayLike | None = None,
    family: str = USUAL_FAMILY,
    event: Any = None,
    offset: ArrayLike | None = None,
    repeats: str = "random",
    error_variance: str | Mapping[Any, float] | None = None,
    reliability: Mapping[str, float] | None = None,
    shared_error: Mapping[Any, float] | None = None,
    shared_by: str = "visit",
    dropout: ArrayLike | None = None,
    dropout_cap: float | None = None,
    sampling_weights: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    subpopulation: ArrayLike | None = None,
    ties: str = "efron",
    substudy: str = "random",
    proxies: Mapping[str, ArrayLike] | ArrayLike | None = None,
    baseline_strata: ArrayLike | None = None,
    **unknown: Any,
) -> Result:
    """Fit a regression with replicated error-prone covariates, from arrays.

    The options are those of `elrep.fit`, with an array, (rows,), for each column's name. NaN marks
    a missing value. `error_variance` and the like go by the names of the error-prone columns.

    Args:
        y: The response, (rows,). For a Cox model, the columns time and event, or start, stop and
            event; `exact` then has no intercept.
        exact: The covariates without error, (rows, p0). No intercept is added. None for none.
        replicates: The readings, (rows, K), or (rows, K, r) for r error-prone columns. A column
            with fewer readings than the others is filled out with NaN.
        subject: Each row's subject; (rows, k) if an id has k parts. None makes every row its own.
        time: Each row's time, as numbers or dates; needed for "ar1", "unstructured" and `dropout`.
        names: Of the coefficients: the exact columns, then the error-prone ones.
        interacts_with: If some error-prone columns are products of a covariate and exact
            variables, those variables, (rows, h). Centring needs them.
        dropout: The terms that predict coming back after a visit, (rows, m). An intercept is added.
        proxies: Those of each covariate by its name, (rows, m); the array alone if there is one.
        baseline_strata: The groups of a Cox model that have a baseline hazard each, (rows,).
    """
    given = dict(locals())
    reject_unknown(unknown, *Arrays._fields)
    plan = plan_of(for_response(among(Options, given), _has_times(y)))

    def read(plan: Plan) -> tuple[Panel, Model]:
        panel = panel_of(among(Arrays, given), among(Inputs, given), plan)
        model = Model.of_arrays(panel.names)
        if panel.validation:
            model.replicates = panel.validation.labels
        model.by_proxy = proxies is not None and not panel.validation
        return panel, model

    panel, model = read(plan)
    panel.warnings += on_dropped_rows(panel, plan, read)
    return Result(panel, plan, model)


class Arrays(NamedTuple):
    """The arguments of `fit_arrays` that are no options, as the caller gave them."""

    y: Any
    exact: Any
    replicates: Any
    subject: Any = None
    time: Any = None
    names: Any = None
    interacts_with: Any = None
    baseline_strata: Any = None


def panel_of(arrays: Arrays, inputs: Inputs, plan: Plan) -> Panel:
    """Their shapes and types are checked on the way."""
    options = plan.options
    plan.check_inputs(inputs)
    y, follow_up = _follow_up(arrays, plan.family)
    response, event, warnings, censored = _response(y, inputs.event, plan.family)
    rows = len(response)
    exact = np.empty((rows, 0)) if arrays.exact is None else _matrix(arrays.exact, "exact", rows)
    readings = _readings(
        arrays.replicates, rows, options.uses_lone_readings or inputs.proxies is not None
    )
    plan.check_size(exact.shape[1], *readings.shape[1:])
    ids, labels = (None, None) if arrays.subject is None else _subjects(arrays.subject, rows)
    times = None if arrays.time is None else _times(arrays.time)
    offset = None if inputs.offset is None else as_floats(inputs.offset, "offset")
    for name, values in (("subject", ids), ("time", times), ("offset", offset)):
        if values is not None:
            _check_rows(values, name, rows, (1,))
    given = arrays.interacts_with
    multipliers = None if given is None else _matrix(given, "interacts_with", rows)
    columns, by_replicate = _names(arrays.names, exact.shape[1], *readings.shape[1:])
    names = Names(
        "y", columns, by_replicate, "subject", "time", None if offset is None else "offset", event
    )
    data = Data(
        response,
        exact,
        readings,
        Keys(ids, labels, times, by_row=ids is None),
        multipliers,
        names,
        offset=offset,
        sampling=_sampling(inputs, rows, ids, labels),
        dropout=None if inputs.dropout is None else _dropout(inputs.dropout, rows),
        warnings=warnings,
        follow_up=follow_up and replace(follow_up, censored=censored),
    )
    if data.sampling and options.missing != "drop":
        refuse_given_once(data.sampling, ~np.isnan(response))
    may_pool_rows = multipliers is not None and np.isnan(readings).any()
    if inputs.proxies is not None:
        as_matrix = partial(_matrix, name="proxies", rows=rows)
        data = with_proxies(data, inputs.proxies, as_matrix, plan.method.corrects)
    elif plan.models_errors or options.uses_lone_readings or may_pool_rows or follow_up:
        data = _with_covariates(data, options)
    return build_panel(data, options, plan.family)


def _has_times(y: Any) -> bool:
    try:
        return np.shape(y)[1:] in ((2,), (3,))
    except ValueError:  # ragged, which reading it will explain
        return False


def _follow_up(arrays: Arrays, outcome: Outcome) -> tuple[Any, FollowUp | None]:
    """The response without its times, and those."""
    if not outcome.follows_time:
        if arrays.baseline_strata is not None:
            raise ElrepError("baseline_strata is for a Cox model. A survey's strata go in strata=.")
        return arrays.y, None
    if not _has_times(y := arrays.y):
        raise ElrepError(
            "For a Cox model, y needs the columns time and event, or start, stop, event."
        )
    *columns, event = (
        (y.iloc[:, j] for j in range(y.shape[1])) if hasattr(y, "iloc") else np.asanyarray(y).T
    )
    *start, stop = (as_floats(each, "The times in y") for each in columns)
    strata = None
    if arrays.baseline_strata is not None:
        ids, labels = as_ids(arrays.baseline_strata, "The labels of baseline_strata")
        _check_rows(ids, "baseline_strata", len(stop), (1,))
        values, codes = np.unique(ids, return_inverse=True)
        labels = values if labels is None else labels
        strata = BaselineStrata(
            ["baseline_strata"], np.where(ids == ids, codes, np.nan), labels[:, None]
        )
    names = ["start", "stop"] if start else ["time"]
    return event, FollowUp(start[0] if start else None, stop, names, strata)


def _response(y: Any, event: Any, outcome: Outcome) -> Response:
    labels = None
    if outcome.takes_labels and _holds_labels(y):
        response, labels = as_ids(np.asarray(y), "The labels of y")
        order = getattr(getattr(y, "dtype", None), "categories", None)
        if order is not None and labels is not None:
            labels, codes = np.asarray(order), np.asarray(getattr(y, "cat", y).codes)
            response = np.where(np.isnan(response), np.nan, codes)
    else:
        response = as_floats(y, "y")
    if response.ndim == 2 and response.shape[1] == 1:
        response = response[:, 0]
    if response.ndim != 1:
        raise ElrepError(f"y must have one value for each row, but its shape is {response.shape}.")
    return outcome.read(response, labels, event, "y")


def _subjects(given: Any, rows: int) -> tuple[AnyArray, AnyArray | None]:
    ids = np.asanyarray(given)
    if ids.ndim == 2 and len(ids) == rows and ids.shape[1] > 1:
        return joined_ids([as_ids(part) for part in ids.T])
    return as_ids(given)


def _times(values: Any) -> Floats:
    try:
        return as_times(values, "time")
    except ElrepError as error:
        raise ElrepError(
            f"{error} Give each visit's number or date; only fit() reads labels, such as 'Week 4'."
        ) from None


def _holds_labels(values: Any) -> bool:
    array = np.asarray(values)
    return array.dtype.kind in "UST" or (
        array.dtype.kind == "O" and any(isinstance(x, str) for x in array.flat)
    )


def _sampling(
    inputs: Inputs, rows: int, ids: AnyArray | None, labels: AnyArray | None
) -> Sampling | None:
    columns = {}
    for name in SAMPLING_OPTIONS:
        if (values := getattr(inputs, name)) is not None:
            if name in ("strata", "cluster"):
                columns[name] = design_ids(name, *as_ids(values, f"The labels of {name}"))
            else:
                columns[name] = DesignColumn(name, as_floats(values, name))
            _check_rows(columns[name].values, name, rows, (1,))
    if not columns:
        return None
    return Sampling(None if ids is None else design_ids("subject", ids, labels), **columns)


def _dropout(terms: Any, rows: int) -> DropoutTerms:
    if isinstance(terms, str):
        raise ElrepError("fit_arrays takes the dropout model's terms as an array, not as text.")
    values = _matrix(terms, "dropout", rows)
    names = [f"dropout[{j}]" for j in range(values.shape[1])]
    return DropoutTerms(values, names, f"{len(names)} column(s)", typed=False)


def _with_covariates(data: Data, options: Options) -> Data:
    names, readings = data.names, data.readings
    prone = names.columns[data.exact.shape[1] :]
    covariates = covariates_of_columns(prone, readings.copy(), data.exact, data.multipliers)
    if not (options.uses_lone_readings and are_uneven(readings)):
        return replace(data, covariates=covariates)
    if len(covariates.names) < len(prone):
        raise ElrepError(
            "With interactions, fit_arrays needs the same number of readings of each covariate. "
            "Use fit, whose formula says how the columns are made."
        )
    means, _ = average_readings(readings, options.center)
    if options.missing != "available":
        means[np.isnan(readings[:, ~np.isnan(readings).all(axis=0)]).any(axis=1)] = np.nan
    return replace(
        data,
        readings=means[:, None],
        names=replace(names, readings=[prone]),
        covariates=replace(covariates, means=means),
        as_read=AsRead(readings, [*map(list, zip(*names.readings, strict=True))]),
    )


def _check_rows(values: AnyArray, name: str, rows: int, dimensions: tuple[int, ...]) -> None:
    if values.ndim not in dimensions or len(values) != rows:
        raise ElrepError(
            f"{name} has shape {values.shape}, but needs {rows} rows, as y has, and "
            f"{' or '.join(map(str, dimensions))} dimension(s)."
        )


def _matrix(values: Any, name: str, rows: int) -> Floats:
    matrix = as_floats(values, name)
    _check_rows(matrix, name, rows, (1, 2))
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _readings(values: Any, rows: int, one_is_enough: bool) -> Floats:
    readings = as_floats(values, "replicates")
    if one_is_enough and readings.ndim == 1:
        readings = readings[:, None]
    fewest = 1 if one_is_enough else 2
    if readings.ndim < 2 or readings.shape[1] < fewest or 0 in readings.shape[2:]:
        raise ElrepError(
            f"replicates has shape {readings.shape}, but needs at least two readings of a "
            "covariate: (rows, K) or (rows, K, r) with K >= 2. One cannot reveal its own error, "
            "unless error_variance or reliability gives it."
        )
    _check_rows(readings, "replicates", rows, (2, 3))
    return readings[:, :, None] if readings.ndim == 2 else readings


def _names(
    given: Sequence[str] | None, p0: int, replicates: int, r: int
) -> tuple[list[str], list[list[str]]]:
    """Of the coefficients, and of each replicate's readings."""
    if given is None:
        columns = [f"x{j}" for j in range(p0)] + [f"w{j}" for j in range(r)]
    else:
        columns = [str(name) for name in given]
        if len(columns) != p0 + r or len(set(columns)) != p0 + r:
            raise ElrepError(f"names must hold {p0 + r} different names, one for each coefficient.")
    readings = [[f"{name}[{k}]" for name in columns[p0:]] for k in range(replicates)]
    return columns, readings
