"""Sizes past which a fit or a file is refused, before anything large is allocated."""

from .._types import Ints
from ..errors import ElrepError

MOST_REPLICATES = 32
MOST_MOMENTS = 1000
MOST_VISITS = 10_000
MOST_UNSTRUCTURED_TIMES = 256
MOST_UNSTRUCTURED_CELLS = 50_000_000  # visit patterns x most visits squared

MOST_COLUMNS_READ = 50_000  # of a file, which may have more
MOST_EXPANSION = 200  # of a compressed file; real tables seldom pass 50
ALWAYS_UNPACKED = 100_000_000  # bytes, to which a file may expand however small it is
MOST_ODS_CELLS = 20_000_000  # that a sheet spans, empty or not; each takes 32 bytes

MOST_TERMS = MOST_MOMENTS  # each term has a column, and each column a moment
MOST_FORMULA_LENGTH = 50_000  # characters; room for that many terms with long names
MOST_OPERANDS = 4000  # names and calls as typed; room for that many four-way interactions
MOST_PRODUCTS = 50_000  # of two terms, while expanding; under a second's work
MOST_BRACKETS = 100  # open at once; Python's parser stops at 200
MOST_NESTING = 250  # of operations in one expression; each takes 3 of Python's 1000 frames


def check_model_size(
    exact: int, replicates: int, prone: int, apart: bool = False, contrasts: bool = False
) -> None:
    """`apart` says that each replicate has its own moments, `contrasts` that those may be used."""
    if replicates > MOST_REPLICATES:
        raise ElrepError(
            f"There are {replicates} replicates, and the limit is {MOST_REPLICATES}. "
            "Average them in groups, so that a few remain."
        )
    moments, remedy = exact + prone, ""
    if apart:
        moments, remedy = exact + prone * replicates, " or replicates, or method='weighted'"
    if apart and contrasts:
        moments = exact * replicates + prone * replicates * max(replicates - 1, 1)
        moments -= (replicates - 1) * (replicates - 2) // 2
        remedy += " or contrasts='none'"
    if moments > MOST_MOMENTS:
        raise ElrepError(
            f"{exact + prone} coefficients and {replicates} replicates make {moments} estimating "
            f"equations, and the limit is {MOST_MOMENTS}. Use fewer terms{remedy}."
        )


def check_subjects(subjects: int, coefficients: int, subject: str) -> None:
    if subjects <= coefficients:
        raise ElrepError(
            f"There are {subjects} subject(s) for {coefficients} coefficients, and inference needs "
            f"more subjects than that. Check {subject!r}, or use fewer terms."
        )


def check_visits(starts: Ints, subject: str) -> None:
    if starts[-1] > MOST_VISITS and (most := (starts[1:] - starts[:-1]).max()) > MOST_VISITS:
        raise ElrepError(
            f"One subject has {most} rows, and the limit is {MOST_VISITS}. Check that {subject!r} "
            "identifies subjects; if it does, average or thin the visits."
        )
