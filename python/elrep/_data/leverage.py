"""Find coefficients that rest on very few subjects."""

import numpy as np

from .._types import Floats, Ints
from ..errors import ElrepError, listing
from .panel import Panel

FEWEST_UNITS = 4  # subjects or clusters
_ALL = 0.999  # of a column's sum of squares


def check_leverage(panel: Panel) -> tuple[str, ...]:
    """Any caution."""
    if panel.largest_share > _ALL:
        _refuse_single_subjects(panel)
    if not (thin := thin_columns(panel)):
        return ()
    return (
        f"The estimates for {listing(thin)} rest on three subjects or so, and their intervals may "
        "be far too short. Merge rare categories; check extreme values.",
    )


def thin_columns(panel: Panel) -> tuple[str, ...]:
    """The names of those whose coefficients rest on fewer than FEWEST_UNITS subjects."""
    if panel.largest_share <= 1 / FEWEST_UNITS:
        return ()
    return tuple(panel.names.columns[j] for j in np.flatnonzero(panel.supports < FEWEST_UNITS))


def singled_out(panel: Panel, design: Floats, owners: Ints) -> tuple[int, list[str]] | None:
    """The first owner of rows outside which some combination of the panel's leading columns is 0,
    and the user's columns in that. Its variance cannot be estimated."""
    p = design.shape[1]
    if panel.risk:  # whose baseline hazard acts as an intercept
        design = np.column_stack([design, np.ones(len(design))])
    whiten = np.linalg.inv(np.linalg.cholesky(design.T @ design)).T
    design = design @ whiten
    for owner in np.flatnonzero(np.bincount(owners, (design**2).sum(axis=1)) > _ALL):
        _, lengths, directions = np.linalg.svd(design[owners == owner], full_matrices=False)
        if lengths[0] ** 2 >= 1 - 1e-9:
            exact, readings, _, _ = panel.user_columns()
            sizes = np.abs(np.hstack([exact, np.nanmax(readings, axis=1)])).max(axis=0)[:p]
            sizes *= np.abs(panel.basis.to_user[:p, :p] @ whiten[:p] @ directions[0])
            involved = np.flatnonzero(sizes > 1e-3 * sizes.max())
            return int(owner), [panel.names.columns[j] for j in involved]
    return None


def _refuse_single_subjects(panel: Panel) -> None:
    owners = panel.by_row(np.arange(panel.n_subjects))
    if found := singled_out(panel, panel.columns().exact, owners):
        raise ElrepError(
            f"Only one subject ({panel.who(found[0])}) has the category or value that "
            f"{listing(found[1])} singles out, so no standard error can be estimated for it. Merge "
            "that category with another, correct the value, or leave out the subject or the term."
        )
