"""The gaps between visits for an AR(1) correlation, read so that no odd visit decides for all."""

from typing import NamedTuple

import numpy as np

from .._types import Floats

_ODD = 0.01  # the share of gaps that may be off the grid, or shorter than its step
# Dates are whole days apart too; it is a grid only if its step is a common gap. A schedule may
# have one such gap in five or in six, so the bound lies between.
_COMMON = 0.19
_WHOLE = 1e-4  # of a step
_CLOSE = 0.2  # of the median gap: if more than the odd ones are shorter, visits are often close


class Spacing(NamedTuple):
    unit: float
    gaps: Floats  # in that unit
    on_grid: bool


def spacing_of(gaps: Floats) -> Spacing:
    if grid := _grid(gaps, float(gaps.min()), 0):
        return grid
    odd = int(_ODD * len(gaps))
    shortest = float(np.partition(gaps, odd)[odd])
    if odd and (grid := _grid(gaps, shortest, odd)):
        return grid
    unit = float(np.median(gaps))
    # Two visits that nearly coincide would be taken to agree, and so outweigh all the others.
    return Spacing(unit, gaps.clip(shortest / 2 if shortest > _CLOSE * unit else 0) / unit, False)


def _grid(gaps: Floats, unit: float, odd: int) -> Spacing | None:
    steps = gaps / unit
    whole = np.round(steps).clip(1)
    if np.count_nonzero(whole == 1) < _COMMON * len(gaps):
        return None
    off = np.count_nonzero(np.abs(steps - whole) >= _WHOLE)
    return Spacing(unit, whole, True) if off <= odd else None
