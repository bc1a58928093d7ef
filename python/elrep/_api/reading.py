"""Read a formula and a table into a panel, on which any number of plans can then be fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import pandas as pd

from .._checks.dropped import on_dropped_rows
from .._data.building import build_panel
from .._data.model import Model
from .._data.panel import Panel
from .._data.rows import Names
from .._data.survey import SAMPLING_OPTIONS, Sampling
from .._model.catalogue import for_response
from .._model.families.events import doubts_on_codes, doubts_on_two_values
from .._model.plan import Plan
from .._settings.options import Inputs, Options, among
from .._tables.column_types import ONE_THREAD_IN_PANDAS, Table
from .._tables.columns.design import Design
from .._tables.columns.model_frame import ModelFrame, read_frame
from .._tables.columns.model_matrix import build_design
from .._tables.columns.proxy_columns import Proxied, as_they_are, listed_proxies, with_stand_ins
from .._tables.columns.study_columns import read_dropout, read_sampling
from .._tables.columns.table_checks import TableChecks
from .._tables.formula.evaluation import Program
from .._tables.formula.linearity import ProneTerms, error_prone_terms
from .._tables.formula.offsets import with_offsets
from .._tables.formula.parsing import Terms, parse
from .._tables.formula.scope import Scope
from .._tables.formula.steps import learns_a_distribution, steps_of
from .._tables.formula.survival import is_timed, with_follow_up
from .._tables.value_labels import doubts_on_interactions, labels_in_use
from .._types import Subject
from ..errors import ElrepError, collected_warnings, warn


def options_for(formula: Any, keywords: Mapping[str, Any]) -> Options:
    """Those among the keywords, with the family that the formula's response implies."""
    if not isinstance(formula, str):
        raise ElrepError("The first argument must be a formula, such as 'y ~ sbp + age'.")
    timed = "Surv" in formula and is_timed(parse(formula))
    return for_response(among(Options, keywords), timed)


class _Parsed(NamedTuple):
    """A formula, with what its names stand for in a table."""

    terms: Terms
    prone: ProneTerms
    listed: dict[str, list[str]]  # each covariate's readings, as a result shows them
    sampling: Sampling | None
    proxied: Proxied


def _parsed(
    formula: str, data: Any, replicates: Any, subject: Subject | None, inputs: Inputs, plan: Plan
) -> _Parsed:
    options, family, proxies = plan.options, plan.family, None
    if inputs.proxies is not None:
        proxies, replicates = listed_proxies(inputs.proxies, replicates)
    terms, table = parse(formula), Table(data)
    listed = _check_replicates(replicates, options.uses_lone_readings or bool(proxies))
    scope = Scope(table, listed, formula)
    terms = with_follow_up(with_offsets(terms, scope, inputs.offset), scope, family.follows_time)
    prone, sampling = error_prone_terms(terms, scope), read_sampling(table, subject, inputs)
    proxied = Proxied(scope)
    if proxies and plan.method.corrects:
        proxied = with_stand_ins(terms, scope, proxies, options, family, sampling)
    elif proxies:
        proxied = as_they_are(terms, scope, proxies, options, family)
        listed = {name: each[:1] for name, each in proxies.items()}
    return _Parsed(terms, prone, listed, sampling, proxied)


def learn_design(
    formula: str, tables: Sequence[pd.DataFrame], replicates: Any, inputs: Inputs, plan: Plan
) -> dict[str, Program]:
    """The factors with one set of knots, centres and scales for all the tables, for `read_model`.

    They are learnt from all together, so that a spline's bounds hold in each. What would change
    with the number of rows, as a count, a rank or poly's norms do, is learnt from the first.
    """

    def frame_of(data: pd.DataFrame) -> tuple[ModelFrame, list[str]]:
        terms, _, _, sampling, proxied = _parsed(formula, data, replicates, None, inputs, plan)
        study = plan.options, plan.family, sampling, False, proxied.required, proxied.learnt
        steps = {x.expression: steps_of(x, proxied.scope) for x in terms.covariates}
        shared = [name for name, each in steps.items() if learns_a_distribution(each)]
        return read_frame(terms, proxied.scope, None, None, *study), shared

    plan.check_inputs(inputs)
    with ONE_THREAD_IN_PANDAS, collected_warnings():  # which each fit repeats
        first, shared = frame_of(tables[0])
        learnt = first.learnt(first.programs.keys() - shared)
        return learnt | (frame_of(pd.concat(tables))[0].learnt(shared) if shared else {})


