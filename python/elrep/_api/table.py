"""Results side by side, as a journal prints them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._data.labels import Labels
from .._data.outline import TermOutline
from .._effects.source import source_of
from .._estimates import Estimates
from .._journal.coefficients import coefficient_block
from .._journal.columns import Block, stack
from .._journal.effects import effect_quantities, notes_on_effects
from .._journal.table import JournalTable
from .._journal.typeset import typeset
from .._model.catalogue import METHODS
from .._progress import working_on
from .._report.phrases import capitalised
from .._report.summary import Summary
from .._report.wording import Wording, given_labels, in_words
from .._settings.checks import check_alpha, check_count
from ..errors import ElrepError, suggestion
from .compare import Comparison
from .sensitivity import Sensitivity

_A_LOGARITHM = re.compile(r"\blog\w*\([^<>=]*$")  # and not a condition on one


@working_on("table")
def table(
    results: Any,
    labels: Mapping[str, str] | None = None,
    *,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    terms: Sequence[str] | str | None = None,
    title: str = "",
    notes: Sequence[str] | str = (),
    alpha: float | None = None,
    exponentiate: bool | None = None,
    digits: int | None = None,
    p_values: bool = False,
) -> JournalTable:
    """Put results side by side as a journal would, with their counts and footnotes.

    Args:
        results: {heading: result}, or one result. Each may be a fit, a pooled fit, a summary, a
            table from `effect`, `curve`, `standardize` or `attenuation`, or a list of such tables
            to stack. A `Comparison` or a `Sensitivity` has a column for each of its fits.
        labels: What to call variables, terms or coefficients. By default a variable has the label
            that its file gave it. A label changes no number.
        levels: What to call a category's levels: {"smoke": {0: "Never", 1: "Ever"}}.
        terms: The variables or terms to show, in order. By default all but the intercept.
        title: Above the table.
        notes: Further footnotes.
        alpha: 0.05, the default for a fit, gives 95% intervals. Anything else has its own already.
        exponentiate: False shows log ratios. By default they are ratios, where the family has them.
        digits: The decimals. By default they are the fewest that show the shortest interval.
        p_values: Whether to add a column of them.
    """
    if alpha is not None:
        check_alpha(alpha)
    if digits is not None:
        check_count("digits", digits, 0)
    chosen = [terms] if isinstance(terms, str) else terms
    columns, failures = _headed(results)
    for heading, each in columns.items():
        columns[heading] = each.summary(alpha or 0.05) if isinstance(each, Estimates) else each
    sources = [source for each in columns.values() for source in _sources(each)]
    maker = _BlockMaker(given_labels(labels, levels), sources, chosen, alpha, exponentiate)
    blocks = {heading: maker.block(each) for heading, each in columns.items()}
    if chosen is not None:
        of_fits = (blocks[x] for x, each in columns.items() if isinstance(each, Summary))
        _check_terms(chosen, [term for block in of_fits for term in block.fits[0][1].terms])
    notes = [*failures, *map(str, [notes] if isinstance(notes, str) else notes)]
    return JournalTable(typeset(blocks, str(title or ""), notes, digits, p_values))


def _headed(results: Any) -> tuple[dict[str, Any], list[str]]:
    """By heading; and a note on each fit that failed."""
    if isinstance(results, Comparison):
        fits = {METHODS[name].heading: x for name, x in results.summaries.items()}
        failures = {METHODS[name].heading: why for name, why in results.failures.items()}
    elif isinstance(results, Sensitivity):
        assumed = capitalised(results.assumption.replace("_", " "))
        fits = {f"{assumed} {value:g}": x for value, x in results.summaries.items()}
        failures = {f"{assumed} {value:g}": why for value, why in results.failures.items()}
    elif isinstance(results, Mapping):
        fits, failures = {str(heading): x for heading, x in results.items()}, {}
    elif isinstance(results, list | tuple) and not _frames(results):
        fits, failures = {f"Model {j}": x for j, x in enumerate(results, 1)}, {}
    else:
        fits, failures = {"": results}, {}
    if not fits:
        raise ElrepError("There are no results to put in the table.")
    return fits, [
        f"{heading} is left out, since it failed: {why}" for heading, why in failures.items()
    ]


def _frames(given: Any) -> list[pd.DataFrame]:
    """Empty unless it is a table of effects, or a list of them."""
    listed = [*given] if isinstance(given, list | tuple) else [given]
    return listed if all(isinstance(each, pd.DataFrame) for each in listed) else []


def _sources(given: Any) -> list[Summary]:
    return (
        [given] if isinstance(given, Summary) else [*filter(None, map(source_of, _frames(given)))]
    )


@dataclass(frozen=True)
class _BlockMaker:
    labels: Labels
    sources: list[Summary]  # of the whole table
    terms: Sequence[str] | None
    alpha: float | None
    exponentiate: bool | None

    def block(self, given: Any) -> Block:
        if isinstance(given, Summary):
            self._check_level(given)
            words = Wording.of(given, self.labels, self.sources)
            return coefficient_block(given, words, self.terms, self.exponentiate)
        if not (frames := _frames(given)):
            raise ElrepError(
                "A table's column is a fit, a pooled fit, a summary, or one or a list of the "
                "tables that effect, curve, standardize and attenuation give, not a "
                f"{type(given).__name__}."
            )
        first, *others = map(self._effects, frames)
        for other in others:
            stack(first, other)
        return first

    def _effects(self, frame: pd.DataFrame) -> Block:
        if source := source_of(frame):
            self._check_level(source)
            words = Wording.of(source, self.labels, self.sources)
            if _A_LOGARITHM.search(source.response):
                # That of two mean logarithms would be read as a ratio of geometric means.
                frame = frame.drop(columns="ratio", errors="ignore")
        else:
            words = Wording([], Labels(), self.labels)
        alpha = source.alpha if source else self.alpha
        quantities = effect_quantities(frame, words, alpha or 0.05, self.exponentiate)
        if alpha is None:
            raise ElrepError(
                "These effects have lost the record of their fit, as they do in R, in a file, or "
                "when pd.concat joins unlike ones. Give them as they came, in a list; or state "
                "their alpha, for a table without counts or footnotes."
            )
        notes = [*(source.notes if source else ()), *notes_on_effects(frame, words)]
        name = in_words([*dict.fromkeys(x.group or x.label for x in quantities[0].entries)])
        return (
            Block(quantities, [(source, words)], notes, [name])
            if source
            else Block(quantities, [], notes)
        )

    def _check_level(self, source: Summary) -> None:
        if self.alpha not in (None, source.alpha):
            raise ElrepError(
                f"Some of these intervals were made with alpha={source.alpha:g}. Make them again "
                f"with alpha={self.alpha:g}, or leave alpha out."
            )


def _check_terms(chosen: Sequence[str], known: list[TermOutline]) -> None:
    if not (known and len(chosen)):
        raise ElrepError("terms chooses one or more of a fit's terms. For effects, leave it out.")
    for name in chosen:
        if not any(term.is_called(name) for term in known):
            names = sorted({x for term in known for x in (term.name, *term.variables)})
            raise ElrepError(f"No model has a term {name!r}. {suggestion(name, names)}")
