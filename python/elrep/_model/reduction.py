"""Algorithm 1: reduce the auxiliary vector to moments that are linearly independent.

The paper strikes out duplicates and dependencies by hand. Here the basis of the moments has no
duplicates to begin with, and the dependencies are read from the sample's sums of squares and
products, which finds those of any design.
"""

import numpy as np

from .. import _core
from .._types import Floats
from ..errors import ElrepError
from .equations import Equations
from .failures import degenerate

_ZERO = 1e-26  # a sum of squares below this share of the largest is 0 but for rounding
_DEPENDENT = 1e-11  # the share of a moment's sum of squares that others must leave unexplained


def reduce_moments(equations: Equations, beta: Floats) -> Floats:
    """The exact columns' moments always stay, and a contrast goes before a slope moment does.

    It checks that what is left can be fitted, and returns the first Newton step for lambda.
    """
    panel, candidates = equations.panel, equations.q
    sums = _core.log_sums(equations.core, beta, np.zeros(candidates), 0, panel.threads)
    products = sums.curvature[:candidates, :candidates]
    squares = products.diagonal()
    real = squares > _ZERO * squares.max()
    tiers = (panel.n_exact, equations.n_slopes)
    taken = _core.pivoted_root(products * real * real[:, None], _DEPENDENT, tiers)[1]
    kept = np.array(sorted({*range(panel.n_exact), *taken}), dtype=np.int64)
    equations.keep(kept)
    if len(kept) >= (n := panel.n_subjects):
        raise ElrepError(
            f"The model has up to {candidates} moments for {n} subjects, and empirical "
            "likelihood needs more subjects than moments. Use method='weighted' or method='lin', "
            f"which have {len(beta)}, or contrasts='none', or fewer replicates or terms."
        )
    if len(kept) < len(beta):
        raise degenerate(panel)
    return np.linalg.solve(products[kept][:, kept], sums.gradient[kept])[None]
