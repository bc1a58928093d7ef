"""Step 1 of Algorithm 2: the equations whose root is the starting estimate."""

from __future__ import annotations

from .._data.panel import Panel
from .._options import Options
from .correlation import WorkingCorrelation
from .equations import Equations
from .linear import LinearEquations
from .moments import starting_recipe


def starting_equations(panel: Panel, options: Options) -> Equations:
    """Lin's under independence; for a method that does not use the replicates apart, GEE's."""
    independence = WorkingCorrelation(panel)
    return LinearEquations(starting_recipe(panel, options), independence, totals_only=True)
