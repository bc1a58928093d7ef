"""The errors and warnings that elrep raises."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ElrepError(ValueError):
    """The data, the model or an option cannot be used. The message says what to do."""


class ConvergenceError(ElrepError):
    """The input is well formed, but no solution exists or none was found."""


class ElrepWarning(UserWarning):
    """A result was returned, with a caveat that matters for how it is reported."""


_NOT_THE_USERS = ("elrep.", "functools", "contextlib")
_PACKAGES = {"python_calamine": "python-calamine", "docx": "python-docx"}  # by their modules
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather elrep's warnings in a list. Unlike warning filters, this is thread-safe."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    message = "".join(x if x.isprintable() else repr(x)[1:-1] for x in message)  # users' labels
    if (messages := _collector.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ElrepWarning, stacklevel=level)


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Where a package is missing, say which, and which extra has it."""
    try:
        yield
    except ImportError as error:
        module = (error.name or "").partition(".")[0]
        raise ElrepError(
            f"{purpose} needs a package that is not installed. Run pip install "
            f"{_PACKAGES.get(module, module)}, or install elrep with its {extra!r} extra: pip "
            f'install ".[{extra}]" in its folder.'
        ) from None


def distinct(messages: Iterable[str]) -> list[str]:
    """The first of each kind, from several fits whose messages differ only in their figures."""
    first: dict[str, str] = {}
    for message in messages:
        first.setdefault(re.sub(r"('[^' ]*')|[^A-Za-z]", r"\1", message), message)
    return list(first.values())


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote items for a message, cutting a long list short."""
    quoted = [repr(str(item)) for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that names the nearest choice, or all of them if none is near."""
    import difflib

    names = [str(choice) for choice in choices]
    folded = {name.strip().casefold(): name for name in names}
    nearest = difflib.get_close_matches(str(word).strip().casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from {listing(names, 20)}."
