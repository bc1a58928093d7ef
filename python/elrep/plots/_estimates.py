"""Figures of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimates import Estimates
from .._inference.hypotheses import position
from .._inference.records import as_ratios
from .._report.layout import KINDS
from ..errors import ElrepError
from ..results import Result, fit_of
from ._style import MARKERS, axes, label_ratios, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._api.compare import Comparison
    from .._api.sensitivity import Sensitivity
    from .._inference.fit import Fit
    from .._report.record import Record


def _scale(source: Fit | Record, exponentiate: bool) -> str:
    """What a coefficient, or its exponential, is called."""
    if exponentiate:
        return source.ratio_name
    return f"log {source.ratio_name}" if source.family.is_curved else "estimate"


def _coefficient_label(name: str, source: Fit | Record, exponentiate: bool) -> str:
    scale = _scale(source, exponentiate)
    return f"{plain(name)}: {scale}" if source.family.is_curved else plain(name)


def sensitivity(
    table: Sensitivity,
    term: str | None = None,
    ax: Axes | None = None,
    *,
    exponentiate: bool | None = None,
) -> Axes:
    """A coefficient and its interval against the assumption; by default the covariate's own, on
    the table's scale."""
    frame = table.to_frame()
    names = list(dict.fromkeys(frame["term"]))
    default = table.covariate if table.covariate in names else table.terms[0]
    name = names[position(default if term is None else term, names)]
    rows, ax = frame[frame["term"] == name].sort_values(table.assumption), axes(ax)
    first = next(iter(table.summaries.values()))
    exponentiate = first.exponentiated if exponentiate is None else exponentiate
    level, shown = 100 * (1 - first.alpha), as_ratios if exponentiate else np.asarray
    quantity, ylabel = _scale(first, exponentiate), _coefficient_label(name, first, exponentiate)
    ax.plot(rows[table.assumption], shown(rows["estimate"]), "o-", markersize=4, label=quantity)
    limits = shown(rows["conf_low"]), shown(rows["conf_high"])
    ax.fill_between(rows[table.assumption], *limits, alpha=0.2, label=f"{level:g}% interval")
    assumed = table.assumption.replace("_", " ")
    ax.set(xlabel=f"assumed {assumed} of {plain(table.covariate)}", ylabel=ylabel)
    if exponentiate:
        label_ratios(ax, "y")
    ax.legend(frameon=False)
    return ax


def forest(
    results: Comparison | Mapping[str, Estimates] | Estimates,
    terms: Sequence[str] | str | None = None,
    alpha: float | None = None,
    ax: Axes | None = None,
    *,
    exponentiate: bool | None = None,
) -> Axes:
    """Each method's estimate and interval for `terms`, by default the error-prone ones.

    `exponentiate` draws ratios on a log scale; by default, as the tables show them.
    """
    alpha = getattr(results, "alpha", 0.05) if alpha is None else alpha
    if isinstance(results, Estimates):
        results = {results.options.method: results}
    fits = results if isinstance(results, Mapping) else results.results
    if not fits:
        raise ElrepError("There are no results to draw.")
    if exponentiate is None:
        usual = all(fit_of(each).family.shows_ratios for each in fits.values())
        exponentiate = getattr(results, "exponentiate", usual)
    first = fit_of(next(iter(fits.values()))).panel
    terms = first.prone_names if terms is None else terms
    terms = [terms] if isinstance(terms, str) else list(terms)
    quantity = " or ".join({_scale(fit_of(each), exponentiate): None for each in fits.values()})
    shown = as_ratios if exponentiate else np.asarray
    ax, open_ends = axes(ax), []
    for m, (label, result) in enumerate(fits.items()):
        every = list(result.intervals(alpha).values())
        chosen = [every[position(term, result.names)] for term in terms]
        heights = np.arange(len(terms)) * (len(fits) + 1) + m
        style: dict[str, Any] = {
            "color": f"C{m}",
            "marker": MARKERS[m % len(MARKERS)],
            "linestyle": "",
        }
        ax.plot(shown([each.estimate for each in chosen]), heights, label=plain(label), **style)
        for height, each in zip(heights, chosen, strict=True):
            for end in (each.lower.value, each.upper.value):
                if np.isfinite(end):
                    ax.plot(shown([each.estimate, end]), [height, height], color=f"C{m}")
                elif np.isinf(end):
                    open_ends.append((float(shown(each.estimate)), end > 0, height, f"C{m}"))
    ax.axvline(1 if exponentiate else 0, color="0.7", linewidth=0.8, zorder=0)
    if exponentiate:
        label_ratios(ax)
    for estimate, upper, height, colour in open_ends:
        arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0}
        ax.annotate("", (ax.get_xlim()[int(upper)], height), (estimate, height), arrowprops=arrow)
    xlabel = f"{quantity} and {100 * (1 - alpha):g}% interval"
    if len(terms) == 1:
        ax.set_yticks(range(len(fits)), [plain(label) for label in fits])
        xlabel = f"{plain(str(terms[0]))}: {xlabel}"
    else:
        middles = np.arange(len(terms)) * (len(fits) + 1) + (len(fits) - 1) / 2
        ax.set_yticks(middles, [plain(str(term)) for term in terms])
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel=xlabel, ylim=(len(terms) * (len(fits) + 1) - 1.3, -0.7))
    return ax


