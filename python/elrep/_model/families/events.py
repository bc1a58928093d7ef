"""Which of a binary response's two labels a reader would take for the event."""

import re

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
