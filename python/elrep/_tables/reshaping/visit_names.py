"""Take apart names such as sbp_v1_r2, which a table with a row for each subject has."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from statistics import mode
from typing import Any

from ..._settings.limits import MOST_VISITS
from ...errors import ElrepError, listing

USUAL_PATTERNS = ("{name}_v{visit}", "{name}_v{visit}_r{reading}")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@dataclass(frozen=True)
class VisitColumn:
    stem: str
    reading: str | None
    visit: float | str
    order: float

    @property
    def name(self) -> str:
        """In the new table."""
        return reading_name(self.stem, self.reading) if self.reading else self.stem


def reading_name(name: str, label: str) -> str:
    """sbp2, whether the label is 2 or sbp2; but sbp_left, and pm25_2."""
    if label.casefold().startswith(name.casefold()) and label[len(name) :].strip("_. ").isdigit():
        return label
    return name + label if label.isdigit() and not name[-1:].isdigit() else f"{name}_{label}"


def _expression(pattern: str, visits: Sequence[str]) -> re.Pattern[str]:
    parts = re.split(r"\{(\w*)\}", str(pattern))
    fields = parts[1::2]
    if sorted(fields) not in (["name", "visit"], ["name", "reading", "visit"]):
        raise ElrepError(
            f"The pattern {pattern!r} needs {{name}} and {{visit}} once each, and may have "
            f"{{reading}}, as in {USUAL_PATTERNS[1]!r}."
        )
    joined = "{visit}{reading}" in pattern or "{reading}{visit}" in pattern
    before_digits = "{name}{visit}" in pattern or "{name}{reading}" in pattern
    meanings = {
        "name": r".*\D" if before_digits else ".+",
        "visit": "|".join(map(re.escape, visits)) or r"\d+",
        "reading": r"\d" if joined else r"\d+|[a-z]",
    }
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (f"(?P<{field}>{meanings[field]})" for field in fields)
    return re.compile("".join(parts), re.IGNORECASE)


def _meaning(match: re.Match[str], visits: Sequence[str]) -> VisitColumn:
    stem, label, reading = match["name"].strip(), match["visit"], match.groupdict().get("reading")
    if all(map(_NUMBER.fullmatch, visits)):
        number = float(label) if "." in label else int(label)
        return VisitColumn(stem, reading, number, number)
    order = [each.lower() for each in visits].index(label.lower())
    return VisitColumn(stem, reading, visits[order], order)


def _spelled_alike(found: dict[Any, VisitColumn]) -> dict[Any, VisitColumn]:
    """Chol_v3 joins chol_v1 and chol_v2. Beside a chol_v3, it is something else."""
    groups: dict[str, dict[Any, VisitColumn]] = {}
    for column, each in found.items():
        groups.setdefault(each.stem.casefold(), {})[column] = each
    respelled = {}
    for group in groups.values():
        keys = {column: (each.reading or "").lower().lstrip("0") for column, each in group.items()}
        if len({(keys[column], each.order) for column, each in group.items()}) < len(group):
            continue
        stem = mode(each.stem for each in group.values())
        readings = {keys[column]: each.reading for column, each in reversed(group.items())}
        for column, each in group.items():
            respelled[column] = VisitColumn(stem, readings[keys[column]], each.visit, each.order)
    return found | respelled


def matching_columns(
    names: Iterable[Any],
    patterns: str | Sequence[str],
    visits: Sequence[Any] | None,
    most: float = inf,
) -> dict[Any, VisitColumn]:
    """The columns that belong to one visit. What was measured at only one, as age_v1, does not."""
    labels = [] if visits is None else [str(visit) for visit in visits]
    expressions = [_expression(pattern, labels) for pattern in _as_list(patterns)]
    found, orders = {}, set()
    for column in names:
        text = str(column).replace("\u200b", "").strip()
        matches = filter(None, (each.fullmatch(text) for each in expressions))
        meanings = list(dict.fromkeys(_meaning(match, labels) for match in matches))
        # In sbp_1_2, the stem that a pattern without {reading} finds has swallowed the visit.
        shortest = min((len(each.stem) for each in meanings), default=0)
        meanings = [each for each in meanings if len(each.stem) == shortest]
        if len(meanings) > 1:
            either = " or ".join(f"{each.name!r} at visit {each.visit}" for each in meanings)
            raise ElrepError(
                f"The column {column!r} could be {either}. List the visits with --visits (visits=)."
            )
        if meanings:
            found[column] = meanings[0]
            orders.add(meanings[0].order)
        if len(orders) > most:
            raise ElrepError(
                f"The columns' names give more than {most:,} visits, which is the limit. Check the "
                "pattern; if it is right, list fewer visits with --visits (visits=)."
            )
    found, seen_at = _spelled_alike(found), dict[str, set[float]]()
    for each in found.values():
        seen_at.setdefault(each.stem, set()).add(each.order)
    return {column: each for column, each in found.items() if len(seen_at[each.stem]) > 1}


def visit_columns(
    names: Iterable[Any], patterns: str | Sequence[str], visits: Sequence[Any] | None
) -> dict[Any, VisitColumn]:
    """As `matching_columns`, for a table that is to be stacked."""
    if not (found := matching_columns(names, patterns, visits, MOST_VISITS)):
        raise ElrepError(
            f"No columns are named like {listing(_as_list(patterns))} at two or more visits. Give "
            "a pattern that spells the names, such as '{name}.{visit}' for chol.1 and chol.2. If "
            "visits are words, list them with --visits (visits=)."
        )
    return found


def _as_list(patterns: str | Sequence[str]) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns)
