"""Find coefficients that rest on a small category of subjects, however it is coded."""

import numpy as np

from .._types import Floats, Ints
from .covariates import mean_reading
from .leverage import thin_columns
from .panel import Panel

# Columns come back from working coordinates with rounding, so equal values differ a little.
_SAME = 1e-6  # of a column's range
_CONSTANT = 1e-9  # of its median, for a constant column, whose range is all rounding


def rare_categories(panel: Panel, fewest: int) -> tuple[str, ...]:
    """Their names, but for those that `check_leverage` gives.

    A category's own column, or its product with a covariate, departs from one value in its
    subjects alone. A reference category, or one under sum or polynomial coding, has no such
    column; it shows in the supports of the columns that code the factor.
    """
    # Two categories of that size may share one working column.
    in_exact, in_products = panel.largest_share > 1 / (2 * fewest), panel.n_shifters > 1
    if not (in_exact or in_products):
        return ()
    exact, readings, _, _ = panel.user_columns()
    rare, p0 = np.zeros(len(panel.names.columns), dtype=bool), panel.n_exact
    if in_exact:
        departing, n_values = _variety(panel, exact)
        coded = n_values <= p0  # as a factor has no more levels than the model has columns
        rare[:p0] = (n_values > 1) & ((departing < fewest) | (coded & (panel.supports < fewest)))
    if in_products:
        rare[p0:] = _variety(panel, mean_reading(readings))[0] < fewest
    names, named = panel.names.columns, thin_columns(panel)
    return tuple(names[j] for j in np.flatnonzero(rare) if names[j] not in named)


def _variety(panel: Panel, columns: Floats) -> tuple[Ints, Ints]:
    """For each column, the subjects who depart from its median, and its distinct values."""
    ordered = np.sort(columns, axis=0)
    least, median, most = ordered[[0, len(ordered) // 2, -1]]
    same = _SAME * (most - least) + _CONSTANT * np.abs(median)
    departing = np.count_nonzero(panel.by_subject(np.abs(columns - median) > same), axis=0)
    return departing, 1 + np.count_nonzero(np.diff(ordered, axis=0) > same, axis=0)
