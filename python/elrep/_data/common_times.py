"""Tell the times of a study's schedule from those of unscheduled visits."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from ..errors import ElrepError

OFF_SCHEDULE = "off the schedule"
# Of those seen at any later time. Not a half or a third, at which a design may put a visit.
_FEWEST_OF_LATER = 0.4
_FEWEST_OF_EARLIER = 0.05  # of those at the visit before; each would otherwise weigh over 20
_NOT_ALONE_AFTER = 10  # subjects at the visit before, after which one subject makes no visit
_MANY_OFF, _MOST_OFF = 0.02, 0.2  # shares of the rows, which draw a warning and a refusal
_REMEDY = "Give the number of the visit that each row stands for as the time."


class Schedule(NamedTuple):
    times: Floats
    warnings: tuple[str, ...] = ()


def no_schedule(name: str, why: str) -> ElrepError:
    return ElrepError(f"dropout needs visits on one schedule of {name!r}, but {why}. {_REMEDY}")


def schedule_of(time: Floats, name: str) -> tuple[Schedule, Floats]:
    """The common times; and the others."""
    times, attending = np.unique(time, return_counts=True)
    common = _common(attending)
    if len(common) == len(times):
        return Schedule(times), times[:0]
    odd = np.delete(times, common)
    off = len(time) - int(attending[common].sum())
    found = (
        f"{off:,} of {len(time):,} rows are at times that few subjects share, such as {odd[0]:g}"
    )
    if off > _MOST_OFF * len(time):
        raise no_schedule(name, found)
    warning = (
        f"In {name!r}, {found}. dropout leaves them out, and the later visits too of a subject "
        f"who came then instead of on schedule. {_REMEDY}"
    )
    return Schedule(times[common], (warning,) * (off > max(_MANY_OFF * len(time), 1))), odd


def _common(attending: Ints) -> list[int]:
    later = np.maximum.accumulate(attending[::-1])[::-1]
    common: list[int] = []
    for j in np.flatnonzero(attending >= _FEWEST_OF_LATER * later).tolist():
        before = attending[common[-1]] if common else 0
        if attending[j] >= max(_FEWEST_OF_EARLIER * before, 1 + (before >= _NOT_ALONE_AFTER)):
            common.append(j)
    return common
