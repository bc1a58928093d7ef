"""Figures. Each function draws on `ax`, or on new axes, and returns them. They need matplotlib."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._inference.hypotheses import position
from ._inference.records import as_ratios
from .errors import ElrepError
from .results import Result, fit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._api.compare import Comparison
    from ._api.sensitivity import Sensitivity
    from ._inference.fit import Fit
    from ._report.record import Record

__all__ = ["forest", "profile", "region", "replicates", "sensitivity", "survival", "weights"]

# Told apart in greyscale print as well as by colour.
_LINES = ("-", "--", "-.", ":")
_MARKERS = "osD^v"


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ElrepError("Plots need matplotlib: pip install matplotlib.") from None
    new = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
    new.spines[["top", "right"]].set_visible(False)
    return new


def _plain(name: str) -> str:
    """Matplotlib would typeset what lies between dollar signs, and hide a leading underscore."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def replicates(result: Result, covariate: str | None = None, ax: Axes | None = None) -> Axes:
    """The paper's Figure 1: the density of each reading less its row's mean.

    With two replicates the curves are mirror images, and coincide if the errors have one
    distribution.
    """
    from scipy.stats import gaussian_kde

    from ._report.reliability import centred_replicates

    panel = fit_of(result).panel
    l = position(0 if covariate is None else covariate, prone := panel.prone_names)
    centred = centred_replicates(panel.user_columns().readings[:, :, l])
    if not np.nanmax(np.abs(centred), initial=0) > 0:
        raise ElrepError(
            f"No row has two different readings of {prone[l]!r}, so there is nothing to draw."
        )
    ax, reach = _axes(ax), 1.2 * np.nanquantile(np.abs(centred), 0.995)
    grid = np.linspace(-reach, reach, 301)
    for k, values in enumerate(centred.T):
        values = values[~np.isnan(values)]
        if len(values) < 2 or np.ptp(values) == 0:
            continue
        # Readings are often rounded; a narrower kernel would draw the rounding.
        steps = np.diff(np.unique(values.round(9)))
        step = np.median(steps) if len(steps) else 0
        density = gaussian_kde(values, max(len(values) ** -0.2, 0.7 * step / values.std()))(grid)
        label = _plain(panel.names.readings[k][l])
        if panel.n_replicates == 2 and k == 1:
            label += " (its mirror image)"
        ax.plot(grid, density, _LINES[k % len(_LINES)], label=label)
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    ax.set(
        xlabel=f"{_plain(prone[l])}: reading less the mean of its visit",
        ylabel="density",
        ylim=(0, None),
    )
    ax.legend(frameon=False)
    return ax


