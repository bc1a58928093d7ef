"""Notice codes for missing values, such as -9 and 999, that would be fitted as numbers."""

import numpy as np

from .._types import Floats, Ints

# A gap counts as far beyond this many of the other values' standard deviations,
_FAR = 2.0
# or beyond this many, if the code is the only negative value.
_FAR_BELOW_ZERO = 0.5
# It must also dwarf the steps between the other values, so that doses 0, 1, 3 and 9 pass.
_STEPS = 3.0
# With more levels than this, the widest step is an outlier's, and the median one is used.
_FEW_LEVELS = 10


def _usual_codes() -> frozenset[float]:
    """Runs of nines, their neighbours for "refused" and "don't know", and small negatives."""
    sizes = [7.0, 8.0, 9.0]
    for digits in range(2, 10):
        nines = 10**digits - 1
        sizes += [nines - less for less in range(4)]
        sizes += [nines // 9 * digit for digit in (6, 7, 8)]
        sizes += [nines // 9 * digit / 10**places for digit in (8, 9) for places in (1, 2, 3)]
    codes = [*(size for size in sizes if size >= 7), *(-size for size in sizes if size >= 7)]
    codes += range(-6, 0)
    # Stata keeps 999.9 in single precision.
    return frozenset(map(float, [*codes, *np.array(codes, dtype=np.float32)]))


_CODES = _usual_codes()


def suspect(low: float, high: float) -> bool:
    """Whether a column with these extremes deserves a look by `code_message`."""
    return (low < 0 and low in _CODES) or (high > 0 and high in _CODES)


def _codes_at_top(levels: Floats, sign: int) -> int:
    """How many of the highest levels are codes of this sign, leaving two that are taken as data."""
    count = 0
    while count < len(levels) - 2 and (top := levels[-1 - count]) > 0 and sign * top in _CODES:
        count += 1
    return count


def _far_at_top(levels: Floats, counts: Ints, sign: int) -> int:
    """How many of the highest levels are repeated codes far above the rest.

    With `sign` -1, the levels are those of the negated column.
    """
    for depth in range(_codes_at_top(levels, sign), 0, -1):
        rest = levels[:-depth]
        # Codes at the other end would hide these by widening the spread.
        start = _codes_at_top(-rest[::-1], -sign)
        others, weights = rest[start:], counts[start:-depth]
        deviations = others - np.average(others, weights=weights)
        spread = np.sqrt(np.average(deviations**2, weights=weights))
        far = _FAR_BELOW_ZERO if sign < 0 and others[-1] <= 0 else _FAR
        gap = levels[-depth] - others[-1]
        steps = np.diff(others)
        step = steps.max() if len(others) <= _FEW_LEVELS else np.median(steps)
        if gap > max(far * spread, _STEPS * step) and counts[-depth:].sum() > 1:
            return depth
    return 0


def code_message(values: Floats, name: str) -> str | None:
    """A warning if the column repeats a usual code far outside its other values."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    first = _far_at_top(-levels[::-1], counts[::-1], -1)
    stop = len(levels) - _far_at_top(levels, counts, 1)
    places = [*range(first), *range(stop, len(levels))]
    if not places or first >= stop:
        return None
    codes = [f"{levels[j]:.{9 if levels[j].is_integer() else 7}g}" for j in places]
    return (
        f"{name!r} is {' or '.join(codes)} in {counts[places].sum():,} rows, far from its other "
        f"values ({levels[first]:g} to {levels[stop - 1]:g}). If that is a code for a missing "
        "value, the fit is wrong: set it to NaN, or declare it when reading the file, with "
        f"--na-values={','.join(codes)} (na_values=[{', '.join(codes)}])."
    )
