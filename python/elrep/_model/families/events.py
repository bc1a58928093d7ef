"""Which of a response's values is the event, and whether there are enough of those."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._types import AnyArray, Floats, Ints
from ...errors import ElrepError, listing

_EVENTS_PER_COEFFICIENT = 10  # the usual rule for logistic regression
_SIX_DIGITS = 5e-6  # to which a message shows a number
_NO = "no non not none never without free neg negative absent false"
_UNHARMED = """n control controls ctrl ctl healthy well normal alive living survived survivor
    survival censored unaffected uninfected noncase nonevent nondiabetic benign remission"""
_HARMED = """yes y true pos positive present case cases event dead death died deceased fatal ill
    sick disease diseased abnormal affected infected malignant relapse relapsed"""
_DENIALS, _NON_EVENTS, _EVENTS = (frozenset(each.split()) for each in (_NO, _UNHARMED, _HARMED))


def _leaning(label: str) -> int:
    """1 for a usual name of an event, -1 for one of its absence, and otherwise 0."""
    words = set(re.findall(r"[a-z]+", label.lower()))
    harm = bool(words & _EVENTS) - bool(words & _NON_EVENTS)
    if words & _DENIALS:
        return 1 if harm < 0 else -1  # "not alive" is an event
    return harm


def doubts_on_default(name: str, other: str, event: str) -> tuple[str, ...]:
    """A warning if `event`, which was chosen only for coming later, looks like the non-event."""
    if _leaning(event) >= _leaning(other):
        return ()
    return (
        f"The event is taken to be {name} = {event!r}, the later of its two labels, so every sign "
        f"is the reverse of that for {other!r}. Pass event={other!r} if that is the event, or "
        f"event={event!r} to confirm this one.",
    )


def doubts_on_codes(name: str, event: str | None, labels: Mapping[str, str]) -> list[str]:
    """The same for a number, by what the file calls it and the others."""
    if event is None or event not in labels:
        return []
    return [
        f"The event is taken to be {name} = {event}, which the file calls {labels[event]!r}. Pass "
        f"event={code} if it is {label!r}, or event={event} to confirm this one."
        for code, label in labels.items()
        if _leaning(labels[event]) < min(_leaning(label), 0)
    ][:1]


def doubts_on_two_values(name: str, labels: Mapping[str, str]) -> list[str]:
    """A response that is fitted as a number gives a risk only if the event is 1, and none is 0."""
    if len(labels) != 2:
        return []
    other, event = sorted(labels, key=lambda code: (_leaning(labels[code]), code))
    if (other, event) == ("0", "1"):
        return []
    coded = " and ".join(f"{code} for {label!r}" for code, label in labels.items())
    return [
        f"{name!r} has {coded}, and those numbers are fitted as they are. For the risk of "
        f"{labels[event]!r}, write I({name} == {event}) as the response."
    ]


def values_of(values: Floats, labels: AnyArray | None) -> tuple[Floats, Ints, list[Any], list[str]]:
    """Those that occur: their codes, their counts, their labels, and those in words."""
    codes, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    levels = (codes if labels is None else labels[codes.astype(int)]).tolist()
    return codes, counts, levels, [f"{x:g}" if labels is None else str(x) for x in levels]


def event_among(words: list[str], event: Any, name: str) -> int:
    if (place := place_of(event, words)) is None:
        raise ElrepError(f"event={event!r} is no value of {name!r}. Choose from {listing(words)}.")
    return place


def _number(value: Any) -> float:
    try:
        return float({"true": 1, "false": 0}.get(str(value).lower(), value))
    except (TypeError, ValueError):
        return math.nan


def place_of(event: Any, words: list[str]) -> int | None:
    """By its spelling, or else by its value, so that 1, 1.0, '1' and True are the same."""
    if str(event) in words:
        return words.index(str(event))
    equal = (math.isclose(_number(word), _number(event), rel_tol=_SIX_DIGITS) for word in words)
    return next((j for j, same in enumerate(equal) if same), None)


def check_events(events: int, others: float, name: str, coefficients: int) -> list[str]:
    """`others` counts the rows without an event, where those can be too few as well."""
    fewer = min(events, others)
    if fewer == 0:
        raise ElrepError(
            f"{name!r} has {'only' if events else 'no'} events in the rows used, so there is "
            "nothing to fit. Check its coding, and the rows that were left out."
        )
    if fewer >= _EVENTS_PER_COEFFICIENT * coefficients:
        return []
    what = "rows with an event" if fewer == events else "rows without an event"
    return [
        f"There are few events for each coefficient ({fewer} {what}, for {coefficients}), so "
        "estimates may be too large and intervals may miss their level. Use fewer terms."
    ]
