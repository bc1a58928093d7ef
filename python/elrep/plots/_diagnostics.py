"""Figures that check a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._checks.evidence import Evidence
from ..errors import ElrepError
from ..results import Result, fit_of
from ._style import LINES, axes, only_coefficient, plain, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def replicates(
    result: Result,
    covariate: str | None = None,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """The paper's Figure 1: the density of each reading less its row's mean.

    With two replicates the curves are mirror images, and coincide if the errors have one
    distribution.
    """
    from scipy.stats import gaussian_kde

    from .._report.reliability import centred_replicates, replicates_of

    if fit_of(result).validated:
        raise ElrepError("A fit with proxies has no replicates to draw. See diagnostics().")
    every = replicates_of(Evidence(fit_of(result)))
    names = [each.name for each in every]
    name = only_coefficient(fit_of(result), covariate or 0, names)
    _, columns, readings = every[names.index(name)]
    centred = centred_replicates(readings)
    if not np.nanmax(np.abs(centred), initial=0) > 0:
        raise ElrepError(
            f"No row has two different readings of {name!r}, so there is nothing to draw."
        )
    ax, reach = axes(ax), 1.2 * np.nanquantile(np.abs(centred), 0.995)
    grid = np.linspace(-reach, reach, 301)
    for k, values in enumerate(centred.T):
        values = values[~np.isnan(values)]
        if len(values) < 2 or np.ptp(values) == 0:
            continue
        # Readings are often rounded; a narrower kernel would draw the rounding.
        steps = np.diff(np.unique(values.round(9)))
        step = np.median(steps) if len(steps) else 0
        density = gaussian_kde(values, max(len(values) ** -0.2, 0.7 * step / values.std()))(grid)
        label = plain(columns[k])
        if len(columns) == 2 and k == 1:
            label += " (its mirror image)"
        ax.plot(grid, density, LINES[k % len(LINES)], label=label)
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    words = wording(fit_of(result), labels)
    variable = plain(words.coefficient(name) if name in result.names else words.variable(name))
    ax.set(
        xlabel=f"{variable}: reading less the mean of its visit", ylabel="Density", ylim=(0, None)
    )
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def weights(result: Result, labelled: int = 3, ax: Axes | None = None) -> Axes:
    """Each subject's EL weight over 1 / n, with the ids of the `labelled` most extreme."""
    relative, ids = np.asarray(result.weights) * result.n_subjects, result.subjects
    ax = axes(ax)
    ax.plot(np.arange(1, len(ids) + 1), relative, ".", markersize=4, rasterized=len(ids) > 5000)
    ax.axhline(1, color="0.3", linewidth=0.8)
    distance = np.abs(np.log(relative))
    for i in np.argsort(-distance)[:labelled]:
        if distance[i] > 1e-6:
            ax.annotate(
                plain(str(ids[i])),
                (float(i + 1), relative[i]),
                (4, 2),
                textcoords="offset points",
                fontsize="small",
            )
    if relative.max() > 20 * relative.min():
        ax.set_yscale("log")
    ax.set(xlabel="Subject, in order of id", ylabel="Weight, relative to the average")
    return ax
