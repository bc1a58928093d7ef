"""Write estimates and their intervals with even decimals."""

import math
from collections.abc import Iterable

from .columns import Entry

DOUBTFUL = "†"
_MINUS = "\N{MINUS SIGN}"
_MOST_SHARED = 4  # decimals; a row that needs more has its own, so that the others stay readable
_MOST = 8
_LARGEST = {True: 1e5, False: 1e12}  # ratio and difference that are written out


def decimals_needed(entry: Entry, is_ratio: bool) -> int:
    """A difference's interval spans ten units of the last place. A ratio has the usual two
    decimals if its interval then spans two units, and it is not itself 0.00."""
    width = entry.high - entry.low
    if entry.is_reference or not 0 < width < math.inf:
        return 2 * (is_ratio or not entry.is_reference)
    unit = min(width / 2, entry.estimate or width) if is_ratio else width / 10
    return max(2 * is_ratio, math.ceil(-math.log10(unit)))


def shared_decimals(entries: Iterable[Entry], is_ratio: bool) -> int:
    needed = (decimals_needed(each, is_ratio) for each in entries)
    return max((each for each in needed if each <= _MOST_SHARED), default=2)


def interval_text(entry: Entry, is_ratio: bool, decimals: int, fixed: bool = False) -> str:
    """As in 1.35 (1.12 to 1.63). Unless the decimals are `fixed`, it takes more if it must."""
    decimals = decimals if fixed else max(decimals, decimals_needed(entry, is_ratio))
    estimate, low, high = (_number(x, decimals, _LARGEST[is_ratio]) for x in entry.numbers)
    if not estimate.strip(f"{_MINUS}0."):  # a limit keeps its sign, which tells its side of 0
        estimate = estimate.lstrip(_MINUS)
    if entry.is_reference:
        return f"{estimate} (reference)"
    return f"{estimate} ({low} to {high}){DOUBTFUL * (not entry.is_sound)}"


def _number(value: float, decimals: int, largest: float) -> str:
    if math.isnan(value):
        return "NA"
    if math.isinf(value):
        text = "∞"
    elif value and (abs(value) >= largest or decimals > _MOST):
        text = f"{abs(value):.2e}"
    else:
        text = f"{abs(value):.{decimals}f}"
    return _MINUS * (value < 0) + text