def profile(
    result: Result,
    coefficient: str | int | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
    *,
    exponentiate: bool = False,
) -> Axes:
    """The test statistic along one coefficient, with the cut-off that makes its interval."""
    fit = fit_of(result)
    j = position(fit.panel.prone_names[0] if coefficient is None else coefficient, result.names)
    interval, error = result.intervals(alpha)[result.names[j]], float(np.asarray(result.bse)[j])
    ends = np.array([interval.lower.value, interval.upper.value])
    reach = np.where(np.isfinite(ends), 1.4 * (ends - interval.estimate), [-10 * error, 10 * error])
    grid = interval.estimate + np.linspace(reach[0], reach[1], 81)
    xlabel = _coefficient_label(interval.name, fit, exponentiate)
    ax, shown = axes(ax), as_ratios if exponentiate else np.asarray
    ax.plot(shown(grid), result.profile(j, grid), label=KINDS[fit.interval_kind])
    ax.axhline(
        interval.cutoff,
        color="0.3",
        linestyle="--",
        linewidth=1,
        label=f"{100 * (1 - alpha):g}% cut-off",
    )
    ax.vlines(
        shown(ends[np.isfinite(ends)]), 0, interval.cutoff, color="0.3", linestyle=":", linewidth=1
    )
    room = 1.3 * interval.cutoff if np.isfinite(interval.cutoff) else 0  # for the legend
    ax.set(xlabel=xlabel, ylabel="test statistic", ylim=(0, max(ax.get_ylim()[1], room)))
    if exponentiate:
        label_ratios(ax)
    ax.legend(frameon=False, loc="upper center")
    return ax


def region(
    result: Result,
    coefficients: Sequence[str | int],
    alpha: float = 0.05,
    kind: str | None = None,
    ax: Axes | None = None,
    *,
    exponentiate: bool = False,
) -> Axes:
    """The joint region for two coefficients, beside the Wald ellipse. Open sides are left open."""
    chosen = result.region(coefficients, alpha, kind)
    name = "Fieller's region" if fit_of(result).validated else f"EL region {chosen.kind}"
    drawn = [(chosen, name, "-")] if chosen.kind != "wald" else []
    drawn.append((result.region(coefficients, alpha, "wald"), "Wald ellipse", "--"))
    edges = [each.boundary(120) for each, _, _ in drawn]
    xlabel, ylabel = (_coefficient_label(x, fit_of(result), exponentiate) for x in chosen.names[:2])
    ax, shown = axes(ax), as_ratios if exponentiate else np.asarray
    for edge, (_, label, line) in zip(edges, drawn, strict=True):
        remark = " (empty)" if len(edge) == 0 else " (unbounded)" if np.isinf(edge).any() else ""
        closed = np.concatenate([edge, edge[:1]])
        ax.plot(*shown(np.where(np.isfinite(closed), closed, np.nan).T), line, label=label + remark)
    ax.plot(*shown(chosen.estimate), "k+", markersize=9, label="estimate")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for side in "xy" if exponentiate else "":
        label_ratios(ax, side)
    ax.legend(
        frameon=False, title=f"{100 * (1 - alpha):g}%", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return ax
