"""What the screens share: the doubts that they raise, and when."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Floats
from .evidence import clear_z

_MARGIN = 0.4  # by which a rough z may fall short of the careful one
ROUGHLY = 0.7  # and a rough bias, as a share


class Doubt(Enum):
    LEVELS = auto()
    COPIES = auto()
    RARE_REPLICATES = auto()
    FEW_CLUSTERS = auto()
    PROTOCOL = auto()
    DIFFERENCES = auto()
    BATCHES = auto()
    ERROR_VARIANCE = auto()
    OCCASIONS = auto()
    SKEWNESS = auto()
    TRUE_VARIANCE = auto()
    APPROXIMATION = auto()
    UNEVEN_ERRORS = auto()
    TAILS = auto()
    SHARP_CURVE = auto()
    LARGE_ERRORS = auto()
    WEAK_CURVE = auto()
    ATTENDANCE = auto()
    EXTRA_VISITS = auto()
    OTHER_VISITS = auto()


class Readings(NamedTuple):
    """Those of one error-prone column, in a panel of the core."""

    core: _core.Panel
    columns: range  # of its replicates in the panel's inner products
    response: Floats  # takes those products' columns to the response, given the exact ones
    regression: Floats
    direction: Floats
    incomplete: bool


def suspect(z: Floats) -> bool:
    return bool(np.abs(z).max(initial=0) > clear_z(z.size) - _MARGIN)
