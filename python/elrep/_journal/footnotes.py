"""What stands beneath a table: each fit's model, method and warnings."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count, product
from string import ascii_lowercase
from typing import NamedTuple

from .._report import phrases
from .._report.record import Record
from .._report.wording import Wording, in_words
from .columns import Block


class Footnote(NamedTuple):
    mark: str  # empty if it holds for all columns
    text: str


def footnotes(blocks: Mapping[str, Block]) -> tuple[dict[str, str], list[Footnote]]:
    """Each heading's marks, and the notes. Sentences that hold for the same columns make one."""
    notes = [Footnote("", "CI, confidence interval.")]
    letters = ("".join(x) for size in count(1) for x in product(ascii_lowercase, repeat=size))
    marks: dict[str, list[str]] = {heading: [] for heading in blocks}
    for sentences_of in (_methods, _warnings):
        holders: dict[str, dict[str, None]] = {}
        for heading, block in blocks.items():
            for sentence in sentences_of(block):
                holders.setdefault(sentence, {})[heading] = None
        by_holders: dict[tuple[str, ...], list[str]] = {tuple(blocks): []}
        for sentence, headings in holders.items():
            by_holders.setdefault(tuple(headings), []).append(sentence)
        for own, sentences in filter(lambda item: item[1], by_holders.items()):
            mark = next(letters) if len(own) < len(blocks) else ""
            notes.append(Footnote(mark, " ".join(sentences)))
            for heading in own if mark else ():
                marks[heading].append(mark)
    notes.sort(key=lambda note: bool(note.mark))
    return {heading: ",".join(own) for heading, own in marks.items()}, notes


def _by_row(block: Block, sentences_of: Callable[[Record, Wording], Iterator[str]]) -> list[str]:
    """What holds for only some of a column's stacked fits names their rows."""
    holders: dict[str, list[int]] = {}
    for j, fit in enumerate(block.fits):
        for sentence in dict.fromkeys(sentences_of(*fit)):
            holders.setdefault(sentence, []).append(j)
    return [
        f"[{in_words([block.names[j] for j in own])}] " + sentence
        if len(own) < len(block.fits)
        else sentence
        for sentence, own in holders.items()
    ]


def _methods(block: Block) -> list[str]:
    return [*_by_row(block, _method), *block.notes]


def _method(record: Record, words: Wording) -> Iterator[str]:
    yield f"{phrases.capitalised(phrases.model(record, words))}."
    yield f"{phrases.capitalised(phrases.correction(record, words))}."
    yield from phrases.substudies(record, words)
    yield from phrases.incomplete(record)
    yield from phrases.error_variances(record, words)
    yield from phrases.design(record)
    if record.survey and "sampling_weights" in record.survey.columns:
        yield "The counts are unweighted."
    yield from phrases.left_out(record)


def _warnings(block: Block) -> list[str]:
    return _by_row(block, lambda record, _: (f"Caution: {x}" for x in phrases.cautions(record)))
