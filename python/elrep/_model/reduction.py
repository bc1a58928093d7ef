"""Algorithm 1: reduce the auxiliary vector to moments that are linearly independent.

The paper strikes out duplicates and dependencies by hand. Here the basis of the moments has no
duplicates to begin with, and the dependencies are read from the sample's sums of squares and
products, which finds those of any design.
"""

import numpy as np

from .. import _core
from .._types import Floats
from ..errors import ElrepError
from .equations import Equations, MomentSums
from .failures import degenerate

_ZERO = 1e-26  # a sum of squares below this share of the largest is 0 but for rounding
_DEPENDENT = 1e-11  # the share of a moment's sum of squares that others must leave unexplained
# Of a contrast's usual sum of squares, and of the subjects: below both, it is a few stray cells'.
_FAINT, _FEW = 0.05, 0.02
_MOST_STRAYS = 10


def reduce_moments(equations: Equations, beta: Floats) -> MomentSums:
    """The exact columns' moments always stay, and a contrast goes before a slope moment does.

    It checks that what is left can be fitted, and returns its sums at beta.
    """
    panel, candidates = equations.panel, equations.q
    sums = _core.log_sums(equations.core, beta, np.zeros(candidates), 0, panel.threads)
    products = sums.curvature[:candidates, :candidates]
    squares = products.diagonal()
    real = squares > _ZERO * squares.max()
    tiers = (panel.n_exact, equations.n_slopes)
    root, taken = _core.pivoted_root(products * real * real[:, None], _DEPENDENT, tiers)
    taken = _but_for_strays(equations, beta, root[: len(taken), taken], taken)
    kept = np.array(sorted({*range(panel.n_exact), *taken}), dtype=np.int64)
    equations.keep(kept)
    if len(kept) >= (n := panel.n_subjects):
        raise ElrepError(
            f"The model has up to {candidates} estimating equations for {n} subjects, and "
            "empirical likelihood needs more subjects than equations. Use method='weighted' or "
            f"method='lin', which have {len(beta)}, or contrasts='none', or fewer replicates or "
            "terms."
        )
    if len(kept) < len(beta):
        raise degenerate(panel)
    jacobian = sums.curvature[kept, candidates:]
    return MomentSums(sums.gradient[kept], jacobian, products[kept][:, kept])


def _but_for_strays(
    equations: Equations, beta: Floats, root: Floats, taken: list[int]
) -> list[int]:
    """Leave out the contrasts that the other moments span in all but a few subjects, as that of
    time does where baseline readings are copied. EL could meet one only by disowning those few."""
    panel, squares = equations.panel, root.diagonal() ** 2
    is_contrast = np.array(taken) >= equations.n_slopes
    usual = (1 - panel.basis.replicate_correlation) * squares[~is_contrast].min(initial=np.inf)
    if not (faint := is_contrast & (squares < _FAINT * usual)).any():
        return taken
    moments = _core.subject_moments(equations.core, beta, panel.threads)[:, taken]
    own = np.einsum("ij,jk->ik", moments, np.linalg.inv(root)[:, faint]) ** 2
    subjects = own.sum(axis=0) ** 2 / (own**2).sum(axis=0)  # in effect
    faint[faint] = subjects < min(_MOST_STRAYS, _FEW * panel.n_subjects)
    return [each for each, stray in zip(taken, faint, strict=True) if not stray]