def read_model(
    formula: str,
    data: Any,
    replicates: Any,
    subject: Subject | None,
    time: str | None,
    inputs: Inputs,
    plans: Sequence[Plan],
    learnt: Mapping[str, Program] = {},
) -> tuple[Panel, Design]:
    """The plans must agree in `options.for_data`. A model too large for all of them is refused."""
    least = min(plans, key=lambda plan: plan.method.over_identified)
    options, family = least.options, least.family
    least.check_inputs(inputs)
    of_design = [getattr(inputs, role) for role in SAMPLING_OPTIONS]
    checks = TableChecks(formula, data, replicates, subject, time, options, of_design)
    with ONE_THREAD_IN_PANDAS, checks.advising(), collected_warnings() as about_the_table:
        terms, prone, listed, sampling, proxied = _parsed(
            formula, data, replicates, subject, inputs, least
        )
        scope, study = proxied.scope, (options, family, sampling, inputs.dropout is not None)
        frame = read_frame(
            terms, scope, subject, time, *study, proxied.required, learnt or proxied.learnt
        )
        given, design = build_design(
            terms, prone, dict(scope.listed), frame, family, inputs.event, least.check_size
        )
        if validation := proxied.validation:
            kept = slice(None) if frame.selection.kept is None else frame.selection.kept
            given = replace(given, validation=validation.take(itemgetter(kept)))
        checks.check(given)
        leaving = read_dropout(inputs.dropout, terms, scope, given.keys, options, family)
    del frame  # its copies of the columns would add to the fit's peak memory
    given = replace(given, sampling=sampling, dropout=leaving)
    design.notes += about_the_table
    for note in design.notes:
        warn(note)
    design.replicates, design.notes = listed, [*design.notes, *proxied.notes]
    design.by_proxy = inputs.proxies is not None and not proxied.validation
    panel, model = build_panel(given, options, family), (formula, data, replicates, subject, time)
    named = [name for each in (*terms.strata, *terms.times) for name in each.variables()]
    design.labels = labels_in_use(data, design, panel.names).of_model(
        [*terms.variables(), *named], listed
    )
    panel.warnings += tuple(_doubts_on_labels(design, panel.names, inputs.event))
    correcting = max(plans, key=lambda plan: plan.method.corrects)
    panel.warnings += on_dropped_rows(panel, correcting, lambda x: read_model(*model, inputs, [x]))
    return panel, design


def _doubts_on_labels(model: Model, names: Names, chosen_event: Any) -> Iterator[str]:
    labels = model.labels.levels.get(names.response, {})
    if names.event is None:
        yield from doubts_on_two_values(names.response, labels)
    elif chosen_event is None:
        yield from doubts_on_codes(names.response, names.event, labels)
    yield from doubts_on_interactions(model)


def _check_replicates(replicates: Any, one_is_enough: bool) -> dict[str, list[str]]:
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
        if len(listed[name]) < 2 - one_is_enough:
            raise ElrepError(
                f"{name!r} has {len(listed[name])} replicate, and one reading cannot reveal its "
                f"own error. List at least two columns, {example}; give its variance, "
                f"as in error_variance={{{name!r}: 36.0}}; or treat it as exact."
            )
    counts = {name: len(labels) for name, labels in listed.items()}
    if len(set(counts.values())) > 1 and not one_is_enough:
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