def _label_ratios(ax: Axes, side: str = "x") -> None:
    """A log scale, with plain numbers where matplotlib would write powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(
        ticker.MaxNLocator(6) if high < 5 * low else ticker.LogLocator(subs=steps)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _scale(source: Fit | Record, exponentiate: bool) -> str:
    """What a coefficient, or its exponential, is called."""
    if exponentiate:
        return source.ratio_name
    return f"log {source.ratio_name}" if source.family.is_curved else "estimate"


def _coefficient_label(name: str, source: Fit | Record, exponentiate: bool) -> str:
    scale = _scale(source, exponentiate)
    return f"{_plain(name)}: {scale}" if source.family.is_curved else _plain(name)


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
    rows, ax = frame[frame["term"] == name].sort_values(table.assumption), _axes(ax)
    first = next(iter(table.summaries.values()))
    exponentiate = first.exponentiated if exponentiate is None else exponentiate
    level, shown = 100 * (1 - first.alpha), as_ratios if exponentiate else np.asarray
    quantity, ylabel = _scale(first, exponentiate), _coefficient_label(name, first, exponentiate)
    ax.plot(rows[table.assumption], shown(rows["estimate"]), "o-", markersize=4, label=quantity)
    limits = shown(rows["conf_low"]), shown(rows["conf_high"])
    ax.fill_between(rows[table.assumption], *limits, alpha=0.2, label=f"{level:g}% interval")
    assumed = table.assumption.replace("_", " ")
    ax.set(xlabel=f"assumed {assumed} of {_plain(table.covariate)}", ylabel=ylabel)
    if exponentiate:
        _label_ratios(ax, "y")
    ax.legend(frameon=False)
    return ax


def survival(
    result: Result, data: Any, ax: Axes | None = None, *, limits: bool = True, **keywords: Any
) -> Axes:
    """A Cox model's curve for each new row, named by its index, with pointwise `limits`.

    The other keywords are those of `Result.survival`.
    """
    table, risk = result.survival(data, **keywords), fit_of(result).panel.risk
    assert risk is not None
    ax, start = _axes(ax), risk.follow_up.start
    origin = keywords.get("after") or (0 if start is None else start.min())
    # Rows may share a name, and each curve's times rise.
    opens = (table["row"] != table["row"].shift()) | (table["time"].diff() <= 0)
    for m, (_, curve) in enumerate(table.groupby(opens.cumsum())):
        times = np.append(min(origin, curve["time"].iloc[0]), curve["time"])
        estimate, low, high = (
            np.append(1, curve[x]) for x in ("survival", "conf_low", "conf_high")
        )
        label, line = _plain(str(curve["row"].iloc[0])), _LINES[m % len(_LINES)]
        (drawn,) = ax.step(times, estimate, line, where="post", label=label)
        if limits:
            ax.fill_between(times, low, high, step="post", alpha=0.2, color=drawn.get_color(), lw=0)
    ax.set(xlabel=_plain(risk.follow_up.names[0]) if start is None else "time", ylabel="survival")
    ax.legend(frameon=False)
    return ax


def forest(
    results: Comparison | Mapping[str, Result] | Result,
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
    if isinstance(results, Result):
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
    ax, open_ends = _axes(ax), []
    for m, (label, result) in enumerate(fits.items()):
        every = list(result.intervals(alpha).values())
        chosen = [every[position(term, result.names)] for term in terms]
        heights = np.arange(len(terms)) * (len(fits) + 1) + m
        style: dict[str, Any] = {
            "color": f"C{m}",
            "marker": _MARKERS[m % len(_MARKERS)],
            "linestyle": "",
        }
        ax.plot(shown([each.estimate for each in chosen]), heights, label=_plain(label), **style)
        for height, each in zip(heights, chosen, strict=True):
            for end in (each.lower.value, each.upper.value):
                if np.isfinite(end):
                    ax.plot(shown([each.estimate, end]), [height, height], color=f"C{m}")
                elif np.isinf(end):
                    open_ends.append((float(shown(each.estimate)), end > 0, height, f"C{m}"))
    ax.axvline(1 if exponentiate else 0, color="0.7", linewidth=0.8, zorder=0)
    if exponentiate:
        _label_ratios(ax)
    for estimate, upper, height, colour in open_ends:
        arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0}
        ax.annotate("", (ax.get_xlim()[int(upper)], height), (estimate, height), arrowprops=arrow)
    xlabel = f"{quantity} and {100 * (1 - alpha):g}% interval"
    if len(terms) == 1:
        ax.set_yticks(range(len(fits)), [_plain(label) for label in fits])
        xlabel = f"{_plain(str(terms[0]))}: {xlabel}"
    else:
        middles = np.arange(len(terms)) * (len(fits) + 1) + (len(fits) - 1) / 2
        ax.set_yticks(middles, [_plain(str(term)) for term in terms])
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
    ax, shown = _axes(ax), as_ratios if exponentiate else np.asarray
    ax.plot(
        shown(grid), result.profile(j, grid), label="Wald" if fit.is_wald(None) else "profile EL"
    )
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
        _label_ratios(ax)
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
    drawn = [(chosen, f"EL region {chosen.kind}", "-")] if chosen.kind != "wald" else []
    drawn.append((result.region(coefficients, alpha, "wald"), "Wald ellipse", "--"))
    edges = [each.boundary(120) for each, _, _ in drawn]
    xlabel, ylabel = (_coefficient_label(x, fit_of(result), exponentiate) for x in chosen.names[:2])
    ax, shown = _axes(ax), as_ratios if exponentiate else np.asarray
    for edge, (_, label, line) in zip(edges, drawn, strict=True):
        remark = " (empty)" if len(edge) == 0 else " (unbounded)" if np.isinf(edge).any() else ""
        closed = np.concatenate([edge, edge[:1]])
        ax.plot(*shown(np.where(np.isfinite(closed), closed, np.nan).T), line, label=label + remark)
    ax.plot(*shown(chosen.estimate), "k+", markersize=9, label="estimate")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for side in "xy" if exponentiate else "":
        _label_ratios(ax, side)
    ax.legend(
        frameon=False, title=f"{100 * (1 - alpha):g}%", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return ax


def weights(result: Result, labelled: int = 3, ax: Axes | None = None) -> Axes:
    """Each subject's EL weight over 1 / n, with the ids of the `labelled` most extreme."""
    relative, ids = np.asarray(result.weights) * result.n_subjects, result.subjects
    ax = _axes(ax)
    ax.plot(np.arange(1, len(ids) + 1), relative, ".", markersize=4, rasterized=len(ids) > 5000)
    ax.axhline(1, color="0.3", linewidth=0.8)
    distance = np.abs(np.log(relative))
    for i in np.argsort(-distance)[:labelled]:
        if distance[i] > 1e-6:
            ax.annotate(
                _plain(str(ids[i])),
                (float(i + 1), relative[i]),
                (4, 2),
                textcoords="offset points",
                fontsize="small",
            )
    if relative.max() > 20 * relative.min():
        ax.set_yscale("log")
    ax.set(xlabel="subject, in order of id", ylabel="EL weight, relative to 1 / n")
    return ax
