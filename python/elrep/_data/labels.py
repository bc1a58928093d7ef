"""What variables and their levels are called in print."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

# What is left of "reading 2" or "(visit 1)" once the number has gone.
_DANGLING = re.compile(
    r"([\s,:;#/-]|\b(at|(?<!per )(?<!/)(day|week|month|year)|exam|measurement|no\.|occasion"
    r"|reading|replicate|visit|wave))*(\([^)]*)?$",
    re.IGNORECASE,
)
_UNITS = re.compile(r"\([^()]*\)$")


@dataclass(frozen=True)
class Labels:
    variables: dict[str, str] = field(default_factory=dict)
    levels: dict[str, dict[str, str]] = field(default_factory=dict)  # by `level_key`


def level_key(level: Any) -> str:
    """The same for 2 and 2.0."""
    return str(level).removesuffix(".0")


def shared_label(labels: Sequence[str]) -> str:
    """The words that several readings' or visits' labels start with, and their units; or else the
    words that they end with. Empty if there are none."""
    if len(set(labels)) <= 1:
        return labels[0] if labels else ""
    words = [each.split() for each in labels]
    start = _DANGLING.sub("", " ".join(_first_shared(words)))
    end = " ".join(_first_shared([each[::-1] for each in words])[::-1])
    if not start:
        whole = end.count("(") == end.count(")") and not _UNITS.fullmatch(end)
        return end[:1].upper() + end[1:] if whole else ""
    units = _UNITS.search(end)
    return f"{start} {units[0]}" if units else start


def _first_shared(words: list[list[str]]) -> list[str]:
    alike = takewhile(lambda across: len(set(across)) == 1, zip(*words, strict=False))
    return [across[0] for across in alike]
