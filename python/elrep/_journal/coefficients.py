"""A fit's coefficients, as the rows of a table."""

from collections.abc import Iterator, Sequence

from .._data.outline import INTERCEPT, FactorOutline, TermOutline
from .._report.phrases import centres, p_relation, scale_of
from .._report.record import Coefficient, Record
from .._report.wording import Wording, in_words
from .columns import Block, Entry, Quantity


def coefficient_block(
    record: Record, words: Wording, chosen: Sequence[str] | None, exponentiate: bool | None
) -> Block:
    """By default without the intercept, and with ratios if the family has them."""
    terms = [term for term in words.terms if term.name != INTERCEPT]
    shown = terms if chosen is None else _chosen(words.terms, chosen)
    rows = {row.term: row for row in record.coefficients}
    entries = [entry for term in shown for entry in _entries(term, rows, words)]
    as_ratios = record.family.is_curved if exponentiate is None else exponentiate
    name = scale_of(record, as_ratios)
    entries = [each.exponentiated() for each in entries] if as_ratios else entries
    notes = [*_on_meanings(record, shown, words), *_on_curves(record, shown, words)]
    if hidden := [words.term(term) for term in terms if term not in shown]:
        notes.insert(0, f"The model also has {in_words(hidden)}.")
    return Block([Quantity(name, record.alpha, entries)], [(record, words)], notes)


def _chosen(terms: Sequence[TermOutline], chosen: Sequence[str]) -> list[TermOutline]:
    found = (x for name in chosen for x in terms if x.is_called(name))
    return list({term.name: term for term in found}.values())


def _entries(term: TermOutline, rows: dict[str, Coefficient], words: Wording) -> Iterator[Entry]:
    heading, several = words.row(term), [x for x in term.factors if x.per is None and x.levels]
    parts = {name: words.part(term, name) for name in term.coefficients}
    only_levels = all(sum(map(bool, each)) == 1 for each in term.coefficients.values())
    if only_levels and several and (reference := several[0].reference) is not None:
        yield Entry.reference(heading, words.of_factor(several[0], reference))
    for name, part in parts.items():
        yield entry_of(rows[name], *((heading, part) if part else ("", heading)))


def entry_of(row: Coefficient, group: str = "", label: str = "") -> Entry:
    valid = row.conf_low_valid and row.conf_high_valid
    return Entry(group, label, row.estimate, row.conf_low, row.conf_high, row.p_value, valid)


def _on_meanings(record: Record, shown: list[TermOutline], words: Wording) -> Iterator[str]:
    """Where a row is not the plain effect that a reader would take it for."""
    for term in shown:
        if sum(not each.is_whole for each in term.factors) > 1:
            yield _on_a_product(term, record, words)
        if term.is_a_level:
            yield f"{words.term(term)} is no comparison, but the level where all other terms are 0."
            yield from centres(words)
        if len(term.coefficients) > 1 and not any(each.levels for each in term.factors):
            yield f"The coefficients of {words.term(term)} mean little one by one."
    for name in dict.fromkeys(x for term in shown for x in words.in_several_terms(term)):
        yield f"The coefficients of {words.variable(name)} mean little one by one."
        yield from centres(words)


def _on_a_product(term: TermOutline, record: Record, words: Wording) -> str:
    """It is a difference between effects only beside the terms that each lack one factor. A Cox
    model's strata stand for theirs."""

    def without(other: TermOutline, left_out: FactorOutline | None = None) -> set[tuple[str, ...]]:
        return {(x.form, *x.variables) for x in other.factors if x is not left_out}

    present = [without(each) for each in words.terms]
    strata = {*record.follow_up.strata} if record.follow_up else set()
    margins = (without(term, each) for each in term.factors if not each.is_whole)
    if all(x in present or strata >= {y for _, *names in x for y in names} for x in margins):
        return f"{words.term(term)} is an interaction: how one's effect changes with the other."
    return (
        f"{words.term(term)} is a product without all its main terms. It may be an effect within "
        "one group, and no difference between groups."
    )


def _on_curves(record: Record, shown: list[TermOutline], words: Wording) -> Iterator[str]:
    variables = {name for term in shown for name in term.variables}
    for curve in record.curves:
        if curve.covariate in variables and curve.linearity and curve.any_effect:
            yield (
                f"For {words.variable(curve.covariate)}, P {p_relation(curve.any_effect.pvalue)} "
                f"for any effect, and P {p_relation(curve.linearity.pvalue)} for non-linearity."
            )
