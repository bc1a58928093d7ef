"""Figures of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inference.hypotheses import position
from .._inference.records import as_ratios
from .._report.layout import KINDS
from .._report.phrases import capitalised, scale_of
from ..results import Result, fit_of
from ._style import axes, label_ratios, only_coefficient, plain, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._api.sensitivity import Sensitivity
    from .._inference.fit import Fit
    from .._report.record import Record


def _axis_label(name: str, source: Fit | Record, exponentiate: bool, labels: Any) -> str:
    return plain(f"{wording(source, labels).coefficient(name)}: {scale_of(source, exponentiate)}")


def sensitivity(
    table: Sensitivity,
    term: str | None = None,
    ax: Axes | None = None,
    *,
    exponentiate: bool | None = None,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """A coefficient and its interval against the assumption; by default the covariate's own, on
    the table's scale."""
    frame = table.to_frame()
    names = list(dict.fromkeys(frame["term"]))
    default = table.covariate if table.covariate in names else table.terms[0]
    first = next(iter(table.summaries.values()))
    name = only_coefficient(first, default if term is None else term, names)
    rows, ax = frame[frame["term"] == name].sort_values(table.assumption), axes(ax)
    exponentiate = first.exponentiated if exponentiate is None else exponentiate
    level, shown = 100 * (1 - first.alpha), as_ratios if exponentiate else np.asarray
    ax.plot(rows[table.assumption], shown(rows["estimate"]), "o-", markersize=4, label="Estimate")
    limits = shown(rows["conf_low"]), shown(rows["conf_high"])
    ax.fill_between(rows[table.assumption], *limits, alpha=0.2, label=f"{level:g}% CI")
    assumed = table.assumption.replace("_", " ")
    assumed += " variance" * (table.assumption == "shared_error")
    ax.set_xlabel(plain(f"Assumed {assumed} of {wording(first, labels).variable(table.covariate)}"))
    ax.set_ylabel(_axis_label(name, first, exponentiate, labels))
    if exponentiate:
        label_ratios(ax, "y")
    ax.legend(frameon=False)
    return ax


def profile(
    result: Result,
    coefficient: str | int | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
    *,
    exponentiate: bool = False,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """The test statistic along one coefficient, with the cut-off that makes its interval."""
    fit = fit_of(result)
    wanted = fit.panel.prone_names[0] if coefficient is None else coefficient
    j = position(only_coefficient(fit, wanted, result.names), result.names)
    interval, error = result.intervals(alpha)[result.names[j]], float(np.asarray(result.bse)[j])
    ends = np.array([interval.lower.value, interval.upper.value])
    reach = np.where(np.isfinite(ends), 1.4 * (ends - interval.estimate), [-10 * error, 10 * error])
    grid = interval.estimate + np.linspace(reach[0], reach[1], 81)
    xlabel = _axis_label(interval.name, fit, exponentiate, labels)
    ax, shown = axes(ax), as_ratios if exponentiate else np.asarray
    ax.plot(shown(grid), result.profile(j, grid), label=capitalised(KINDS[fit.interval_kind]))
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
    ax.set(xlabel=xlabel, ylabel="Test statistic", ylim=(0, max(ax.get_ylim()[1], room)))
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
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """The joint region for two coefficients, beside the Wald ellipse. Open sides are left open."""
    chosen, fit = result.region(coefficients, alpha, kind), fit_of(result)
    name = "Fieller's region" if fit.validated else f"EL region {kind or ''}".strip()
    drawn = [(chosen, name, "-")] if chosen.kind != "wald" else []
    drawn.append((result.region(coefficients, alpha, "wald"), "Wald ellipse", "--"))
    edges = [each.boundary(120) for each, _, _ in drawn]
    xlabel, ylabel = (_axis_label(x, fit, exponentiate, labels) for x in chosen.names[:2])
    ax, shown = axes(ax), as_ratios if exponentiate else np.asarray
    for edge, (_, label, line) in zip(edges, drawn, strict=True):
        remark = " (empty)" if len(edge) == 0 else " (unbounded)" if np.isinf(edge).any() else ""
        closed = np.concatenate([edge, edge[:1]])
        ax.plot(*shown(np.where(np.isfinite(closed), closed, np.nan).T), line, label=label + remark)
    ax.plot(*shown(chosen.estimate), "k+", markersize=9, label="Estimate")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for side in "xy" if exponentiate else "":
        label_ratios(ax, side)
    ax.legend(
        frameon=False, title=f"{100 * (1 - alpha):g}%", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return ax
