"""Check that a response suits its family, and read labels as events."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._types import AnyArray, Floats
from ..errors import ElrepError, listing

_EVENTS_PER_COEFFICIENT = 10  # the usual rule for logistic regression


def check_event(event: Any, family: str) -> None:
    if event is not None and family != "binomial":
        raise ElrepError("event names a value of a binary response. Pass family='binomial' too.")


def as_events(values: Floats, labels: AnyArray | None, event: Any, name: str) -> tuple[Floats, str]:
    """1 for the event, 0 for the other outcome and NaN where it is missing; and the event's label.

    With `labels`, the values are positions in those, and the default event is the later one.
    """
    if labels is None and event is None:
        return values, "1"
    levels = np.unique(values[~np.isnan(values)]).tolist()
    words = [f"{level:g}" if labels is None else str(labels[int(level)]) for level in levels]
    if len(words) != 2:
        remedy = f"Compare it with the event, as in I({name} == {words[-1]!r})" if words[2:] else ""
        raise ElrepError(
            f"A binary response needs two values, but {name!r} has {listing(words) or 'none'} in "
            f"the rows used. {remedy or 'Check that it is the right column'}."
        )
    chosen = words[1] if event is None else _spelling(event, labels is None)
    if chosen not in words:
        raise ElrepError(f"event={event!r} is no value of {name!r}. Choose from {listing(words)}.")
    return np.where(np.isnan(values), np.nan, values == levels[words.index(chosen)]), chosen


def _spelling(event: Any, as_number: bool) -> str:
    try:
        return f"{float(event):g}" if as_number else str(event)
    except (TypeError, ValueError):
        return str(event)


def check_outcome(y: Floats, family: str, name: str, coefficients: int) -> list[str]:
    """Refuse a binary or count response that cannot be fitted; return any caution."""
    binary = family == "binomial"
    if (outside := (y != 0) & (y != 1) if binary else y < 0).any():
        allowed = "0 or 1" if binary else "0 or more"
        remedy = "for two other codes, name the one that is the event with event=" if binary else ""
        raise ElrepError(
            f"With family={family!r} the response must be {allowed}, but {name!r} is "
            f"{y[outside.argmax()]:g} in {np.count_nonzero(y == y[outside.argmax()])} row(s). "
            f"Recode it; {remedy or 'set codes for missing values to NaN'}."
        )
    events = np.count_nonzero(y)
    fewer = min(events, len(y) - events) if binary else events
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
