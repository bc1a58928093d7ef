"""What variables and their levels are called in print."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

# What is left of "reading 2" or "(visit 1)" once the number has gone.
_LEFT_OVER = (
    r"([\s,:;#/-]|\b(assay|at|(?<!per )(?<!/)(day|week|month|year)|exam|measurement|no\."
    r"|occasion|reading|replicate|visit|wave)(?!\w))*"
)
_DANGLING = re.compile(rf"{_LEFT_OVER}(\([^)]*)?$", re.IGNORECASE)
_LEADING = re.compile(rf"^([^(]*\))?{_LEFT_OVER}", re.IGNORECASE)
_UNITS = re.compile(r"\([^()]*\)$")


@dataclass(frozen=True)
class Labels:
    variables: dict[str, str] = field(default_factory=dict)
    levels: dict[str, dict[str, str]] = field(default_factory=dict)  # by `level_key`

    def of_model(self, names: Iterable[str], readings: Mapping[str, Sequence[str]]) -> Labels:
        """An error-prone covariate takes what its readings' labels share. Variables that would
        then read alike keep their names too."""
        names = [*dict.fromkeys(names)]
        found = {name: self.variables.get(name, "") for name in names}
        for name, own in readings.items():
            labelled = [self.variables[each] for each in own if each in self.variables]
            found[name] = (
                shared_label(labelled) if len(labelled) == len(own) else found.get(name, "")
            )
        uses = Counter(found.values())
        variables = {x: f"{y} ({x})" if uses[y] > 1 else y for x, y in found.items() if y}
        return Labels(variables, {name: self.levels[name] for name in names if name in self.levels})


def level_key(level: Any) -> str:
    """The same for 2 and 2.0."""
    return str(level).removesuffix(".0")


def shared_label(labels: Sequence[str]) -> str:
    """The words that several readings' or visits' labels start with, and end with. Empty if there
    are none, or only units."""
    if len(set(labels)) <= 1:
        return labels[0] if labels else ""
    words = [each.split() for each in labels]
    first = _first_shared(words)
    last = _first_shared([each[len(first) :][::-1] for each in words])[::-1]
    start, end = _DANGLING.sub("", " ".join(first)), _LEADING.sub("", " ".join(last))
    if not start:
        return "" if _UNITS.fullmatch(end) else end[:1].upper() + end[1:]
    return start + (" " if end.startswith("(") else ", ") * bool(end) + end


def _first_shared(words: list[list[str]]) -> list[str]:
    alike = takewhile(
        lambda across: len({x.rstrip(",;:") for x in across}) == 1, zip(*words, strict=False)
    )
    return [across[0] for across in alike]
