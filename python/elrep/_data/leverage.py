"""Find coefficients that rest on very few subjects."""

import numpy as np

from .._types import Flags, Floats, Ints
from ..errors import ElrepError, listing
from .panel import Panel

FEWEST_UNITS = 4  # subjects or clusters
_ALL = 0.999  # of a column's sum of squares
_ROUNDING = 1e-10  # relative, in a sum over the rows


def check_leverage(panel: Panel) -> tuple[str, ...]:
    """Any caution."""
    if panel.largest_share > _ALL:
        _refuse_single_subjects(panel)
    if panel.largest_share <= 1 / FEWEST_UNITS:
        return ()
    if not (thin := _names(panel, _supports(panel) < FEWEST_UNITS)):
        return ()
    return (
        f"The estimates for {listing(thin)} rest on three subjects or so, and their intervals may "
        "be far too short. Merge rare categories; check extreme values.",
    )


def two_valued(gram: Floats, extremes: Floats) -> Flags:
    """Only in those columns do (x - least)(most - x) sum to 0. `gram` is of [1, columns]."""
    n, (least, most) = gram[0, 0], extremes
    between = (least + most) * gram[0, 1:] - gram.diagonal()[1:] - n * least * most
    found: Flags = np.abs(between) < _ROUNDING * n * (most - least) ** 2
    return found


def rare_categories(panel: Panel, fewest: int) -> tuple[str, ...]:
    """Indicators with fewer subjects on one side, or in the category that they are compared with.

    Those that `check_leverage` names are left out.
    """
    # Two categories of that size may share one working column.
    if panel.largest_share <= 1 / (2 * fewest) or not panel.indicators.any():
        return ()
    exact, supports = panel.user_columns().exact, _supports(panel)
    high = exact > (exact.min(axis=0) + exact.max(axis=0)) / 2
    sides = [np.count_nonzero(panel.by_subject(side), axis=0) for side in (high, ~high)]
    rare = panel.indicators & (np.min([*sides, supports], axis=0) < fewest)
    named = (supports < FEWEST_UNITS) & (panel.largest_share > 1 / FEWEST_UNITS)
    return _names(panel, rare & ~named)


def effective_number(shares: Floats) -> Floats:
    """Of equal parts that would be as concentrated as each column's."""
    number: Floats = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
    return number


def singled_out(panel: Panel, design: Floats, owners: Ints) -> tuple[int, list[str]] | None:
    """The first owner of rows outside which some combination of the panel's leading columns is 0,
    and the user's columns in that. Its variance cannot be estimated."""
    p, whiten = design.shape[1], np.linalg.inv(np.linalg.cholesky(design.T @ design)).T
    design = design @ whiten
    for owner in np.flatnonzero(np.bincount(owners, (design**2).sum(axis=1)) > _ALL):
        _, lengths, directions = np.linalg.svd(design[owners == owner], full_matrices=False)
        if lengths[0] ** 2 >= 1 - 1e-9:
            exact, readings, _, _ = panel.user_columns()
            sizes = np.abs(np.hstack([exact, np.nanmax(readings, axis=1)])).max(axis=0)[:p]
            sizes *= np.abs(panel.basis.to_user[:p, :p] @ whiten @ directions[0])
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


def _supports(panel: Panel) -> Floats:
    """The effective number of subjects in each exact coefficient's least-squares weights."""
    p0 = panel.n_exact
    rows = panel.basis.to_user[:p0, :p0]
    weights = panel.columns().exact @ (rows.T / np.abs(rows).max(axis=1))
    return effective_number(panel.by_subject(weights**2))


def _names(panel: Panel, which: Flags) -> tuple[str, ...]:
    return tuple(panel.names.columns[j] for j in np.flatnonzero(which))
