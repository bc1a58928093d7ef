"""Put blocks of numbers side by side, as cells of text that any format can draw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._report import phrases
from .._report.record import Record
from .._report.render import printable
from .columns import Block, Entry, Quantity
from .footnotes import Footnote, footnotes
from .rounding import DOUBTFUL, interval_text, shared_decimals

Place = tuple[str, str]  # a group, and a label within it

_ON_DOUBTFUL = "A limit is infinite, could not be found (NA), or cannot be trusted."


class Heading(NamedTuple):
    text: str
    marks: str  # of its footnotes
    span: int


class Line(NamedTuple):
    label: str
    cells: list[str]
    indented: bool = False
    ruled: bool = False  # whether a rule sets it off from the line above


@dataclass(frozen=True)
class Typeset:
    """All its text is printable, and on one line."""

    title: str
    headings: list[Heading]  # none for a lone result
    header: list[str]
    lines: list[Line]
    footnotes: list[Footnote]

    def widths(self) -> list[int]:
        """Of the labels and of each column, in characters. Headers may wrap."""
        rows = [(" " * 2 * line.indented + line.label, *line.cells) for line in self.lines]
        words = [max(each.split() or [""], key=len) for each in ("", *self.header)]
        return [max(map(len, column)) for column in zip(words, *rows, strict=True)]


def typeset(
    blocks: Mapping[str, Block],
    title: str,
    notes: Sequence[str],
    digits: int | None,
    p_values: bool,
) -> Typeset:
    quantities = [each for block in blocks.values() for each in block.quantities]
    columns = [[*_columns(each, quantities, digits, p_values)] for each in quantities]
    header, cells = zip(*(column for own in columns for column in own), strict=True)
    widths = iter(map(len, columns))
    spans = [sum(next(widths) for _ in block.quantities) for block in blocks.values()]
    marks, at_foot = footnotes(blocks)
    if any(DOUBTFUL in text for column in cells for text in column.values()):
        at_foot.append(Footnote(DOUBTFUL, _ON_DOUBTFUL))
    at_foot += (Footnote("", note) for note in notes)
    headings = [Heading(_plain(x), marks[x], span) for x, span in zip(blocks, spans, strict=True)]
    return Typeset(
        _plain(title),
        headings if any(blocks) else [],
        [*map(_plain, header)],
        [*_estimates(cells), *_counts([*blocks.values()], spans)],
        [Footnote(each.mark, _plain(each.text)) for each in at_foot],
    )


def _plain(text: str) -> str:
    return printable(" ".join(text.split()))


def _columns(
    quantity: Quantity, every: list[Quantity], digits: int | None, p_values: bool
) -> Iterator[tuple[str, dict[Place, str]]]:
    """Its header and cells, and those of any p-values. Like quantities have like decimals."""
    ratio, entries = quantity.is_ratio, _by_place(quantity.entries)
    alike = (x for x in every if x.name == quantity.name or (ratio and x.is_ratio))
    decimals = (
        shared_decimals((y for x in alike for y in x.entries), ratio) if digits is None else digits
    )
    yield (
        phrases.with_level(quantity.name, quantity.alpha),
        {at: interval_text(x, ratio, decimals, digits is not None) for at, x in entries.items()},
    )
    tested = {at: phrases.p_value(x.p_value) for at, x in entries.items() if x.p_value is not None}
    if p_values and tested:
        yield "P value", tested


def _by_place(entries: list[Entry]) -> dict[Place, Entry]:
    """Two that read alike both stay, and are numbered."""
    seen: Counter[Place] = Counter()
    placed = {}
    for entry in entries:
        seen[place := (_plain(entry.group), _plain(entry.label))] += 1
        placed[place[0], place[1] + f" ({seen[place]})" * (seen[place] > 1)] = entry
    return placed


def _estimates(columns: Sequence[Mapping[Place, str]]) -> Iterator[Line]:
    """Rows that read alike are one. They come in the order in which the columns first have them."""
    sections: dict[Place, dict[str, None]] = {}
    for group, label in (place for column in columns for place in column):
        sections.setdefault((group, "" if group else label), {})[label] = None
    for (group, _), labels in sections.items():
        if group:
            yield Line(group, [""] * len(columns))
        for label in labels:
            yield Line(label, [each.get((group, label), "") for each in columns], bool(group))


def _counts(blocks: list[Block], spans: list[int]) -> Iterator[Line]:
    records = [[record for record, _ in block.fits] for block in blocks]
    has_visits = any(x.nobs > x.n_subjects or not x.counts_people for own in records for x in own)
    counts: dict[str, Callable[[Record], float | None]] = {
        "Subjects": lambda x: x.n_subjects if x.counts_people else None,
        "Observations": lambda x: x.nobs if has_visits else None,
        "Events": lambda x: x.events,
        "Person-time": lambda x: x.follow_up.person_time if x.follow_up else None,
    }
    texts = {
        label: [_range([x for x in map(count, own) if x is not None]) for own in records]
        for label, count in counts.items()
    }
    for j, (label, own) in enumerate(x for x in texts.items() if any(x[1])):
        cells = [x for y, span in zip(own, spans, strict=True) for x in (y, *[""] * (span - 1))]
        yield Line(label, cells, ruled=not j)


def _range(values: list[float]) -> str:
    ends = (min(values), max(values)) if values else ()
    return " to ".join(dict.fromkeys(map(phrases.count_text, ends)))
