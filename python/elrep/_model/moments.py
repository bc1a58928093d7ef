"""Each method's moments, and their reduction to an independent set (Algorithm 1)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._linalg import pivoted_root
from .._options import Options
from .._types import Floats, Ints
from .correlation import WorkingCorrelation
from .error_variance import precision_weights, without_exact

# The core's codes for what instruments the error-prone columns.
MEAN, POOLED, EACH = range(3)

# Contrasts come from complete rows. With fewer subjects than this for each, they cost more in
# stability than they bring in precision.
_COMPLETE_SUBJECTS_PER_CONTRAST = 5


@dataclass(frozen=True)
class Recipe:
    """Mirrors the core's Recipe, in cpp/core/model/features.hpp."""

    instruments: int
    center: bool
    mean_weights: Floats
    pair_weights: Floats
    directions: Floats
    first_contrast: int = 0

    def build(self, correlation: WorkingCorrelation, totals_only: bool = False) -> _core.Moments:
        """The moments, not yet computed."""
        return _core.Moments(
            correlation.core,
            self.instruments,
            self.center,
            self.mean_weights,
            self.pair_weights,
            self.directions,
            self.first_contrast,
            totals_only,
        )

    def n_contrasts(self, panel: Panel) -> int:
        k = panel.n_replicates
        return (panel.n_exact - self.first_contrast) * (k - 1) + panel.n_prone * k * (k - 2)


def starting_recipe(panel: Panel, options: Options) -> Recipe:
    """Lin's equation, or for the naive methods the equation of GEE."""
    k = panel.n_replicates
    # Shifts leave the mean of a complete row unchanged.
    center = options.center and (not options.naive or panel.accounting.rows_incomplete > 0)
    return Recipe(
        MEAN if options.naive else POOLED,
        bool(center),
        np.full(k, 1 / k),
        (1 - np.eye(k)) / (k * (k - 1)),
        np.empty((panel.n_prone, 0)),
    )


def method_recipe(panel: Panel, options: Options, start: Recipe, beta: Floats) -> Recipe:
    """The method's own moments, given the starting estimate."""
    if options.method not in ("el", "weighted"):
        return start
    slopes = beta[panel.n_exact :]
    size = float(slopes @ slopes) ** 0.5
    direction = (slopes / size if size > 0 else np.eye(len(slopes))[0])[:, None]
    if options.method == "weighted":
        return _weighted(panel, start, direction)
    follows_beta = options.contrasts == "paper" and panel.n_prone > 1
    recipe = Recipe(
        EACH,
        start.center,
        start.mean_weights,
        start.pair_weights,
        np.eye(panel.n_prone) if follows_beta else direction,
        panel.basis.n_levels if start.center else 0,
    )
    needed = min(_COMPLETE_SUBJECTS_PER_CONTRAST * recipe.n_contrasts(panel), panel.n_subjects / 2)
    if panel.complete_subjects < needed:
        return replace(recipe, directions=start.directions)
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


def independent_moments(products: Floats, n_exact: int, n_slopes: int) -> Ints:
    """The moments to keep, judged from their sums of squares and products, free of scale.

    The exact columns' moments always stay, and a contrast goes before a slope moment does.
    """
    squares = products.diagonal()
    real = squares > 1e-26 * squares.max()  # the others are 0 but for rounding
    taken = pivoted_root(products * real * real[:, None], 1e-11, (n_exact, n_slopes))[1]
    return np.array(sorted({*range(n_exact), *taken}), dtype=np.int64)
