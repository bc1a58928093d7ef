"""Solve as many equations as there are coefficients."""

from __future__ import annotations

import numpy as np

from .._model.equations import Equations
from .._types import Floats
from .failures import too_weak

_LARGEST = 1e9  # in working units; past it, the Jacobian was singular but for rounding


def find_root(equations: Equations) -> Floats:
    totals = equations.totals(equations.guess)
    try:
        beta: Floats = np.linalg.solve(totals.jacobian, totals.moments)
    except np.linalg.LinAlgError:
        raise too_weak(equations.panel) from None
    if not beta @ beta < _LARGEST**2:
        raise too_weak(equations.panel)
    return beta
