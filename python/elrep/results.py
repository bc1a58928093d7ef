"""The result of a fit, in the user's names and units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks.catalogue import departures
from ._data.convert import as_finite, as_floats
from ._data.model import Model
from ._data.panel import Panel
from ._estimates import Estimates, fit_of as fit_of
from ._inference.fit import Fit
from ._inference.hypotheses import position, read_point
from ._inference.records import TestResult
from ._model.plan import Plan
from ._progress import working_on
from ._types import AnyArray, Floats
from .errors import warn

if TYPE_CHECKING:
    import pandas as pd

    from ._inference.regions import Region
    from ._report.diagnostics import Diagnostics


class Result(Estimates):
    """Made by `elrep.fit`, which gives pandas objects, or `elrep.fit_arrays`, which gives arrays.

    Tests and intervals take `kind="profile"` or `kind="wald"`. The default is the profile for the
    EL methods, and Wald for the others; with proxies it is the profile, which is then Fieller's.
    All hold the working correlation at its estimate.
    """

    def __init__(self, panel: Panel, plan: Plan, model: Model | None = None) -> None:
        super().__init__(Fit(panel, plan, model or Model.of_arrays(panel.names), departures))
        for caution in self._fit.warnings:
            warn(caution)

    def __repr__(self) -> str:
        return (
            f"<elrep.Result: method {self.options.method!r}, {len(self.names)} coefficients, "
            f"{self.n_subjects} subjects; see .summary()>"
        )

    @property
    def n_moments(self) -> int:
        """q, after rank reduction."""
        return self._fit.n_moments

    @property
    def subjects(self) -> AnyArray:
        """The ids of the subjects used, in the order of `weights`."""
        return self._fit.panel.labels.copy()

    @property
    def working_correlation(self) -> float | Floats | None:
        """Rho; for "unstructured" the matrix, by rising time; None under independence."""
        return self._fit.working_correlation

    @property
    def weights(self) -> Any:
        """Each subject's EL weight. They sum to 1, and are equal if q = p."""
        subject = self._fit.panel.names.subject
        return self._label(self._fit.weights, self.subjects, name="weight", index_name=subject)

    @property
    @working_on("over-identification test")
    def overid(self) -> TestResult:
        """The test that all q moments can hold at once, on q - p degrees of freedom."""
        return self._fit.overid

    @working_on("profile")
    def profile(self, coefficient: str | int, values: Any, kind: str | None = None) -> Floats:
        """The test statistic at several values of one coefficient; NaN if a search fails."""
        j, grid = position(coefficient, self.names), np.ravel(as_floats(values, "values"))
        grid = as_finite(grid, "values", (max(len(grid), 1),))
        return self._fit.profile(j, grid, self._fit.is_wald(kind))

    def el_statistic(self, beta: Any) -> float:
        """-2 log R(beta); +inf where 0 is outside the convex hull of the moments."""
        return self._fit.el_statistic(read_point(beta, self.names))

    @working_on("test")
    def test_moments(self, beta: Any) -> TestResult:
        """Theorem 3's test, on q degrees of freedom, that all the moments hold at beta."""
        return self._fit.test_moments(read_point(beta, self.names))

    @working_on("region")
    def region(
        self,
        coefficients: Sequence[Any] | None = None,
        alpha: float = 0.05,
        kind: str | None = None,
    ) -> Region:
        """A joint confidence region: `kind` is "I1", "I2", "I3" (the default for EL) or "wald"."""
        from ._inference.regions import Region

        return Region(self._fit, coefficients, alpha, kind)

    def attenuation(self, alpha: float = 0.05) -> pd.DataFrame:
        """For each error-prone covariate, with limits: one reading's error variance, the true SD,
        the reliability of one reading and of a row's mean, and the attenuation factor of that mean
        given the other covariates, which is the regression dilution ratio."""
        from ._effects.cautions import warn_if_rows_are_spells
        from ._effects.source import with_source
        from ._effects.validated_covariates import true_covariates

        def table() -> pd.DataFrame:
            warn_if_rows_are_spells(self._fit.panel)
            return true_covariates(self._fit).table(alpha)

        return with_source(self._fit, alpha, table)

    def calibrated_values(self) -> Any:
        """What `method="rc"` put in the place of each error-prone column, for every row of the
        data; NaN in those left out. Any other fit on them has standard errors that are too small.
        """
        values, names = self._fit.calibrated_columns()
        warn(
            "Calibrated values are estimates, and vary less than the true ones. Standard errors "
            "that are computed from them elsewhere are too small, and so is their spread."
        )
        return self._fit.model.in_given_rows(values, names, self._fit.panel)

    @working_on("diagnostics")
    def diagnostics(self) -> Diagnostics:
        """Checks on the replicates, the moments, the subjects and the working correlation."""
        from ._report.diagnostics import diagnose

        return diagnose(self._fit)
