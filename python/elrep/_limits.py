"""Sizes past which a fit is refused, before anything large is allocated."""

from __future__ import annotations

from ._types import Ints
from .errors import ElrepError

MOST_REPLICATES = 32
MOST_MOMENTS = 1000
MOST_VISITS = 10_000
MOST_UNSTRUCTURED_TIMES = 256
MOST_UNSTRUCTURED_CELLS = 50_000_000  # visit patterns x most visits squared


def check_model_size(exact: int, replicates: int, prone: int, method: str | None = None) -> None:
    """Without a method, the limits that hold for all of them."""
    if replicates > MOST_REPLICATES:
        raise ElrepError(
            f"There are {replicates} replicates, and the limit is {MOST_REPLICATES}. "
            "Average them in groups, so that a few remain."
        )
    moments = exact + prone
    if method == "el":
        moments = exact * replicates + prone * replicates * (replicates - 1)
        moments -= (replicates - 1) * (replicates - 2) // 2
    if moments > MOST_MOMENTS:
        remedy = " or replicates, or method='weighted'" if method == "el" else ""
        raise ElrepError(
            f"{exact + prone} coefficients and {replicates} replicates make {moments} moments, and "
            f"the limit is {MOST_MOMENTS}. Use fewer terms{remedy}."
        )


def check_visits(starts: Ints, subject: str) -> None:
    if starts[-1] > MOST_VISITS and (most := (starts[1:] - starts[:-1]).max()) > MOST_VISITS:
        raise ElrepError(
            f"One subject has {most} rows, and the limit is {MOST_VISITS}. Check that {subject!r} "
            "identifies subjects; if it does, average or thin the visits."
        )
