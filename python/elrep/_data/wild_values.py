"""Name single values that cannot be right, such as 1354 for 135.4 or a length of 0.

Heavy tails also give large values, but seldom one that is several times the next. So a few values
are wild if a wide gap parts them from all the others.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from .._types import Flags, Floats, Ints

_FAR = 4.0  # standard deviations, within which nothing is looked at
_MOVES = 0.005  # of a column's sum of squares; with less, a value hardly moves a slope
_WILD = 10.0  # of the other values' standard deviations, for the next two rules
_GAP_FROM_MATES = 6.0  # a row's range of readings, over the next row's
_GAP_ALONE = 8.0  # a value's distance from the median, over the next one's
_GAP_AT_ZERO = 1.5  # the same below the median, for a value near 0
_NEAR_ZERO = 0.015  # of the median; so are metres among centimetres
_SLIP = 0.15  # within this share of a tenth of its mate, a reading needs only half the gap
_HANDFUL, _FEW = 3, 0.01  # so many values may be wild, or this share of them
_NAMED = 3
_GLIMPSED = 1000  # rows


def far_columns(gram: Floats, extremes: Floats) -> Flags:
    """Which have a value worth a look. `gram` is that of [1, columns], and the ends are theirs."""
    n, totals = gram[0, 0], gram[0, 1:]
    means = totals / n
    squares = gram.diagonal()[1:] - totals * means
    reach = np.maximum(extremes[1] - means, means - extremes[0]) ** 2
    far: Flags = reach > max(_FAR**2 / (n + _FAR**2), _MOVES) * squares
    return far


def wild_message(values: Floats, names: Sequence[str], where: Callable[[int], str]) -> str | None:
    """`values` is rows x the readings of one thing, and `where` says which row is which."""
    if len(values) > 10 * _GLIMPSED and not any(_wild_cells(_glimpse(values))):
        return None
    if not (cells := sorted(set(_wild_cells(values)))):
        return None
    listed = [f"{names[k]!r} is {values[row, k]:g} in {where(row)}" for row, k in cells[:_NAMED]]
    rest = f", and {len(cells) - _NAMED} more are as wild" if len(cells) > _NAMED else ""
    others = values.copy()
    others[tuple(np.transpose(cells))] = np.nan
    return (
        f"{'; '.join(listed)}{rest}. The other values are {np.nanmin(others):g} to "
        f"{np.nanmax(others):g}, and one so far out can move every estimate. Correct it, or set it "
        "to NaN to mark it missing."
    )


def _glimpse(values: Floats) -> Floats:
    """Some rows, and all beyond their range. Leaving out the others can only widen a gap."""
    some = values[:: len(values) // _GLIMPSED]
    low, high = np.nanmin(some), np.nanmax(some)
    beyond = reduce(np.logical_or, ((each < low) | (each > high) for each in values.T))
    return np.concatenate([some, values[np.flatnonzero(beyond)]])


def _wild_cells(values: Floats) -> Iterator[tuple[int, int]]:
    high, low = reduce(np.fmax, values.T), reduce(np.fmin, values.T)
    step = len(high) // _GLIMPSED + 1
    middle = _median(high[::step] + low[::step]) / 2
    distances, ranges = high - middle, high - low
    outlying = _beyond_gap(np.abs(distances, out=distances), _GAP_ALONE)
    # Readings that nearly agree confirm each other, however far out they are.
    for rows in (_beyond_gap(ranges, _GAP_FROM_MATES), outlying[ranges[outlying] == 0]):
        spread = np.nanstd(np.delete(values, rows, axis=0)) if len(rows) else 0
        for row in rows:
            away = np.abs(values[row] - middle)
            if (most := np.nanmax(away)) > _WILD * spread:
                yield from _cells(row, away == most)
    if 0 <= np.fmin.reduce(low) < middle / 5:
        for row in _beyond_gap(middle - low, _GAP_AT_ZERO):
            yield from _cells(row, values[row] < _NEAR_ZERO * middle)
        for row in _beyond_gap(ranges, _GAP_FROM_MATES / 2):
            yield from _cells(row, np.abs(10 * values[row] - high[row]) < _SLIP * high[row])


def _median(values: Floats) -> float:
    """Of those that are not NaN, which sort last. `np.nanmedian` is slow beside a small fit."""
    ordered, count = np.sort(values), np.count_nonzero(values == values)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def _cells(row: int, flags: Flags) -> list[tuple[int, int]]:
    return [(int(row), int(k)) for k in np.flatnonzero(flags)]


def _beyond_gap(sizes: Floats, gap: float) -> Ints:
    """The few that are over `gap` times all the rest, which are not all 0."""
    most = max(_HANDFUL, int(_FEW * len(sizes)))
    rows, least = np.empty(0, np.int64), np.fmax.reduce(sizes)
    while len(sizes) >= 5 * most and len(near := np.flatnonzero(sizes >= least / gap)) <= most:
        if len(near) == len(rows):
            return rows if np.count_nonzero(sizes > 0) > len(rows) else rows[:0]
        rows, least = near, sizes[near].min()
    return rows[:0]
