"""Find coefficients that rest on very few subjects."""

import numpy as np

from ..errors import ElrepError, listing
from .panel import Panel

_FEWEST_SUBJECTS = 4
_ALL = 0.999  # of a column's sum of squares


def check_leverage(panel: Panel, largest_share: float) -> tuple[str, ...]:
    """Any caution. `largest_share` bounds a subject's share of any exact column."""
    if largest_share > _ALL:
        _refuse_single_subjects(panel)
    if largest_share <= 1 / _FEWEST_SUBJECTS or not (thin := _thin_columns(panel)):
        return ()
    return (
        f"The estimates for {listing(thin)} rest on three subjects or so, and their intervals may "
        "be far too short. Merge rare categories; check extreme values.",
    )


def _refuse_single_subjects(panel: Panel) -> None:
    """Refuse a column that one subject alone determines: its variance cannot be estimated."""
    exact, starts, p0 = panel.columns().exact, panel.starts, panel.n_exact
    shares = np.add.reduceat((exact**2).sum(axis=1), starts[:-1]) / panel.n_rows
    for subject in np.flatnonzero(shares > _ALL):
        own = exact[starts[subject] : starts[subject + 1]]
        direction = np.linalg.svd(own, full_matrices=False)[2][0]
        if ((own @ direction) ** 2).sum() < (1 - 1e-9) * ((exact @ direction) ** 2).sum():
            continue
        sizes = np.abs(panel.basis.to_user[:p0, :p0] @ direction)
        sizes *= np.abs(panel.user_columns().exact).max(axis=0)
        involved = [panel.names.columns[j] for j in np.flatnonzero(sizes > 1e-3 * sizes.max())]
        raise ElrepError(
            f"Only one subject ({panel.who(int(subject))}) has the category or value that "
            f"{listing(involved)} singles out, so no standard error can be estimated for it. Merge "
            "that category with another, correct the value, or leave out the subject or the term."
        )


def _thin_columns(panel: Panel) -> tuple[str, ...]:
    """Judged by the effective number of subjects in each coefficient's least-squares weights."""
    p0 = panel.n_exact
    rows = panel.basis.to_user[:p0, :p0]
    weights = panel.columns().exact @ (rows.T / np.abs(rows).max(axis=1))
    shares = np.add.reduceat(weights**2, panel.starts[:-1])
    effective = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
    return tuple(panel.names.columns[j] for j in np.flatnonzero(effective < _FEWEST_SUBJECTS))
