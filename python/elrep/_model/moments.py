"""Which moments each method uses in the linear model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._data.panel import Panel
from .._limits import MOST_MOMENTS, check_moments
from .._methods import Instruments
from .._options import Options
from .._types import Floats
from .replicate_weights import precision_weights, without_exact

# With fewer subjects than this for each moment, the moments cost more in level and stability than
# they bring in precision. docs/validation.md has the simulations.
SUBJECTS_PER_MOMENT = 5


@dataclass(frozen=True)
class Recipe:
    """Mirrors the core's Recipe, in cpp/core/model/features.hpp."""

    instruments: Instruments
    center: bool
    mean_weights: Floats
    pair_weights: Floats
    directions: Floats
    first_contrast: int = 0
    compact: bool = False  # see Equations.compact
    notes: tuple[str, ...] = ()

    def n_slopes(self, panel: Panel) -> int:
        apart = self.instruments is Instruments.EACH
        return panel.n_exact + panel.n_prone * (panel.n_replicates if apart else 1)

    def n_contrasts(self, panel: Panel) -> int:
        k = panel.n_replicates
        return (panel.n_exact - self.first_contrast) * (k - 1) + panel.n_prone * k * (k - 2)

    def n_independent(self, panel: Panel) -> int:
        """For generic data, the contrasts have (K - 1)(K - 2) / 2 dependencies."""
        k = panel.n_replicates
        return self.n_slopes(panel) + self.n_contrasts(panel) - (k - 1) * (k - 2) // 2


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

    slopes_only = replace(start, instruments=Instruments.EACH)
    check_moments(slopes_only.n_slopes(panel), panel.n_exact + panel.n_prone, panel.n_replicates)
    follows_beta = options.contrasts == "paper" and panel.n_prone > 1
    full = replace(
        slopes_only,
        directions=np.eye(panel.n_prone) if follows_beta else direction,
        first_contrast=panel.basis.n_levels if start.center else 0,
    )
    if options.contrasts == "none":
        return _compact(panel, slopes_only, direction)
    if note := _why_auto_drops_contrasts(panel, options, full):
        return _compact(panel, slopes_only, direction, note)
    needed = min(SUBJECTS_PER_MOMENT * full.n_contrasts(panel), panel.n_subjects / 2)
    if panel.complete_subjects < needed:  # contrasts come from complete rows
        note = "Few subjects have a row with every replicate, so the contrasts are not used."
        return replace(slopes_only, notes=(note,))
    check_moments(full.n_independent(panel), panel.n_exact + panel.n_prone, panel.n_replicates)
    return full


def _why_auto_drops_contrasts(panel: Panel, options: Options, full: Recipe) -> str:
    """Empty if it does not. The paper's calibration goes with the paper's moments."""
    if options.contrasts != "auto" or options.calibration == "chi2" or not full.n_contrasts(panel):
        return ""
    # Before Algorithm 1, so that the surplus moments' mean leverage stays near 1/8 for any K.
    q = full.n_slopes(panel) + full.n_contrasts(panel)
    if q > MOST_MOMENTS:
        return f"The contrasts are left out, because they would make up to {q:,} moments."
    if panel.n_subjects < SUBJECTS_PER_MOMENT * q:
        return (
            f"The contrasts are left out, because {panel.n_subjects:,} subjects are too few for "
            f"the moments that they would make (up to {q}). contrasts='fixed' keeps them."
        )
    return ""


def _compact(panel: Panel, slopes_only: Recipe, direction: Floats, *notes: str) -> Recipe:
    """Without contrasts, EL cannot find the better replicates, so it is told their weights."""
    return replace(_weighted(panel, slopes_only, direction), compact=True, notes=notes)


def _weighted(panel: Panel, start: Recipe, direction: Floats) -> Recipe:
    """Residuals are weighted by their error along the slopes, instruments by their total error."""
    readings = without_exact(panel.columns())
    residuals = instruments = precision_weights(readings)
    if panel.n_prone > 1:
        residuals = precision_weights(readings @ direction)
    pairs = np.outer(residuals / (1 - instruments), instruments)
    np.fill_diagonal(pairs, 0)
    return replace(start, mean_weights=residuals, pair_weights=pairs)
