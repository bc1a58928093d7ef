"""The commands curve, effect and standardize."""

import argparse
from collections.abc import Sequence

from .._estimates import Estimates
from .._report.effect_table import EffectTable
from ..errors import ElrepError
from .manuscript import draw


def effects_of(result: Estimates, arguments: argparse.Namespace) -> EffectTable:
    summary = result.summary(arguments.alpha)
    if arguments.command == "standardize":
        values, time = _by_name("--values", arguments.values), arguments.by_time
        if bool(summary.follow_up) != (time is not None):
            raise ElrepError("--by-time gives the time of a Cox model's risks, and only of those.")
        frame = result.standardize(values, time=time, after=arguments.after, alpha=arguments.alpha)
        period = "" if time is None else f" by time {time:g}"
        title = f"Standardised {frame['scale'].iloc[0]}s{period}, each against the first"
        return EffectTable(title, frame, summary, summary.notes)

    name = arguments.variable or _only(list(summary.replicates))
    ratios = summary.exponentiated if arguments.exponentiate is None else arguments.exponentiate
    shared = {"reference": arguments.reference, "at": _by_name("--at", arguments.at or [])}
    shared |= {"alpha": arguments.alpha, "exponentiate": ratios}
    if arguments.command == "effect":
        frame = result.effect(name, _number_or_word(arguments.per), **shared)
        return EffectTable(f"Effect of {name}", frame, summary, summary.notes)
    listed = arguments.values and [x for each in arguments.values for x in _split(each)]
    shared["values"] = listed[0] if listed and listed[0].isalpha() else listed
    draw(arguments, "curve", result, name, naive=arguments.naive, **shared)
    if arguments.naive and not arguments.plot:
        raise ElrepError("--naive adds a curve to --plot. For its numbers, use --method naive_gee.")
    return EffectTable(f"Curve of {name}", result.curve(name, **shared), summary, summary.notes)


def _only(covariates: list[str]) -> str:
    if len(covariates) > 1:
        raise ElrepError(f"Name the variable, as in --variable {covariates[0]}.")
    return covariates[0]


def _split(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


def _by_name(flag: str, given: Sequence[str]) -> dict[str, list[str]]:
    parts = [each.partition("=") for each in given]
    values = {name.strip(): _split(listed) for name, _, listed in parts}
    if len(values) < len(given) or not all(values.values()):
        typed = " ".join(given)
        raise ElrepError(f"Write {flag} once for each variable, like sbp=120,140, not {typed!r}.")
    return values


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
