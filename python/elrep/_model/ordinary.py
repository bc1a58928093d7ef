"""GEE's equation, which takes its regressors to be exact: [X, U]' diag(a) S (y - mean) / a = 0."""

import numpy as np

from .. import _core
from .._data.panel import Panel
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing
from .plan import Family, Plan
from .precision_weights import equal_weights
from .preliminaries.base import Preliminary
from .recipes import RowRecipe
from .roots import NoRoot, newton_root

ROUGH_STEP = 1e-3  # the last step of a fit that only starts another


def start_ordinary(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    equations = OrdinaryEquations(correlation.independence(), preliminaries, plan.family)
    return equations, equations.adopt(correlation)


def ordinary_recipe(panel: Panel, family: Family) -> RowRecipe:
    weights, none = equal_weights(panel.n_replicates), np.empty((0, 0))
    return RowRecipe(*weights, none, False, False, family.code, False, none)


class OrdinaryEquations(Equations):
    """U is the mean reading, or else `regressors`. The weights a are frozen at the last refresh."""

    _base: _core.RowMoments

    def __init__(
        self,
        correlation: WorkingCorrelation,
        preliminaries: list[Preliminary],
        family: Family,
        regressors: Floats | None = None,
    ) -> None:
        super().__init__(correlation, preliminaries)
        panel, self._family, self.regressors = self.panel, family, regressors
        self.n_slopes = p = panel.n_exact + panel.n_prone
        self._frozen: Floats = np.zeros(p)
        self._rebuild()
        if any(each.loads for each in preliminaries):
            self._combination = Mixing.identity(p)

    def fit_from_scratch(self) -> Floats:
        """Under independence, from the model with an intercept alone."""
        panel, guess = self.panel, np.zeros(self.n_slopes)
        guess[: panel.n_exact] = self._family.level(panel) * panel.basis.exact_means
        try:
            return newton_root(self.totals, guess, ROUGH_STEP)
        except NoRoot as failure:
            raise self._family.no_fit(panel, failure.heading) from None

    def adopt(self, correlation: WorkingCorrelation) -> Floats:
        """Fit from scratch, and go on with this correlation as the residuals estimate it."""
        beta = self.fit_from_scratch()
        correlation.assign(self.estimate_of(correlation, beta))
        self.correlation = correlation
        self.refresh(beta)
        return beta

    def _rebuild(self) -> None:
        panel, none = self.panel, np.empty((0, 0))
        recipe = ordinary_recipe(panel, self._family)
        self._base = _core.RowMoments(panel.core, recipe, panel.offset, none, panel.threads)
        self._build_instruments()

    def _update(self, beta: Floats) -> None:
        self._frozen = beta
        self._build_instruments()

    def _build_instruments(self) -> None:
        if self.regressors is not None:
            self._base.set_regressors(self.regressors, self.panel.threads)
        self._base.update(self.correlation.core, self._frozen, self.panel.threads)
