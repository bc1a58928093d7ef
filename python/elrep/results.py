"""The result of a fit, in the user's names and units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._data.convert import as_finite, as_floats
from ._data.panel import Panel
from ._inference.distributions import Distribution
from ._inference.engine import Inference
from ._inference.hypotheses import (
    independent_rows,
    position,
    read_combination,
    read_hypothesis,
    read_point,
)
from ._inference.records import Interval, IntervalEnd, TestResult
from ._options import Options, check_alpha, check_choice
from ._solver.estimate import estimate
from ._solver.failures import in_words
from ._solver.interval_ends import FOUND
from ._types import AnyArray, Floats
from .errors import ConvergenceError, ElrepError, suggestion, warn

if TYPE_CHECKING:
    import pandas as pd

    from ._inference.regions import Region
    from ._report.diagnostics import Diagnostics
    from ._report.summary import Summary
    from ._tables.model_matrix import Design


class Result:
    """Made by `elrep.fit`, which gives pandas objects, or `elrep.fit_arrays`, which gives arrays.

    Tests and intervals take `kind="profile"` or `kind="wald"`. The default is the profile for the
    EL methods, and Wald for the others. All hold the working correlation at its estimate.
    """

    def __init__(self, panel: Panel, options: Options, design: Design | None = None) -> None:
        self.options = options
        self._panel, self._design = panel, design
        with in_words(panel):
            self._inference = Inference(estimate(panel, options), options)
        self._to_user, self._offset = panel.basis.to_user, panel.basis.offset
        self.names: list[str] = list(panel.names.columns)
        if design is not None:
            self._to_user, self._offset = self._to_user[design.order], self._offset[design.order]
            self.names = [self.names[j] for j in design.order]
        self._cache: dict[Any, Any] = {}
        for caution in self._inference.cautions:
            warn(caution)

    def __repr__(self) -> str:
        return (
            f"<elrep.Result: method {self.options.method!r}, {len(self.names)} coefficients, "
            f"{self.n_subjects} subjects; see .summary()>"
        )

    @property
    def n_subjects(self) -> int:
        return self._panel.n_subjects

    @property
    def nobs(self) -> int:
        """The rows used."""
        return self._panel.n_rows

    @property
    def n_moments(self) -> int:
        """q, after rank reduction."""
        return self._inference.estimate.likelihood.q

    @property
    def converged(self) -> bool:
        return self._inference.estimate.converged

    @property
    def dropped(self) -> dict[str, int]:
        """The rows left out, counted by reason."""
        return dict(self._panel.accounting.rows_dropped)

    @property
    def subjects(self) -> AnyArray:
        """The ids of the subjects used, in the order of `weights`."""
        return self._panel.labels.copy()

    @property
    def working_correlation(self) -> float | Floats | None:
        """Rho; for "unstructured" the matrix, by rising time; None under independence."""
        value = self._inference.estimate.correlation.value
        if not isinstance(value, np.ndarray):
            return None if value is None else float(value)
        spread = np.sqrt(value.diagonal())
        matrix: Floats = value / spread / spread[:, None]
        return matrix

    @property
    def params(self) -> Any:
        return self._label(self._params())

    @property
    def bse(self) -> Any:
        """Theorem 1's standard errors: the sandwich for Lin and GEE; the jackknife if weighted."""
        return self._label(np.sqrt(self._covariance().diagonal()))

    def cov_params(self) -> Any:
        return self._label(self._covariance(), self.names)

    @property
    def pvalues(self) -> Any:
        """For each coefficient being 0. They agree with `conf_int`."""
        return self._label(self._pvalues().copy())

    @property
    def weights(self) -> Any:
        """Each subject's EL weight. They sum to 1, and are equal if q = p."""
        fit = self._inference.estimate
        weights = fit.likelihood.weights(fit.point)
        if self._design is None:
            return weights
        import pandas as pd

        return pd.Series(
            weights, pd.Index(self.subjects, name=self._panel.names.subject), name="weight"
        )

    @property
    def overid(self) -> TestResult:
        """The test that all q moments can hold at once, on q - p degrees of freedom."""
        minimum, name = self._inference.estimate.minimum, "Over-identification test"
        if minimum is None or self.n_moments == len(self.names):
            return TestResult(name, 0.0, 0, math.nan, "none, with as many moments as coefficients")
        return _outcome(name, minimum.statistic[0], self._inference.moment_reference(True))

    def conf_int(self, alpha: float = 0.05, kind: str | None = None) -> Any:
        """(p, 2) limits. An end that does not exist is infinite; `intervals` tells more."""
        ends = [(each.lower.value, each.upper.value) for each in self._all_intervals(alpha, kind)]
        return self._label(np.array(ends), [0, 1])

    def intervals(self, alpha: float = 0.05, kind: str | None = None) -> dict[str, Interval]:
        """Each coefficient's interval, with each end's validity."""
        return {each.name: each for each in self._all_intervals(alpha, kind)}

    def interval(self, combination: Any, alpha: float = 0.05, kind: str | None = None) -> Interval:
        """For a linear combination: text ("a - b"), {name: weight}, or a vector of weights."""
        weights, constant = read_combination(combination, self.names)
        name = combination if isinstance(combination, str) else "combination"
        return self._intervals(weights[None], constant, [name], alpha, kind)[0]

    def test(self, hypothesis: Any, values: Any = None, kind: str | None = None) -> TestResult:
        """Test a linear hypothesis, with all else profiled out (Theorems 4 and 5).

        It may be {coefficient: value}, text ("a = b, c = 0"), or a matrix with `values`, which
        default to 0. Coefficients go by name or position.
        """
        wald = self._is_wald(kind)
        matrix, given = read_hypothesis(hypothesis, values, self.names)
        rows, targets = independent_rows(matrix @ self._to_user, given - matrix @ self._offset)
        statistic = self._inference.statistics(rows[None], targets[None], wald)[0]
        if math.isnan(statistic):
            raise ConvergenceError(
                "The search for the best fit under the hypothesis did not converge. "
                "Use kind='wald', or fit with adjusted=True."
            )
        reference = self._inference.references(rows[None], wald)[0]
        return _outcome("Wald test" if wald else "Profile EL test", statistic, reference)

    def test_term(self, term: str, kind: str | None = None) -> TestResult:
        """Test that all the coefficients of a term of the formula are 0."""
        terms = self._design.terms if self._design else {name: [name] for name in self.names}
        spellings = {frozenset(name.replace(" ", "").split(":")): name for name in terms}
        found = spellings.get(frozenset(str(term).replace(" ", "").split(":")))
        if found is None:
            raise ElrepError(f"The model has no term {term!r}. {suggestion(term, terms)}")
        return self.test(dict.fromkeys(terms[found], 0.0), kind=kind)

    def profile(self, coefficient: str | int, values: Any, kind: str | None = None) -> Floats:
        """The test statistic at several values of one coefficient; NaN if a search fails."""
        j, grid = position(coefficient, self.names), np.ravel(as_floats(values, "values"))
        rows, size = _unit_rows(self._to_user[[j]])
        targets = (as_finite(grid, "values", (max(len(grid), 1),)) - self._offset[j]) / size
        return self._inference.statistics(
            rows.repeat(len(grid), 0), targets[:, None], self._is_wald(kind)
        )

    def el_statistic(self, beta: Any) -> float:
        """-2 log R(beta); +inf where 0 is outside the convex hull of the moments."""
        gap = read_point(beta, self.names) - self._offset
        order = slice(None) if self._design is None else np.argsort(self._design.order)
        return self._inference.el_statistic(np.linalg.solve(self._to_user[order], gap[order]))

    def test_moments(self, beta: Any) -> TestResult:
        """Theorem 3's test, on q degrees of freedom, that all the moments hold at beta."""
        statistic = self.el_statistic(beta)
        return _outcome(
            "EL test of all moments", statistic, self._inference.moment_reference(False)
        )

    def region(
        self,
        coefficients: Sequence[Any] | None = None,
        alpha: float = 0.05,
        kind: str | None = None,
    ) -> Region:
        """A joint confidence region: `kind` is "I1", "I2", "I3" (the default for EL) or "wald"."""
        from ._inference.regions import Region

        return Region(self, coefficients, alpha, kind)

    def predict(self, data: Any, error_prone: Any = None) -> Any:
        """The mean response of new rows; NaN for those with a missing value.

        After `fit`, `data` is a table with each error-prone covariate, or else its replicates,
        which are averaged. After `fit_arrays` it is the (rows, p) design, or the exact columns with
        `error_prone` (rows, r) beside them.
        """
        matrix, index = self._new_rows(data, error_prone)
        if self._design is None:
            return matrix @ self._params()
        import pandas as pd

        return pd.Series(matrix @ self._params(), index, name=self._panel.names.response)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table to read, print, export or store."""
        from ._report.collect import summarize

        return summarize(self, alpha)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A tidy table with a row for each coefficient."""
        return self.summary(alpha).to_frame()

    def to_json(self, path: Any = None, alpha: float = 0.05) -> str:
        """The summary as versioned JSON, written to `path` if given. See `elrep.read_json`."""
        return self.summary(alpha).to_json(path)

    def diagnostics(self) -> Diagnostics:
        """Checks on the replicates, the moments, the subjects and the working correlation."""
        from ._report.diagnostics import diagnose

        return diagnose(self)

    def _params(self) -> Floats:
        params: Floats = self._offset + self._to_user @ self._inference.estimate.beta
        return params

    def _covariance(self) -> Floats:
        covariance: Floats = self._to_user @ self._inference.covariance @ self._to_user.T
        return (covariance + covariance.T) / 2

    def _label(self, values: Floats, columns: Any = None) -> Any:
        if self._design is None:
            return values
        import pandas as pd

        if columns is None:
            return pd.Series(values, self.names)
        return pd.DataFrame(values, self.names, columns)

    def _is_wald(self, kind: str | None) -> bool:
        if kind is None:
            return not self.options.uses_likelihood
        check_choice("kind", kind, ("profile", "wald"))
        if kind == "profile" and not self.options.uses_likelihood:
            raise ElrepError(
                f"method={self.options.method!r} has no likelihood to profile. "
                "Use kind='wald', or fit with method='el'."
            )
        return kind == "wald"

    def _cached(self, key: Any, compute: Any) -> Any:
        """Entries are tied to the estimate, which moves if profiling finds a lower minimum."""
        fit, value = self._cache.get(key, (None, None))
        if fit is not self._inference.estimate:
            value = compute()
            self._cache[key] = self._inference.estimate, value
        return value

    def _pvalues(self) -> Floats:
        rows, sizes = _unit_rows(self._to_user)
        values, inference = (-self._offset / sizes)[:, None], self._inference
        pvalues: Floats = self._cached(
            "pvalues",
            lambda: inference.settled(lambda: inference.pvalues(rows, values, self._is_wald(None))),
        )
        for j in np.isnan(pvalues).nonzero()[0]:
            warn(f"The test of {self.names[j]!r} did not converge, so its p-value is NaN.")
        return pvalues

    def _all_intervals(self, alpha: float, kind: str | None) -> list[Interval]:
        check_alpha(alpha)
        intervals: list[Interval] = self._cached(
            (alpha, self._is_wald(kind)),
            lambda: self._intervals(np.eye(len(self.names)), 0.0, self.names, alpha, kind),
        )
        return intervals

    def _intervals(
        self, weights: Floats, constant: float, names: list[str], alpha: float, kind: str | None
    ) -> list[Interval]:
        check_alpha(alpha)
        wald, inference, count = self._is_wald(kind), self._inference, len(names)
        rows, sizes = _unit_rows(weights @ self._to_user)
        below_zero = (weights @ self._offset + constant) / sizes
        rays, nulls = np.concatenate([-rows, rows]), np.concatenate([below_zero, -below_zero])

        def search() -> tuple[list[Distribution], list[float], Floats, list[str]]:
            references = inference.references(rows, wald)
            cutoffs = [reference.cutoff(alpha) for reference in references]
            return (
                references,
                cutoffs,
                *inference.crossings(rays, np.array(cutoffs * 2), wald, nulls),
            )

        references, cutoffs, distances, outcomes = inference.settled(search)
        centres = (weights @ self._params() + constant).tolist()
        below, above = (distances.reshape(2, count) * sizes).tolist()
        intervals = []
        for j, name in enumerate(names):
            lower = IntervalEnd(centres[j] - below[j], outcomes[j] == FOUND, outcomes[j])
            upper = IntervalEnd(
                centres[j] + above[j], outcomes[count + j] == FOUND, outcomes[count + j]
            )
            for side, end in (("lower", lower), ("upper", upper)):
                if not end.valid:
                    warn(f"The {side} limit for {name!r} is {end.value:.4g}: {end.reason}.")
            intervals.append(
                Interval(name, centres[j], lower, upper, alpha, cutoffs[j], references[j].failed)
            )
        return intervals

    def _new_rows(self, data: Any, error_prone: Any) -> tuple[Floats, Any]:
        if self._design is not None:
            if error_prone is not None:
                raise ElrepError("After fit(), give the error-prone covariates in the table.")
            return self._design.new_rows(data)
        matrix = np.atleast_2d(as_floats(data, "data"))
        if error_prone is not None:
            extra = as_floats(error_prone, "error_prone")
            if extra.ndim not in (1, 2) or len(extra) != len(matrix):
                raise ElrepError(f"error_prone must have shape ({len(matrix)}, r).")
            matrix = np.column_stack([matrix, extra])
        if matrix.ndim != 2 or matrix.shape[1] != len(self.names):
            raise ElrepError(
                f"New rows need {len(self.names)} columns, the exact ones and then one for each "
                f"error-prone covariate, but have shape {matrix.shape}."
            )
        return matrix, None


def _unit_rows(rows: Floats) -> tuple[Floats, Floats]:
    """Each row as a hypothesis of its own, with length 1; and the lengths."""
    sizes = np.sqrt((rows * rows).sum(axis=1))
    return (rows / sizes[:, None])[:, None], sizes


def _outcome(name: str, statistic: float, reference: Distribution) -> TestResult:
    statistic = float(statistic)
    pvalue = reference.pvalue(statistic)
    return TestResult(name, statistic, reference.df, pvalue, reference.describe(), reference.failed)
