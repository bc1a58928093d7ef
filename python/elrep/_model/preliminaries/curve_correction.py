"""The shifts and the errors' cumulants by which curved columns were corrected."""

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._types import Floats
from ..mixing import Mixing
from .base import Preliminary


class CurveCorrection(Preliminary):
    """The base has a term for each replicate, and a replicate's estimates move its term alone."""

    def __init__(self, panel: Panel) -> None:
        assert panel.curves is not None
        self._panel, self._reactions = panel, panel.curves.reactions
        self._influences = np.hstack([each.influences for each in self._reactions])

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Through the residuals. Their effect through the instruments has mean 0."""
        panel, k = self._panel, self._panel.n_replicates
        slopes = panel.whitening @ beta[panel.n_exact :]
        falls = base.row_falls(beta, panel.threads).reshape(panel.n_rows, k, -1)
        by_term = mixing.at(beta)[:, : base.q].reshape(-1, *falls.shape[1:])
        loadings = []
        for changes, _ in self._reactions:
            of_terms = np.einsum("ikm,ik->km", falls, np.einsum("ikc,c->ik", changes, slopes))
            loadings.append(-np.einsum("qkm,km->kq", by_term, of_terms))
        mixing.attach("curves", self._influences)
        mixing.add("curves", np.vstack(loadings))
