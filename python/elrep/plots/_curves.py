"""Figures of what a model implies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimates import Estimates, fit_of
from .._report.phrases import capitalised, with_level
from .._report.wording import amount_text
from ..errors import ElrepError
from ._style import LINES, axes, label_ratios, plain, wording

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .._effects.settings import Sampled

_BARS = 40
_BENEATH = 0.16  # the share of the height that the distribution takes


def curve(
    result: Estimates,
    variable: str,
    values: Any = None,
    reference: float | None = None,
    ax: Axes | None = None,
    *,
    naive: bool = False,
    at: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    kind: str | None = None,
    exponentiate: bool | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
) -> Axes:
    """`Result.curve` with its pointwise band, over the variable's distribution.

    `naive` adds the curve that ignores the error. A Cox model has ratios by default. `labels` and
    `levels` are as in `elrep.table`.
    """
    from .._effects.contrasts import Contrasts
    from .._effects.settings import Sampled

    fit = fit_of(result)
    exponentiate = fit.family.shows_ratios if exponentiate is None else exponentiate
    table = Contrasts(fit, variable, at, alpha, kind, exponentiate).curve(values, reference)
    sampled, start = Sampled(fit), float(table["reference"].iloc[0])
    words, settings = wording(fit, labels, levels), sampled.groups(variable, at)
    rows = (dict(zip(settings, row, strict=True)) for row in zip(*settings.values(), strict=True))
    groups = [*map(words.settings, rows)] or [""]
    column = table.columns[list(table).index("reference") - 1]  # the variable's
    points = table[column].to_numpy()[: len(table) // len(groups)]
    x, order = np.sort(points), np.argsort(points)

    def by_group(source: pd.DataFrame, column: str) -> Any:
        return source[column].to_numpy().reshape(len(groups), -1)[:, order]

    ax, ignoring = axes(ax), None
    if naive and fit.validated:
        raise ElrepError(
            "A proxy has a scale of its own, so its naive curve cannot share these axes. Fit "
            "method='naive_gee', and draw that apart."
        )
    if naive and fit.plan.method.corrects:
        contrasts = Contrasts(
            fit.refit(method="naive_gee"), variable, at, alpha, None, exponentiate
        )
        ignoring = by_group(contrasts.curve(points, start, checked=False), "estimate")
    estimates, lows, highs = (by_group(table, c) for c in ("estimate", "conf_low", "conf_high"))
    for m, group in enumerate(groups):
        own = "corrected" if ignoring is not None else ""
        label, line = _legend(group, own), LINES[m % 3]
        (drawn,) = ax.plot(x, estimates[m], line, label=label)
        ax.fill_between(x, lows[m], highs[m], alpha=0.2, color=drawn.get_color(), lw=0)
        if ignoring is not None:
            label = _legend(group, "naive")
            ax.plot(x, ignoring[m], ":", color=drawn.get_color(), label=label)
    ax.axhline(1 if exponentiate else 0, color="0.7", linewidth=0.8, zorder=0)
    ylabel = with_level(f"{table['scale'].iloc[0]} against {amount_text(start)}", alpha)
    ax.set(xlabel=plain(words.variable(variable) + words.units(variable)), ylabel=ylabel)
    if exponentiate:
        ax.set_yscale("log")
    _distribution(ax, sampled, variable, x)
    if exponentiate:
        label_ratios(ax, "y")
    if len(groups) > 1 or groups[0] or ignoring is not None:
        ax.legend(frameon=False)
    return ax


def _legend(group: str, kind: str) -> str:
    return plain(", ".join(filter(None, [group, kind])) if group else capitalised(kind))


def _distribution(ax: Axes, sampled: Sampled, variable: str, x: Any) -> None:
    """A histogram, in room that is made beneath the curves."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    lowest = low - (high - low) * _BENEATH / (1 - _BENEATH)
    ax.set_ylim(*scale.inverted().transform(np.array([lowest, high])))
    values, shares = sampled.values(variable)
    heights, edges = np.histogram(values, _BARS, (x[0], x[-1]), weights=shares)
    heights = heights * _BENEATH / max(heights.max(), 1e-300)
    ax.stairs(heights, edges, fill=True, color="0.8", transform=ax.get_xaxis_transform(), zorder=0)


def survival(
    result: Estimates,
    data: Any,
    ax: Axes | None = None,
    *,
    limits: bool = True,
    labels: Mapping[str, str] | None = None,
    **keywords: Any,
) -> Axes:
    """A Cox model's curve for each new row, named by its index, with pointwise `limits`.

    The other keywords are those of `Result.survival`.
    """
    table, risk = result.survival(data, **keywords), fit_of(result).panel.risk
    assert risk is not None
    ax, start = axes(ax), risk.follow_up.start
    origin = keywords.get("after") or (0 if start is None else start.min())
    # Rows may share a name, and each curve's times rise.
    opens = (table["row"] != table["row"].shift()) | (table["time"].diff() <= 0)
    for m, (_, rows) in enumerate(table.groupby(opens.cumsum())):
        times = np.append(min(origin, rows["time"].iloc[0]), rows["time"])
        estimate, low, high = (np.append(1, rows[x]) for x in ("survival", "conf_low", "conf_high"))
        label, line = plain(str(rows["row"].iloc[0])), LINES[m % len(LINES)]
        (drawn,) = ax.step(times, estimate, line, where="post", label=label)
        if limits:
            ax.fill_between(times, low, high, step="post", alpha=0.2, color=drawn.get_color(), lw=0)
    clock = wording(fit_of(result), labels).variable(stop := risk.follow_up.names[-1])
    ylabel = with_level("survival", keywords.get("alpha", 0.05)) if limits else "Survival"
    ax.set(xlabel="Time" if clock == stop and start is not None else plain(clock), ylabel=ylabel)
    ax.margins(x=0)
    ax.legend(frameon=False)
    return ax
