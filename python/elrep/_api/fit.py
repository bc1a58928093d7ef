"""Fit from a formula and a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._data.building import build_panel
from .._model.catalogue import plan_of
from .._settings.options import DECLARED, Inputs, Options, among, reject_unknown
from .._tables.column_types import Table
from .._tables.columns.design import ONE_THREAD_IN_PANDAS
from .._tables.columns.model_frame import read_frame
from .._tables.columns.model_matrix import build_design
from .._tables.columns.study_columns import read_dropout, read_sampling
from .._tables.columns.table_checks import TableChecks
from .._tables.formula.linearity import error_prone_terms
from .._tables.formula.offsets import with_offsets
from .._tables.formula.parsing import parse
from .._tables.formula.scope import Scope
from ..errors import ElrepError, collected_warnings, listing, warn
from ..results import Result


def fit(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: str | None = None,
    time: str | None = None,
    *,
    method: str = "el",
    corr: str = "exchangeable",
    center: bool = True,
    contrasts: str = "auto",
    calibration: str = "small_sample",
    missing: str = "available",
    adjusted: bool = False,
    resamples: int = 999,
    seed: int = 0,
    threads: int | None = None,
    family: str = "gaussian",
    event: Any = None,
    offset: str | None = None,
    error_variance: str | Mapping[Any, float] | None = None,
    reliability: Mapping[str, float] | None = None,
    shared_error: Mapping[Any, float] | None = None,
    dropout: str | None = None,
    dropout_cap: float | None = None,
    sampling_weights: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    subpopulation: str | None = None,
    **unknown: Any,
) -> Result:
    """Fit a regression whose error-prone covariates were read two or more times at a visit.

    Args:
        formula: Such as "chol ~ sbp + age + C(smoke)". It must be linear in the error-prone
            covariates, which may interact with exact ones.
        data: A pandas, polars or Arrow table with a row for each subject and visit.
        replicates: For each error-prone covariate, its name in the formula and the columns of its
            readings: {"sbp": ["sbp1", "sbp2"]}.
        subject: The column of subject ids. None makes every row its own subject.
        time: The column of visit times; needed for "ar1", "unstructured" and `dropout`.
    """
    given = dict(locals())
    reject_unknown(unknown, *given)
    options, inputs = among(Options, given), among(Inputs, given)
    plan = plan_of(options)
    if not isinstance(formula, str):
        raise ElrepError("The first argument must be a formula, such as 'y ~ sbp + age'.")
    checks = TableChecks(formula, data, replicates, subject, time, options)
    with ONE_THREAD_IN_PANDAS, checks.advising(), collected_warnings() as about_the_table:
        terms, table, listed = parse(formula), Table(data), _check_replicates(replicates, options)
        scope = Scope(table, listed, formula)
        terms = with_offsets(terms, scope, offset)
        prone_terms = error_prone_terms(terms, scope)
        sampling = read_sampling(table, subject, inputs)
        frame = read_frame(terms, scope, subject, time, options, plan.family, sampling)
        arrays, design = build_design(
            terms, prone_terms, listed, frame, plan.family, event, plan.check_size
        )
        checks.check(arrays)
        leaving = (
            None if dropout is None else read_dropout(dropout, terms, scope, options, plan.family)
        )
        arrays = replace(arrays, sampling=sampling, dropout=leaving)
    arrays = arrays if plan.models_errors else replace(arrays, covariates=None)
    del frame  # its copies of the columns would add to the fit's peak memory
    design.notes += about_the_table
    for note in design.notes:
        warn(note)
    return Result(build_panel(arrays, options, plan.family), plan, design)


fit.__doc__ = (fit.__doc__ or "").rstrip() + "".join(
    f"\n        {name}: {option.help}.{' One of: ' * bool(option.choices)}{listing(option.choices)}"
    for name, option in DECLARED.items()
)


def _check_replicates(replicates: Any, options: Options) -> dict[str, list[str]]:
    example = "as in replicates={'sbp': ['sbp1', 'sbp2']}"
    if not isinstance(replicates, Mapping) or not replicates:
        raise ElrepError(
            f"Name each error-prone covariate and the columns of its readings, {example}."
        )
    listed = {}
    for name, labels in replicates.items():
        single = isinstance(labels, str) or not hasattr(labels, "__iter__")
        listed[name] = [labels] if single else list(labels)
        if isinstance(labels, set | frozenset):
            raise ElrepError(f"The replicates of {name!r} need an order. Give a list, {example}.")
        if len(listed[name]) < 2 - options.uses_lone_readings:
            raise ElrepError(
                f"{name!r} has {len(listed[name])} replicate, and one reading cannot reveal its "
                f"own error. List at least two columns, {example}; give its variance, "
                f"as in error_variance={{{name!r}: 36.0}}; or treat it as exact."
            )
    counts = {name: len(labels) for name, labels in listed.items()}
    if len(set(counts.values())) > 1 and not options.uses_lone_readings:
        raise ElrepError(
            f"The covariates have different numbers of replicates: {counts}. "
            f"List {min(counts.values())} for each, taken on the same occasions, or pass "
            "error_variance='pooled' to use them all."
        )
    labels = [label for each in listed.values() for label in each]
    for label in labels:
        if labels.count(label) > 1:
            raise ElrepError(f"The column {label!r} is listed twice in replicates. List it once.")
    return listed
