"""Tell readings that are equal because they were rounded from those that were copied."""

import numpy as np

from .._types import Flags, Floats

_MOST_VALUES = 5000  # enough to show a grid
_DIGITS = 8  # beyond which values differ only by the rounding of the panel's coordinates


def distinct_values(values: Floats) -> tuple[Floats, Floats]:
    """In order, and how often each occurs."""
    unit = 10.0 ** np.floor(np.log10(np.abs(values).max() + 1e-200) - _DIGITS)
    levels, counts = np.unique(np.round(values / unit), return_counts=True)
    return levels * unit, 1.0 * counts


def rounding_step(values: Floats) -> float:
    """The usual distance between neighbouring values. A stray one between two has no say."""
    levels, counts = distinct_values(values[:: len(values) // _MOST_VALUES | 1])
    if len(levels) < 2:
        return 0.0
    spacings = np.diff(levels)
    order = spacings.argsort()
    weights = np.minimum(counts[:-1], counts[1:])[order].cumsum()
    return float(spacings[order[weights.searchsorted(weights[-1] / 2)]])


def ties_and_steps(gaps: Floats, step: float) -> tuple[Flags, Flags]:
    """Which differences round to 0, and which to one step. Rounding makes half as many of the first
    as of the second; a preference for round numbers, up to as many."""
    sizes = np.abs(gaps)
    tied = sizes <= 0.501 * step
    return tied, (sizes <= 1.501 * step) & ~tied
