"""Moments for binary and count outcomes that hold whatever the errors' distribution.

Replicate b has the Pearson residual r_b at the linear predictor X beta_x + W_b beta_u + H delta_b,
where delta_b absorbs its error's moment generating function. With V_b the mean of the other
replicates and a_b frozen weights, the moments are

    sum over b of (a_b X)'S r_b / K,    and    (a_b V_b)'S r_b, kept apart or summed.

The delta_b sum to 0, and make the (a_b H)'S r_b equal. They are solved once, with the start. Each
moment then loses its projection on those equations, so that it does not react to error in them.
That profiles them out to first order, and leaves the solver no nuisance parameter: as one, delta
would be known ever more exactly as beta_u nears 0, and would stall the searches there.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing, instrument_loadings
from .ordinary import OrdinaryEquations
from .plan import Plan
from .precision_weights import ReadingWeights, equal_weights, precision_weights, slope_direction
from .preliminaries.base import Preliminaries
from .preliminaries.error_correction import Traces
from .recipes import RowRecipe
from .roots import NoRoot, Totals, newton_root

_START_TOLERANCE = 1e-4
# Added to the deltas' Jacobian, relatively, since a stratum of H may have no paired rows.
_RIDGE = 1e-10


def start_corrected(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: Preliminaries
) -> tuple[Equations, Floats]:
    """From Lin's estimate, which itself starts from the naive one."""
    panel, independence = correlation.panel, correlation.independence()
    naive = OrdinaryEquations(preliminaries, independence, plan.family).fit_from_scratch()

    def solved(by_precision: bool) -> tuple[CorrectedEquations, Floats]:
        weights = equal_weights(panel.n_replicates)
        if by_precision:
            weights = precision_weights(panel, slope_direction(panel, naive))
        equations = CorrectedEquations(preliminaries, independence, plan, weights, naive)
        return equations, equations.solve_start()

    try:
        equations, beta = solved(plan.method.weighs_replicates)
    except NoRoot:
        if not plan.method.over_identified:
            raise
        equations, beta = solved(True)  # one wild replicate can spoil Lin's equation alone
    correlation.assign(equations.estimate_of(correlation, beta))
    equations.adopt(correlation, plan.method.over_identified)
    return equations, beta


