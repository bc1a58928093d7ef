"""The forest plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._estimates import Estimates, fit_of
from .._inference.hypotheses import position
from .._journal.coefficients import entry_of
from .._journal.columns import Entry
from .._journal.rounding import interval_text, shared_decimals
from .._model.catalogue import METHODS
from .._report.phrases import capitalised, scale_of, with_level
from .._report.wording import Wording, given_labels
from ..errors import ElrepError, warn
from ._style import MARKERS, axes, label_ratios, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._api.compare import Comparison

# In inches: the width without the names, and for each of their letters; the same for the height.
_WIDTH, _LETTER, _MARGINS, _ROW = 5.2, 0.085, 1.0, 0.28


class _Row(NamedTuple):
    label: str
    entry: Entry | None = None  # a heading has none
    fit: int = 0


def forest(
    results: Comparison | Mapping[str, Estimates] | Estimates,
    terms: Sequence[str] | str | None = None,
    alpha: float | None = None,
    ax: Axes | None = None,
    *,
    exponentiate: bool | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
) -> Axes:
    """Each fit's estimate and interval, drawn and printed.

    `terms` are coefficients or variables, by default the error-prone ones. `exponentiate` draws
    ratios on a log scale; by default, as the summaries show them. `labels` and `levels` are as in
    `elrep.table`.
    """
    alpha = getattr(results, "alpha", 0.05) if alpha is None else alpha
    fits = _by_heading(results)
    records = [each.summary(alpha) for each in fits.values()]
    if exponentiate is None:
        exponentiate = getattr(results, "exponentiate", all(x.exponentiated for x in records))
    quantity = " or ".join({scale_of(each, exponentiate): None for each in records})
    entries: dict[str, dict[int, Entry]] = {}  # by the coefficient's label, and the fit
    wordings = [Wording.of(each, given_labels(labels, levels), records) for each in records]
    for m, name in _chosen([*fits.values()], wordings, terms):
        label = _label(wordings[m], name)
        entry = entry_of(next(row for row in records[m].coefficients if row.term == name))
        if m in entries.get(label, ()):
            label += f" ({name})"
        entries.setdefault(label, {})[m] = entry.exponentiated() if exponentiate else entry

    rows = _rows(entries, [*fits])
    longest = max(len(row.label) for row in rows)
    ax = axes(ax, (_WIDTH + _LETTER * longest, _MARGINS + _ROW * len(rows)))
    _draw(ax, rows, [*fits], exponentiate)
    _print(ax, rows, with_level(quantity, alpha), exponentiate)
    is_unnamed = len(entries) == 1 < len(fits)  # the rows then name the fits alone
    xlabel = f"{next(iter(entries))}: {quantity}" if is_unnamed else capitalised(quantity)
    ax.set(xlabel=plain(xlabel), ylim=(len(rows) - 0.4, -0.6))
    return ax


def _by_heading(results: Any) -> Mapping[str, Estimates]:
    if isinstance(results, Estimates):
        return {METHODS[results.options.method].heading: results}
    if isinstance(results, Mapping):
        fits = {str(heading): each for heading, each in results.items()}
    else:
        fits = {METHODS[x].heading: each for x, each in getattr(results, "results", {}).items()}
        for method, why in getattr(results, "failures", {}).items() if fits else ():
            warn(f"{method} is not drawn, since it failed: {why}")
    if not (fits and all(isinstance(each, Estimates) for each in fits.values())):
        raise ElrepError("There are no results to draw. Give a fit, a comparison or {label: fit}.")
    return fits


def _chosen(fits: list[Estimates], wordings: list[Wording], terms: Any) -> list[tuple[int, str]]:
    """Each fit's coefficients, term by term. A fit may lack a term, if another has it."""
    if terms is None:
        terms = [name for each in fits for name in fit_of(each).panel.prone_names]
    chosen: list[tuple[int, str]] = []
    for term in [terms] if isinstance(terms, str) else terms:
        found = [(m, x) for m, each in enumerate(wordings) for x in each.coefficients(term)]
        chosen += found or [(0, fits[0].names[position(term, fits[0].names)])]  # which refuses it
    if not chosen:
        raise ElrepError("terms is empty. Name a coefficient or a variable.")
    return list(dict.fromkeys(chosen))


def _label(words: Wording, coefficient: str) -> str:
    """With what a table would say in a footnote."""
    term, label = words.term_of(coefficient), words.coefficient(coefficient)
    if term.is_a_level:
        return f"{label} (no comparison)"
    return label + " (one of several terms)" * bool(words.in_several_terms(term))


def _rows(entries: dict[str, dict[int, Entry]], headings: list[str]) -> list[_Row]:
    rows = []
    for label, own in entries.items():
        if len(headings) > 1 and len(entries) > 1:
            rows.append(_Row(label))
        rows += (_Row(headings[m] if headings[1:] else label, x, m) for m, x in own.items())
    return rows


def _draw(ax: Axes, rows: list[_Row], headings: list[str], as_ratios: bool) -> None:
    """An interval without an end has an arrow. One whose end was not found stops short."""
    open_ends, edges = [], (0 if as_ratios else -np.inf, np.inf)
    for m, heading in enumerate(headings):
        own = {height: x.entry for height, x in enumerate(rows) if x.entry and x.fit == m}
        estimates, colour = [each.estimate for each in own.values()], f"C{m}"
        ax.plot(estimates, [*own], MARKERS[m % len(MARKERS)], color=colour, label=plain(heading))
        for height, each in own.items():
            for side, end in enumerate((each.low, each.high)):
                if end == edges[side]:
                    open_ends.append((each.estimate, side, height, colour))
                elif not np.isnan(end):
                    ax.plot([each.estimate, end], [height, height], color=colour)
    ax.axvline(int(as_ratios), color="0.5", linewidth=0.8, zorder=0)
    ax.update_datalim([(int(as_ratios), 0)])
    if as_ratios:
        label_ratios(ax)
    else:
        ax.locator_params(axis="x", nbins=5)
    for estimate, side, height, colour in open_ends:
        arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0}
        ax.annotate("", (ax.get_xlim()[side], height), (estimate, height), arrowprops=arrow)


def _print(ax: Axes, rows: list[_Row], heading: str, as_ratios: bool) -> None:
    """The names on the left and the numbers on the right, as labels, so that they get room."""
    decimals = shared_decimals((row.entry for row in rows if row.entry), as_ratios)
    texts = [interval_text(row.entry, as_ratios, decimals) if row.entry else "" for row in rows]
    ax.set_yticks(range(len(rows)), [plain(row.label) for row in rows])
    for row, label in zip(rows, ax.get_yticklabels(), strict=True):
        label.set_fontweight("normal" if row.entry else "bold")
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(rows)), texts)
    for each, side in ((ax, "left"), (beside, "right")):
        each.tick_params(axis="y", length=0, pad=8)
        each.spines[side].set_visible(False)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(heading, (1, 1), (8, 2), va="bottom", fontweight="bold", **place)
