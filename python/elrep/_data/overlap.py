"""Where readings are missing: which are read together, and what those rows can show."""

from typing import NamedTuple

import numpy as np

from .._types import Flags, Floats
from ..errors import ElrepError, listing
from .rows import Data, Rows

# Paired rows miss a direction of the multipliers if it has both less than this share of their
# information on the others, and less than this many rows' worth.
_LEAST_SHARE, _LEAST_ROWS = 0.01, 100


class Overlap(NamedTuple):
    complete_subjects: int  # those with a row that has every replicate
    lone_rows: int = 0  # those with one replicate of several
    repeated: Flags | None = None  # the subjects who have any paired row, if some rows are lone
    # Whether the paired rows reach over all that the covariates interact with, as repeats at
    # baseline do not over time; and whether those of each replicate do.
    pairs_span: bool = True
    replicates_span: bool = True


def overlap(data: Data, rows: Rows, shifters: Floats) -> Overlap:
    """Refuse replicates that are never read beside the others."""
    if not rows.accounting.rows_incomplete:
        return Overlap(len(rows.labels))
    _, replicates, r = data.readings.shape
    present = np.ones((int(rows.starts[-1]), replicates), dtype=bool, order="F")
    for k, l in np.ndindex(replicates, r):
        present[:, k] &= ~rows.take(np.isnan(data.readings[:, k, l]))
    counts = present.sum(axis=1, dtype=np.int8)
    complete, paired = counts == replicates, counts > 1
    if not complete.any():
        _check_linked(present, data.names.readings)
    subjects = int(np.count_nonzero(np.logical_or.reduceat(complete, rows.starts[:-1])))
    lone_rows = int(np.count_nonzero(counts == 1))
    repeated = np.logical_or.reduceat(paired, rows.starts[:-1]) if lone_rows else None
    if shifters.shape[1] <= 1:
        return Overlap(subjects, lone_rows, repeated)
    shifters = rows.take(shifters)
    each = all(_span(shifters[paired & own]) for own in present.T)
    return Overlap(subjects, lone_rows, repeated, each or _span(shifters[paired]), each)


def _span(shifters: Floats) -> bool:
    """Over all rows, those are orthonormal."""
    least = np.linalg.eigvalsh(np.einsum("is,it->st", shifters, shifters))[0]
    return bool(least >= min(_LEAST_SHARE * len(shifters), _LEAST_ROWS))


def _check_linked(present: Flags, names: list[list[str]]) -> None:
    linked = present.T @ present
    for _ in range(len(linked).bit_length()):
        linked = linked @ linked
    main = linked[linked.sum(axis=1).argmax()]
    if not main.all():
        apart = [name for k in np.flatnonzero(~main) for name in names[k]]
        raise ElrepError(
            f"No row has {listing(apart)} together with the other replicates. Leave it out of "
            "the replicates; the method needs rows with at least two readings."
        )
