"""Notice columns that were meant for a visit, and whose names just miss the pattern."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any

from ...errors import listing, warn
from .visit_names import VisitColumn

Words = tuple[str, ...]

_VISIT_WORDS = re.compile(
    r"(v|vis|visit|t|time|w|wk|week|m|mo|month|d|day|y|yr|year|wave|exam|r|fu|b|bl|base|baseline"
    r"|pre|post|scr|screen|screening|entry|start|mid|end|final|last|eos|eot|follow|up|followup|)"
)
# With one of these after it, a name is not that of the measurement at another visit.
_SUMMARY_WORDS = re.compile(
    r"mean|avg|average|median|sd|min|max|sum|total|change|chg|diff|delta|slope|units?|flag|cat"
    r"|group|meds?|hx|history|id|n|z"
)
_ALIKE = 0.75  # difflib's ratio for one slip in four letters


def _words(name: Any) -> Words:
    """sbp_V3r2 is sbp, v, 3, r, 2."""
    return tuple(re.findall(r"\d+|[^\W\d_]+", str(name).casefold()))


def _names_a_visit(words: Words) -> bool:
    return all(word.isdigit() or _VISIT_WORDS.fullmatch(word) for word in words)


def _has_stem(words: Words, stem: Words) -> bool:
    """As chol_bl, chol.v3, cholv3 and baseline_chol have chol."""
    size = len(stem)
    if len(words) < size or not size:
        return False
    if words[:size] == stem:
        rest = words[size:]
        if len(rest) > 1 and not _names_a_visit(rest[:1]):  # chol_drug_v1, but not sbp_home_r1
            return rest[1] == "r"
        return not any(map(_SUMMARY_WORDS.fullmatch, rest))
    whole, start = "".join(words), "".join(stem)
    if len(start) > 2 and whole.startswith(start):
        return _names_a_visit(_words(whole.removeprefix(start)))
    return any(
        words[j : j + size] == stem and _names_a_visit(words[:j] + words[j + size :])
        for j in range(1, len(words) - size + 1)
    )


def _is_slip(typed: str, meant: str) -> bool:
    """As chl, cohl and cholesterol are for chol. A digit is no slip."""
    if re.findall(r"\d+", typed) != re.findall(r"\d+", meant):
        return False
    short, long = sorted(("".join(_words(typed)), "".join(_words(meant))), key=len)
    if len(short) > 2 and long.startswith(short):
        return len(_words(typed)) == len(_words(meant)) or short == long
    return sorted(short) == sorted(long) or SequenceMatcher(None, short, long).ratio() >= _ALIKE


class _Stem:
    """One variable's columns, and the visits at which it lacks any."""

    def __init__(self, name: str, columns: dict[Any, VisitColumn], visits: set[float]) -> None:
        self.name, self.columns, self._words = name, columns, _words(name)
        at: dict[str | None, set[float]] = {}
        for each in columns.values():
            at.setdefault(each.reading, set()).add(each.order)
        self.visits = set().union(*at.values())
        self.gaps = visits - set.intersection(*at.values())
        # sbp_v3, where that visit has no sbp_v3_r1.
        unread = self.visits - set().union(*(seen for reading, seen in at.items() if reading))
        self._bare = unread if unread != self.visits else set()

    def misses(self, others: Mapping[Any, Words], stems: Iterable["_Stem"]) -> Iterator[Any]:
        yield from (column for column, each in self.columns.items() if each.order in self._bare)
        for column, words in others.items():
            if _has_stem(words, self._words) or (self.gaps and self._fills_a_gap(words)):
                yield column
        for other in stems if self.gaps else ():
            if other.visits.isdisjoint(self.visits) and _is_slip(other.name, self.name):
                yield from other.columns

    def _fills_a_gap(self, words: Words) -> bool:
        cut = next(j for j in range(1, len(words) + 2) if _names_a_visit(words[j:]))
        cut = max(cut, len(self._words))
        return cut < len(words) and _is_slip("_".join(words[:cut]), self.name)


def warn_of_near_misses(
    others: Iterable[Any],
    by_visit: Mapping[Any, VisitColumn],
    listed: Collection[Any] | None,
    needed: Collection[str] | None = None,
) -> None:
    """`others` are not stacked. If all `listed` visits are there, no more are sought."""
    groups: dict[str, dict[Any, VisitColumn]] = {}
    for column, each in by_visit.items():
        groups.setdefault(each.stem, {})[column] = each
    visits = {each.order for each in by_visit.values()}
    stems = [_Stem(name, columns, visits) for name, columns in groups.items()]
    complete = listed is not None and len(visits) >= len(listed)
    words = {column: _words(column) for column in others}
    for stem in stems:
        if (needed is not None and stem.name not in needed) or (complete and not stem.gaps):
            continue
        if missed := list(stem.misses(words, stems)):
            warn(
                f"{listing(missed)} may belong with {listing(stem.columns, 2)}, but the names do "
                f"not match, so {stem.name!r} may have lost a visit or a reading. Rename them like "
                "those, or give patterns and --visits (visits=) that cover them, as "
                "'{name}_{visit}' with the visits bl and v2 covers y_bl and y_v2. If they are "
                "something else, drop them or give them another name."
            )