class CorrectedEquations(Equations):
    """They begin as Lin's under independence; `adopt` turns them into a method's own."""

    compact = True
    _base: _core.RowMoments

    def __init__(
        self,
        preliminaries: Preliminaries,
        independence: WorkingCorrelation,
        plan: Plan,
        weights: ReadingWeights,
        naive: Floats,
    ) -> None:
        super().__init__(preliminaries, independence)
        panel, correction, k = self.panel, preliminaries.correction, self.panel.n_replicates
        centred = plan.options.center and k > 1
        shifts = (
            _core.estimate_shifts(independence.core, panel.threads) if centred else np.empty((0, 0))
        )
        self.recipe = RowRecipe(
            *weights,
            panel.basis.regression,
            lone_readings=bool(correction and correction.lone_readings),
            shared_error=bool(correction and correction.shared_error),
            family=plan.family.code,
            corrected=True,
            shifts=shifts,
        )
        self._frozen, self._anchor = self._weights_from(naive), naive
        self._deltas: Floats = np.zeros((k, panel.n_shifters))
        self._rebuild()
        self._width = self._base.q // k  # sources for each term
        self._contrasts = np.eye(k - 1, k) - np.eye(1, k, k - 1)  # also a basis of the deltas
        self._pooling = self._pool(apart=False)

    def _weights_from(self, naive: Floats) -> Floats:
        """The coefficients of y on X and V_b - X regression, which the naive fit implies.

        V_b is less reliable than the mean of all K readings, so it takes a smaller slope. Under a
        shared error it takes none, since the weights must be free of the residual's error.
        """
        panel, k = self.panel, self.panel.n_replicates
        slopes, rho = naive[panel.n_exact :], min(max(panel.basis.replicate_correlation, 0), 1)
        shrink = (k - 1) / k * (1 + (k - 1) * rho) / (1 + (k - 2) * rho) if k > 1 else 0
        exact = naive[: panel.n_exact] + panel.basis.regression @ slopes
        return np.concatenate([exact, slopes * (0 if self.recipe.shared_error else shrink)])

    def _rebuild(self) -> None:
        panel, scales = self.panel, self.preliminaries.scales
        self._base = _core.RowMoments(panel.core, self.recipe, panel.offset, scales, panel.threads)
        self._base.set_deltas(self._deltas)
        self._base.update(self.correlation.core, self._frozen, panel.threads)

    def _pool(self, apart: bool) -> Mixing:
        """The moments from each term's sources: X, V_b, H, the lone reading, then traces."""
        panel, recipe, correction = self.panel, self.recipe, self.preliminaries.correction
        p0, r, k = panel.n_exact, panel.n_prone, panel.n_replicates
        self.n_slopes = q = p0 + r * (k if apart else 1)
        mixing = Mixing(np.zeros((q, self._base.q + self._scores.shape[1])), p0 + r)
        paired, lone = instrument_loadings(q, p0, r, recipe.pair_weights.sum(axis=1), apart)
        traces = []
        for b, first in enumerate(range(0, self._base.q, self._width)):
            mixing.add(first, np.vstack([np.eye(p0, q), paired[b].T]))
            first += p0 + r + panel.n_shifters
            if recipe.lone_readings:
                mixing.add(first, lone.T)
                first += r
            if correction and recipe.shared_error:
                traces.append(Traces(first, paired[b], lone=False))
                first += correction.n_traces
            if recipe.lone_readings:
                traces.append(Traces(first, lone, lone=True))
        self._traces = tuple(traces)
        if correction:
            correction.subtract_bias(mixing, self._traces)
        return mixing

    def _delta_equations(self) -> Floats:
        """As combinations of the base's moments."""
        panel = self.panel
        own = np.eye(panel.n_shifters, self._width, panel.n_exact + panel.n_prone)
        return np.kron(self._contrasts, own)

    def _stacked(self, beta: Floats) -> Totals:
        """The moments and then the deltas' equations, with derivatives in beta and the deltas."""
        sums, p, k = (
            self._base.totals_with_deltas(beta, self.panel.threads),
            len(beta),
            len(self._deltas),
        )
        own = sums.jacobian[:, p:].reshape(k, self._width, 1, -1)
        in_deltas = (own * self._contrasts.T[:, None, :, None]).reshape(self._base.q, -1)
        ours, theirs = self._pooling.totals(sums, beta), self._delta_equations()
        among_deltas = theirs @ in_deltas
        among_deltas += _RIDGE * among_deltas.diagonal().max(initial=0) * np.eye(len(theirs))
        top = np.hstack([ours.jacobian, self._pooling.at(beta)[:, : self._base.q] @ in_deltas])
        bottom = np.hstack([theirs @ sums.jacobian[:, :p], among_deltas])
        return Totals(
            np.concatenate([ours.moments, theirs @ sums.moments]), np.vstack([top, bottom])
        )

    def solve_start(self) -> Floats:
        """For beta and the deltas together, from the naive estimate."""
        p, (k, h) = len(self._anchor), self._deltas.shape

        def at(point: Floats) -> Totals:
            self._set_point(point[:p], point[p:].reshape(k - 1, h))
            return self._stacked(self._anchor)

        root = newton_root(
            at, np.concatenate([self._anchor, np.zeros((k - 1) * h)]), _START_TOLERANCE
        )
        self._set_point(root[:p], root[p:].reshape(k - 1, h))
        return self._anchor

    def _set_point(self, beta: Floats, free_deltas: Floats) -> None:
        self._anchor, self._deltas = beta, self._contrasts.T @ free_deltas
        self._base.set_deltas(self._deltas)

    def adopt(self, correlation: WorkingCorrelation, apart: bool) -> None:
        self.correlation, self._pooling = correlation, self._pool(apart)
        self.refresh(self._anchor)

    def _update(self, beta: Floats) -> None:
        if self.correlation.n_parameters:
            self._base.update(self.correlation.core, self._frozen, self.panel.threads)
        q, in_deltas = self.n_slopes, self._stacked(self._anchor).jacobian[:, len(beta) :]
        projection = np.linalg.solve(in_deltas[q:].T, in_deltas[:q].T).T
        self._combination = self._pooling.copy()
        self._combination.add(0, -(projection @ self._delta_equations()).T)
