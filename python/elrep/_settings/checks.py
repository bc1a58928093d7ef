"""Checks of single arguments."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from ..errors import ElrepError, suggestion


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ElrepError(f"{name}={value!r} is not known. {suggestion(value, choices)}")


def check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or value < least:
        raise ElrepError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_alpha(alpha: Any) -> None:
    if not isinstance(alpha, (float, Real)) or not 0 < float(alpha) < 1:
        raise ElrepError(f"alpha must lie between 0 and 1 (0.05 gives 95%), not {alpha!r}.")


def thread_request(threads: int | None) -> int:
    """The core's form of `threads`, in which 0 asks for the default."""
    if threads is None:
        return 0
    check_count("threads", threads, 1)
    return min(int(threads), 1024)
