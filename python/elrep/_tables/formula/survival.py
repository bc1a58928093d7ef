"""Surv() and strata(), which say how a time to an event was followed, as they do in R."""

import ast
from dataclasses import replace

from ...errors import ElrepError
from .factor import Factor, called
from .parsing import Terms
from .scope import Scope

_FORMS = "Write Surv(time, event), or Surv(start, stop, event)."
_ARGUMENTS = ("time", "time2", "event")  # R's names


def is_timed(terms: Terms) -> bool:
    return called(terms.response.tree) == "Surv"


def with_follow_up(terms: Terms, scope: Scope, expected: bool) -> Terms:
    """The response becomes the event, and the times and strata stand apart from the terms.
    `expected` says that the family follows time."""
    if is_timed(terms) != expected:
        raise ElrepError(
            f"A time to an event needs a response with its times. {_FORMS}"
            if expected
            else "Surv() is the response of a Cox model. Leave out family=, or pass family='cox'."
        )
    for factor in terms.covariates:
        _refuse_specials(factor, scope, expected)
    if not expected:
        return terms
    *times, event = surv_parts(terms.response)
    strata: dict[str, Factor] = {}
    # The intercept, and strata that interact, only settle how the categories are coded.
    absorbed, others = {"1": [Factor("1", ast.Constant(1))]}, {}
    for name, factors in terms.terms.items():
        groups = {each.expression: _groups(each, scope) for each in factors if is_strata(each)}
        strata |= {each.expression: each for own in groups.values() for each in own}
        if name == "1" or (groups and len(factors) == 1):
            continue
        if any(len(own) > 1 for own in groups.values()):
            raise ElrepError(f"In {name!r}, give each column a strata() of its own.")
        others[name] = [groups.get(each.expression, [each])[0] for each in factors]
        absorbed |= {own[0].expression: own for own in groups.values()}
    return replace(
        terms,
        response=event,
        terms=absorbed | others,
        times=tuple(times),
        strata=tuple(strata.values()),
        absorbed=tuple(absorbed),
    )


def is_strata(factor: Factor) -> bool:
    return called(factor.tree) == "strata"


def _refuse_specials(factor: Factor, scope: Scope, timed: bool) -> None:
    advice = {
        "cluster": "Pass the column as cluster=, or as subject= if it holds the subjects' ids",
        "frailty": "There are no random effects; cluster= allows for dependence within groups",
        "tt": "Split the follow-up into intervals, and let the term interact with their number",
    }
    if not timed:
        advice = {"strata": "It needs a Surv() response; a survey's strata go in strata="}
    if (name := called(factor.tree)) in advice and not scope.has_own_function(name):
        raise ElrepError(f"The formula cannot have {factor.expression!r}. {advice[name]}.")


def _part(node: ast.expr) -> Factor:
    return Factor(ast.unparse(node), node)


def surv_parts(response: Factor) -> list[Factor]:
    call = response.tree
    assert isinstance(call, ast.Call)
    named = {each.arg: each.value for each in call.keywords}
    kind = getattr(named.pop("type", None), "value", None)
    nodes, waiting = [], list(call.args)
    for name in _ARGUMENTS:
        if name in named or waiting:
            nodes.append(named.pop(name) if name in named else waiting.pop(0))
    usual = {2: "right", 3: "counting"}.get(len(nodes))
    if named or waiting or not usual or kind not in (None, usual):
        raise ElrepError(
            f"{response.expression!r} cannot be fitted. {_FORMS} Only censoring on the right is "
            "allowed for."
        )
    return [*map(_part, nodes)]


def _groups(factor: Factor, scope: Scope) -> list[Factor]:
    """Each of its arguments, as a category."""
    call = factor.tree
    assert isinstance(call, ast.Call)
    if call.keywords or not call.args or not set(factor.variables()).isdisjoint(scope.listed):
        raise ElrepError(
            f"{factor.expression!r} cannot be fitted. strata() takes one or more columns that are "
            "known without error, as in strata(site, sex)."
        )
    return [
        Factor(f"strata({ast.unparse(node)})", ast.Call(ast.Name("C", ast.Load()), [node], []))
        for node in call.args
    ]
