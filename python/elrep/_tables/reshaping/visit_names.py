"""Take apart names such as sbp_v1_r2, which a table with a row for each subject has."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import ElrepError, listing

USUAL_PATTERNS = ("{name}_v{visit}", "{name}_v{visit}_r{reading}")


@dataclass(frozen=True)
class VisitColumn:
    stem: str
    name: str  # in the new table: the stem, and the reading if there is one
    visit: int | str
    order: int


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
    stem, label, reading = match["name"], match["visit"], match.groupdict().get("reading")
    name = reading_name(stem, reading) if reading else stem
    if all(each.isdigit() for each in visits):
        return VisitColumn(stem, name, int(label), int(label))
    order = [each.lower() for each in visits].index(label.lower())
    return VisitColumn(stem, name, visits[order], order)


def visit_columns(
    names: Iterable[Any], patterns: str | Sequence[str], visits: Sequence[Any] | None
) -> dict[Any, VisitColumn]:
    """The columns that belong to one visit. What was measured at only one, as age_v1, does not."""
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    labels = [] if visits is None else [str(visit) for visit in visits]
    expressions = [_expression(pattern, labels) for pattern in patterns]
    found, seen_at = {}, dict[str, set[int]]()
    for column in names:
        matches = filter(None, (each.fullmatch(str(column)) for each in expressions))
        meanings = list(dict.fromkeys(_meaning(match, labels) for match in matches))
        # In sbp_1_2, the stem that a pattern without {reading} finds has swallowed the visit.
        shortest = min((len(each.stem) for each in meanings), default=0)
        meanings = [each for each in meanings if len(each.stem) == shortest]
        if len(meanings) > 1:
            either = " or ".join(f"{each.name!r} at visit {each.visit}" for each in meanings)
            raise ElrepError(
                f"The column {column!r} could be {either}. List the visits with --visits (visits=)."
            )
        for meaning in meanings:
            found[column] = meaning
            seen_at.setdefault(meaning.stem, set()).add(meaning.order)
    found = {column: each for column, each in found.items() if len(seen_at[each.stem]) > 1}
    if not found:
        raise ElrepError(
            f"No columns are named like {listing(patterns)} at two or more visits. Give a pattern "
            "that spells the names, such as '{name}.{visit}' for chol.1 and chol.2. If visits are "
            "words, list them with --visits (visits=)."
        )
    return found
