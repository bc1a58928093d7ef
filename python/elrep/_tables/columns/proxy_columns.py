"""Read a validation substudy's proxies and references, and put stand-ins in the table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..._data.covariates import average_readings
from ..._data.missing import Required
from ..._data.outcome import Outcome
from ..._data.survey import Sampling
from ..._data.validation import Validation
from ..._settings.options import Options
from ..._types import Floats
from ...errors import ElrepError, collected_warnings, listing
from ..column_types import covariate
from ..formula.evaluation import Program
from ..formula.parsing import Terms, parse
from ..formula.scope import Scope
from .model_frame import listed_readings, read_frame
from .study_columns import columns_of

Listed = dict[str, list[str]]


class Proxied(NamedTuple):
    """All of the table's rows."""

    scope: Scope  # in which each covariate is read once
    validation: Validation | None = None
    required: Sequence[Required] = ()
    learnt: Mapping[str, Program] = MappingProxyType({})  # the factors of those covariates
    notes: Sequence[str] = ()


def listed_proxies(proxies: Any, replicates: Any) -> tuple[Listed, Any]:
    """And the replicates, in which a covariate that they leave out is its own reference."""
    example = "as in proxies={'vat': ['wc']}"
    if not isinstance(proxies, Mapping) or not proxies:
        raise ElrepError(f"proxies names each covariate and the columns of its proxies, {example}.")
    listed = {}
    for name, given in proxies.items():
        listed[name] = list(given) if np.ndim(given) == 1 else [given]
        if not (listed[name] and all(isinstance(each, str) for each in listed[name])):
            raise ElrepError(f"The proxies of {name!r} must be a list of names, {example}.")
    if not isinstance(replicates := replicates or {}, Mapping):
        return listed, replicates
    for name in replicates.keys() - listed.keys():
        raise ElrepError(
            f"{name!r} has replicates but no proxies, and one fit cannot mix the two kinds. Make "
            f"its first reading a proxy, with proxies={{{name!r}: [first]}}, and list only the "
            "others in replicates."
        )
    return listed, {name: replicates.get(name, [name]) for name in listed}


def _terms_of(proxy: str, model: Terms, scope: Scope) -> Terms:
    """A proxy is a column's name, or else a formula's term."""
    terms = parse(f"_ ~ `{proxy}`" if proxy in scope.table.names else f"_ ~ {proxy}")
    return replace(terms, response=model.response)


def _check_roles(terms: Terms, scope: Scope, proxies: Mapping[str, Terms]) -> None:
    references = {label for name, labels in scope.listed.items() for label in (name, *labels)}
    outcome = {name for each in (terms.response, *terms.times) for name in each.variables()}
    in_model = {name for each in terms.covariates for name in each.variables()}
    for label in in_model & references - scope.listed.keys():
        raise ElrepError(f"The formula uses the reference {label!r}. Use its covariate's name.")
    for proxy, own in proxies.items():
        used = {name for each in own.covariates for name in each.variables()}
        if taken := used & (references | outcome):
            raise ElrepError(
                f"The proxy {proxy!r} is made of {listing(sorted(taken))}, which is the response "
                "or a reference. A proxy is another measure of the covariate, which every row has."
            )
        if used <= in_model:
            raise ElrepError(
                f"{proxy!r} is both a proxy and in the formula. A proxy must have no effect of its "
                "own, so take it out of one of them; the calibration has the formula's terms "
                "anyway."
            )


def _read(
    terms: Terms, scope: Scope, proxies: Listed, options: Options, outcome: Outcome
) -> dict[str, tuple[Floats, list[str]]]:
    """Each proxy's columns, NaN where it is missing, and their names."""
    parsed = {x: _terms_of(x, terms, scope) for each in proxies.values() for x in each}
    _check_roles(terms, scope, parsed)
    blank, read = scope.holding(dict.fromkeys(proxies, np.zeros(len(scope.table.index)))), {}
    for proxy, own in parsed.items():
        is_column = proxy in scope.table.names
        column = covariate(scope.table.column(proxy, "in proxies"), False) if is_column else None
        if isinstance(column, np.ndarray):  # a number, which needs no formula
            read[proxy] = column.astype(float)[:, None], [proxy]
        else:
            read[proxy] = columns_of(own, blank, options, outcome)[:2]
    return read


def _required(read: Mapping[str, tuple[Floats, list[str]]]) -> list[Required]:
    return [Required([proxy], values[:, 0]) for proxy, (values, _) in read.items()]


def as_they_are(
    terms: Terms, scope: Scope, proxies: Listed, options: Options, outcome: Outcome
) -> Proxied:
    """For a naive fit, in which each covariate's first proxy stands for it."""
    read, first = _read(terms, scope, proxies, options, outcome), {}
    for name, (proxy, *_) in proxies.items():
        if (values := read[proxy][0]).shape[1] > 1:
            raise ElrepError(
                f"A naive fit takes the first proxy for {name!r}, but {proxy!r} is not one number. "
                "List a numeric proxy first, or use method='rc'."
            )
        first[name] = values[:, 0]
    notes = [
        f"{name!r} is its proxy {own[0]!r} as it stands, in that proxy's units."
        for name, own in proxies.items()
    ]
    return Proxied(scope.holding(first), required=_required(read), notes=notes)


def with_stand_ins(
    terms: Terms,
    scope: Scope,
    proxies: Listed,
    options: Options,
    outcome: Outcome,
    sampling: Sampling | None,
) -> Proxied:
    """scale, knots and the like learn from the reference, in the rows used that have it."""
    read, references = _read(terms, scope, proxies, options, outcome), listed_readings(scope)[0]
    values, columns = zip(*read.values(), strict=True)
    names = [name for each in columns for name in each]
    labels = {name: [*map(str, each)] for name, each in scope.listed.items()}
    validation = Validation(references, labels, np.hstack(values), names, proxies)
    stand_ins = dict(zip(proxies, validation.stand_ins().T, strict=True))
    learnt: dict[str, Program] = {}
    for l, name in enumerate(proxies):
        own = [x.expression for x in terms.covariates if name in x.variables() and not x.column]
        if own:
            means = average_readings(references[:, :, [l]], options.center)[0][:, 0]
            substudy = scope.holding(stand_ins | {name: means})
            with collected_warnings():  # which the fit's own reading repeats
                given = replace(options, missing="available"), outcome, sampling
                frame = read_frame(terms, substudy, None, None, *given, also=_required(read))
                learnt |= frame.learnt(own)
    return Proxied(scope.holding(stand_ins), validation, _required(read), learnt)
