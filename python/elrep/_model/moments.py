"""Which moments each method uses in the linear model."""

from dataclasses import replace

import numpy as np

from .._data.panel import Panel
from .._settings.options import Options
from .._types import Floats
from .plan import Plan
from .precision_weights import equal_weights, precision_weights, slope_direction
from .preliminaries.error_correction import ErrorCorrection
from .recipes import Instruments, Recipe

# With fewer subjects than this for each moment, the moments cost more in level and stability than
# they bring in precision. docs/validation.md has the simulations.
SUBJECTS_PER_MOMENT = 5
_LEFT_OUT = "The estimating equations that compare readings are left out"


def starting_recipe(panel: Panel, plan: Plan, correction: ErrorCorrection | None) -> Recipe:
    """Lin's equation, or for the naive methods the equation of GEE."""
    by_mean = plan.method.instruments is Instruments.MEAN
    # Shifts leave the mean of a complete row unchanged.
    can_shift = panel.accounting.rows_incomplete > 0 or not (by_mean or panel.n_replicates == 1)
    lone = bool(correction and correction.lone_readings)
    return Recipe(
        *equal_weights(panel.n_replicates),
        instruments=Instruments.MEAN if by_mean else Instruments.POOLED,
        center=bool(plan.options.center and can_shift),
        directions=np.empty((panel.n_prone, 0)),
        regression=panel.basis.regression if lone else np.empty((0, 0)),
        lone_readings=lone,
        shared_error=bool(correction and correction.shared_error),
    )


def method_recipe(panel: Panel, plan: Plan, start: Recipe, beta: Floats) -> Recipe:
    """The method's own moments, given the starting estimate."""
    method, options = plan.method, plan.options
    if not (method.over_identified or method.weighs_replicates):
        return start
    direction = slope_direction(panel, beta)
    if method.weighs_replicates:
        return _weighted(panel, start, direction)

    slopes_only = replace(start, instruments=Instruments.EACH)
    if panel.n_replicates == 1:
        return slopes_only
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
    if panel.overlap.complete_subjects < needed:  # contrasts come from complete rows
        note = f"{_LEFT_OUT}, since few subjects have a row with every replicate."
        return replace(slopes_only, notes=(note,))
    return full


def _why_auto_drops_contrasts(panel: Panel, options: Options, full: Recipe) -> str:
    """Empty if it does not. The paper's calibration goes with the paper's moments."""
    if options.contrasts != "auto" or options.calibration == "chi2" or not full.n_contrasts(panel):
        return ""
    # Before Algorithm 1, so that the surplus moments' mean leverage stays near 1/8 for any K.
    q = full.n_slopes(panel) + full.n_contrasts(panel)
    if panel.n_subjects < SUBJECTS_PER_MOMENT * q:
        return (
            f"{_LEFT_OUT}, since {panel.n_subjects:,} subjects are too few for up to {q} equations "
            "in all. contrasts='fixed' keeps them."
        )
    return ""


def _compact(panel: Panel, slopes_only: Recipe, direction: Floats, *notes: str) -> Recipe:
    """Without contrasts, EL cannot find the better replicates, so it is told their weights."""
    return replace(_weighted(panel, slopes_only, direction), compact=True, notes=notes)


def _weighted(panel: Panel, start: Recipe, direction: Floats) -> Recipe:
    weights = precision_weights(panel, direction)
    return replace(start, mean_weights=weights.mean, pair_weights=weights.pairs)
