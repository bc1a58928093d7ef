"""What stands beneath a table: each fit's model, method and warnings."""

from collections.abc import Iterator, Mapping
from itertools import count, product
from string import ascii_lowercase
from typing import NamedTuple

from .._report import phrases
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


def _methods(block: Block) -> Iterator[str]:
    for record, words in block.fits:
        yield f"{phrases.capitalised(phrases.model(record, words))}."
        yield f"{phrases.capitalised(phrases.correction(record, words))}."
        yield from phrases.error_variances(record, words)
        yield from phrases.design(record)
        if record.survey and "sampling_weights" in record.survey.columns:
            yield "The counts are unweighted."
        yield from phrases.left_out(record)
    yield from block.notes


def _warnings(block: Block) -> Iterator[str]:
    return (f"Caution: {each}" for record, _ in block.fits for each in phrases.cautions(record))
