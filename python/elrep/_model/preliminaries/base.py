"""The one kind of thing that is estimated beforehand."""

from typing import Any

from ... import _core
from ..._types import Floats
from ..mixing import Mixing

Table = dict[str, Any]  # columns, by name


class Preliminary:
    """An estimate gamma, on which the moments depend.

    Through it, subject i changes their total by its influence on gamma times the total's
    derivative in gamma, which is the loading. These changes sum to 0. Added to each subject's
    moments they leave the estimate, and make the spread between subjects the right one.
    """

    loads = True  # False where it has only something to report
    # Whether the changes do not sum to 0 after all, so that every search must take them in.
    moves_root = False

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Add the loading, with the influences unless the base computes those itself."""
        raise NotImplementedError

    def on_weighted_totals(self, parts: Floats) -> Floats:
        """The subjects' influences through it, on totals under the rows' weights to which they
        bring these parts: subjects x totals."""
        return 0 * parts

    def check(self, equations: _core.Equations, beta: Floats, n_slopes: int) -> None:
        """Refuse a fit that this estimate has spoilt."""

    def cautions(self) -> list[str]:
        """That the fit is fragile."""
        return []

    def warnings(self) -> list[str]:
        """That the user may have meant something else."""
        return []

    def notes(self, correlated: bool) -> list[str]:
        """For the summary alone. `correlated` says that there is a working correlation."""
        return []

    def records(self) -> dict[str, Any]:
        """Fields of the summary, and so of the JSON."""
        return {}

    def tables(self) -> dict[str, Table]:
        """Fields of the diagnostics."""
        return {}
