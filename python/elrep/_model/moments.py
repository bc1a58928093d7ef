"""Which moments each method uses in the linear model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._data.panel import Panel
from .._methods import Instruments
from .._options import Options
from .._types import Floats
from .error_variance import precision_weights, without_exact

# Contrasts come from complete rows. With fewer subjects than this for each, they cost more in
# stability than they bring in precision.
_COMPLETE_SUBJECTS_PER_CONTRAST = 5


@dataclass(frozen=True)
class Recipe:
    """Mirrors the core's Recipe, in cpp/core/model/features.hpp."""

    instruments: Instruments
    center: bool
    mean_weights: Floats
    pair_weights: Floats
    directions: Floats
    first_contrast: int = 0
    notes: tuple[str, ...] = ()

    def n_slopes(self, panel: Panel) -> int:
        apart = self.instruments is Instruments.EACH
        return panel.n_exact + panel.n_prone * (panel.n_replicates if apart else 1)

    def n_contrasts(self, panel: Panel) -> int:
        k = panel.n_replicates
        return (panel.n_exact - self.first_contrast) * (k - 1) + panel.n_prone * k * (k - 2)


def starting_recipe(panel: Panel, options: Options) -> Recipe:
    """Lin's equation, or for the naive methods the equation of GEE."""
    k, by_mean = panel.n_replicates, options.estimator.instruments is Instruments.MEAN
    # Shifts leave the mean of a complete row unchanged.
    center = options.center and (not by_mean or panel.accounting.rows_incomplete > 0)
    return Recipe(
        Instruments.MEAN if by_mean else Instruments.POOLED,
        bool(center),
        np.full(k, 1 / k),
        (1 - np.eye(k)) / (k * (k - 1)),
        np.empty((panel.n_prone, 0)),
    )


def method_recipe(panel: Panel, options: Options, start: Recipe, beta: Floats) -> Recipe:
    """The method's own moments, given the starting estimate."""
    method = options.estimator
    if not (method.over_identified or method.weighs_replicates):
        return start
    slopes = beta[panel.n_exact :]
    size = float(slopes @ slopes) ** 0.5
    direction = (slopes / size if size > 0 else np.eye(len(slopes))[0])[:, None]
    if method.weighs_replicates:
        return _weighted(panel, start, direction)
    follows_beta = options.contrasts == "paper" and panel.n_prone > 1
    recipe = Recipe(
        Instruments.EACH,
        start.center,
        start.mean_weights,
        start.pair_weights,
        np.eye(panel.n_prone) if follows_beta else direction,
        panel.basis.n_levels if start.center else 0,
    )
    needed = min(_COMPLETE_SUBJECTS_PER_CONTRAST * recipe.n_contrasts(panel), panel.n_subjects / 2)
    if panel.complete_subjects < needed:
        note = "Few subjects have a row with every replicate, so the contrasts are not used."
        return replace(recipe, directions=start.directions, notes=(note,))
    return recipe


def _weighted(panel: Panel, start: Recipe, direction: Floats) -> Recipe:
    """Residuals are weighted by their error along the slopes, instruments by their total error."""
    readings = without_exact(panel.columns())
    residuals = instruments = precision_weights(readings)
    if panel.n_prone > 1:
        residuals = precision_weights(readings @ direction)
    pairs = np.outer(residuals / (1 - instruments), instruments)
    np.fill_diagonal(pairs, 0)
    return replace(start, mean_weights=residuals, pair_weights=pairs)
