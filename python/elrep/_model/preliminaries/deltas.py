"""The delta_b of binary and count outcomes, which absorb each replicate's error.

They sum to 0, and make the (a_b H)'S r_b equal, which are the base's block "deltas". They are
solved once, with the start. Each moment then loses its projection on their equations, so that it
does not react to error in them. That profiles them out to first order, and leaves the solver no
nuisance parameter: as one, delta would be known ever more exactly as beta_u nears 0, and would
stall the searches there.
"""

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._types import Floats
from ..mixing import Mixing
from ..roots import Totals, newton_root
from .base import Preliminary

_TOLERANCE = 1e-4  # of the last step, which leaves an error near its square
# Added to their Jacobian, relatively, since a stratum of H may have no paired rows.
_RIDGE = 1e-10


class Deltas(Preliminary):
    moves_root = True  # their equations hold under independence, and not under a later S

    def __init__(
        self, panel: Panel, pooling: Mixing, base: _core.RowMoments, guess: Floats
    ) -> None:
        """Solve for them together with `beta`, the root of the pooled moments."""
        k, p, self._threads = panel.n_replicates, len(guess), panel.threads
        self._contrasts = np.eye(k - 1, k) - np.eye(1, k, k - 1)  # also a basis of the deltas
        self._equations = np.kron(self._contrasts, np.eye(panel.n_shifters))

        def move_to(point: Floats) -> None:
            self.beta = point[:p]
            self.values = self._contrasts.T @ point[p:].reshape(k - 1, panel.n_shifters)
            base.set_deltas(self.values)

        def at(point: Floats) -> Totals:
            move_to(point)
            return self._stacked(pooling, base)

        move_to(newton_root(at, np.append(guess, np.zeros(len(self._equations))), _TOLERANCE))

    def _stacked(self, pooling: Mixing, base: _core.RowMoments) -> Totals:
        """The moments and then the deltas' equations, with derivatives in beta and the deltas."""
        beta, p, own = self.beta, len(self.beta), pooling.blocks["deltas"]
        sums = base.totals_with_deltas(beta, self._threads)
        by_term = sums.jacobian[:, p:].reshape(len(self.values), -1, 1, self.values.shape[1])
        in_deltas = (by_term * self._contrasts.T[:, None, :, None]).reshape(base.q, -1)
        ours, among = pooling.totals(sums, beta), self._equations @ in_deltas[own]
        among += _RIDGE * among.diagonal().max(initial=0) * np.eye(len(among))
        top = np.hstack([ours.jacobian, pooling.at(beta) @ in_deltas])
        bottom = np.hstack([self._equations @ sums.jacobian[own, :p], among])
        moments = np.append(ours.moments, self._equations @ sums.moments[own])
        return Totals(moments, np.vstack([top, bottom]))

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        assert isinstance(base, _core.RowMoments)
        in_deltas = self._stacked(mixing, base).jacobian[:, len(beta) :]
        ours, theirs = np.split(in_deltas, [len(mixing.constants)])
        mixing.add("deltas", -self._equations.T @ np.linalg.solve(theirs.T, ours.T))
