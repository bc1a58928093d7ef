"""What a call is working on, shown on one line of a terminal or notebook once it has run long."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from . import _core
from ._blas import serial_blas

PATIENCE = 2.0  # seconds before anything is shown

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(eq=False)
class _Tally:
    """Of things that a call has to get through."""

    things: str
    total: int
    done: int = 0

    def advance(self, count: int) -> None:
        self.done = min(self.done + count, self.total)


class _Call:
    def __init__(self, title: str | None) -> None:
        self.title, self.started = title, time.monotonic()
        self.tallies: list[_Tally] = []  # each within one step of the one before
        self.bar: Any = None

    def show(self) -> None:
        seconds = time.monotonic() - self.started
        if not self.title or seconds < PATIENCE or not (self.bar is not None or _is_watched()):
            return
        share = 0.0
        for tally in reversed(self.tallies):
            share = min((tally.done + share) / max(tally.total, 1), 1)
        counts = (f"{each.done:,}/{each.total:,} {each.things}" for each in self.tallies)
        text = ", ".join([f"elrep: {self.title}", f"{seconds:.0f} s", *counts])
        if self.bar is None:
            from tqdm import tqdm

            # tqdm hides a line that it takes to be off a terminal, and some give their height as 0.
            self.bar = tqdm(desc=text, total=1, leave=False, bar_format="{desc} |{bar}|", nrows=24)
        self.bar.n = share
        self.bar.set_description_str(text)


_current: ContextVar[_Call | None] = ContextVar("call", default=None)


def _is_watched() -> bool:
    """A log file or a pipe gets nothing, unless ELREP_PROGRESS=1 asks; 0 turns it off."""
    if (asked := os.environ.get("ELREP_PROGRESS", "")) in ("0", "1"):
        return asked == "1" and sys.stderr is not None
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


def _heartbeat() -> None:
    if call := _current.get():
        call.show()


_core.set_heartbeat(_heartbeat)


def working_on(
    title: str | None,
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Marks a call that users make, and that may run long. Within another one, it adds nothing.

    Without a title, nothing is shown of it or of the calls that it makes.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @wraps(function)
        def working(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            if _current.get():
                return function(*arguments, **keywords)
            token = _current.set(call := _Call(title))
            try:
                with serial_blas:
                    return function(*arguments, **keywords)
            finally:
                _current.reset(token)
                if call.bar is not None:
                    call.bar.close()

        return working

    return decorate


@contextmanager
def tally(things: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to be told how many more are done."""
    call = _current.get()
    tallies = call.tallies if call else []
    tallies.append(own := _Tally(things, total))
    try:
        yield own.advance
    finally:
        tallies.remove(own)


def counted(items: Collection[Value], things: str) -> Iterator[Value]:
    with tally(things, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
