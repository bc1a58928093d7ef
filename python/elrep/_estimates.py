"""What one fit and a pooled one both answer, in the user's names and units."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ._effects.predictions import prediction_limits, prediction_scale
from ._inference.fit import Fit
from ._inference.hypotheses import read_combination, read_hypothesis
from ._inference.records import Interval, TestResult
from ._inference.shapes import Shape
from ._progress import working_on
from ._types import Floats
from .errors import ElrepError, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from ._report.summary import Summary


class Estimates:
    """Coefficients, and all that follows from them and their uncertainty.

    `exponentiate` gives odds, risk, rate or hazard ratios in place of their logarithms.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, self._label = fit, fit.model.label
        self.options, self.names = fit.options, list(fit.names)

    @property
    def n_subjects(self) -> int:
        return self._fit.panel.n_subjects

    @property
    def nobs(self) -> int:
        """The rows used."""
        return self._fit.panel.n_rows

    @property
    def converged(self) -> bool:
        return self._fit.converged

    @property
    def dropped(self) -> dict[str, int]:
        """The rows left out, counted by reason."""
        return dict(self._fit.panel.accounting.rows_dropped)

    @property
    def params(self) -> Any:
        return self._label(self._fit.params, self.names)

    @property
    @working_on("standard errors")
    def bse(self) -> Any:
        """Large-sample standard errors: the sandwich for Lin and GEE; the jackknife if weighted."""
        return self._label(self._fit.errors, self.names)

    @working_on("standard errors")
    def cov_params(self, *, calibrated: bool = False) -> Any:
        """That of `bse`. The `calibrated` one is behind the small-sample intervals: it is larger
        with few subjects, and is the one for a meta-analysis."""
        covariance = self._fit.calibrated_covariance if calibrated else self._fit.covariance
        return self._label(covariance, self.names, self.names)

    @property
    @working_on("p-values")
    def pvalues(self) -> Any:
        """For each coefficient being 0. They agree with `conf_int`."""
        return self._label(self._fit.pvalues.values.copy(), self.names)

    @working_on("intervals")
    def conf_int(
        self, alpha: float = 0.05, kind: str | None = None, *, exponentiate: bool = False
    ) -> Any:
        """(p, 2) limits. An end that does not exist is infinite; `intervals` tells more."""
        intervals = self._shown(self._fit.coefficient_intervals(alpha, kind), exponentiate)
        ends = [(each.lower.value, each.upper.value) for each in intervals]
        return self._label(np.array(ends), self.names, [0, 1])

    @working_on("intervals")
    def intervals(
        self, alpha: float = 0.05, kind: str | None = None, *, exponentiate: bool = False
    ) -> dict[str, Interval]:
        """Each coefficient's interval, with each end's validity."""
        intervals = self._shown(self._fit.coefficient_intervals(alpha, kind), exponentiate)
        return {each.name: each for each in intervals}

    @working_on("interval")
    def interval(
        self,
        combination: Any,
        alpha: float = 0.05,
        kind: str | None = None,
        *,
        exponentiate: bool = False,
    ) -> Interval:
        """For a linear combination: text ("a - b"), {name: weight}, or a vector of weights."""
        weights, constant = read_combination(combination, self.names)
        name = combination if isinstance(combination, str) else "combination"
        wald = self._fit.is_wald(kind)
        found = self._fit.intervals(weights[None], constant, [name], alpha, wald)
        return self._shown(found, exponentiate)[0]

    def _shown(self, intervals: list[Interval], exponentiate: bool) -> list[Interval]:
        return [x.as_ratio(self._fit.ratio_name) for x in intervals] if exponentiate else intervals

    @working_on("test")
    def test(self, hypothesis: Any, values: Any = None, kind: str | None = None) -> TestResult:
        """Test a linear hypothesis, with all else profiled out (Theorems 4 and 5).

        It may be {coefficient: value}, text ("a = b, c = 0"), or a matrix with `values`, which
        default to 0. Coefficients go by name or position.
        """
        wald = self._fit.is_wald(kind)
        return self._fit.test(*read_hypothesis(hypothesis, values, self.names), wald)

    def test_term(self, term: str, kind: str | None = None) -> TestResult:
        """Test that all the coefficients of a term of the formula are 0."""
        terms = self._fit.model.terms
        spellings = {frozenset(name.replace(" ", "").split(":")): name for name in terms}
        found = spellings.get(frozenset(str(term).replace(" ", "").split(":")))
        if found is None:
            raise ElrepError(f"The model has no term {term!r}. {suggestion(term, terms)}")
        return self.test(dict.fromkeys(terms[found], 0.0), kind=kind)

    @working_on("test")
    def test_effect(self, variable: str, kind: str | None = None) -> TestResult:
        """Test that a variable has no effect, through any of its terms or interactions."""
        return Shape(self._fit, variable).any_effect(self._fit.is_wald(kind))

    @working_on("test")
    def test_linearity(self, variable: str, kind: str | None = None) -> TestResult:
        """Test that a variable's curve is a straight line, in each group that it interacts with."""
        return Shape(self._fit, variable).linearity(self._fit.is_wald(kind))

    @working_on("predictions")
    def predict(
        self,
        data: Any,
        error_prone: Any = None,
        *,
        offset: Any = None,
        which: str | None = None,
        interval: bool = False,
        alpha: float = 0.05,
        kind: str | None = None,
        exponentiate: bool = False,
    ) -> Any:
        """The mean response of new rows; NaN for those with a missing value.

        After `fit`, `data` is a table with each error-prone covariate's true value, or else its
        readings, which a corrected method first shrinks to the expected true value. After
        `fit_arrays` it is the (rows, p) design, or the exact columns with the true values,
        `error_prone` (rows, r), beside them, and any `offset` is given here; after `fit` it is
        taken from the table. `which="linear"` gives the linear predictor, which is all that a Cox
        model has: its log hazard ratio against covariates of 0. With `interval` there are three
        columns: the estimate, and the confidence limits of that mean, not of a new response.
        """
        fit, shown = self._fit, prediction_scale(self._fit, which, exponentiate)
        matrix, offsets, index = fit.new_rows(data, error_prone, offset)
        values: Floats = matrix @ fit.params + offsets
        if not interval:
            return self._label(shown(values), index, name=fit.panel.names.response)
        limits = prediction_limits(fit, matrix, values, alpha, kind)
        return self._label(shown(limits), index, ["estimate", "conf_low", "conf_high"])

    @working_on("curve")
    def curve(
        self,
        variable: str,
        values: Any = None,
        reference: float | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        kind: str | None = None,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """The effect of each of a variable's `values` against `reference`, with pointwise limits.

        By default those are 100 points over the middle 95% of the true values, against the median.
        `values="quartiles"`, "tertiles" or "quintiles" takes each group's median, against the
        first. There is a curve for each group that the variable interacts with; `at` chooses those,
        as in {"age": [50, 70]}, and a number that it leaves out is taken at its mean.
        """
        from ._effects.contrasts import Contrasts
        from ._effects.source import with_source

        contrasts = Contrasts(self._fit, variable, at, alpha, kind, exponentiate)
        return with_source(self._fit, alpha, lambda: contrasts.curve(values, reference))

    @working_on("effect")
    def effect(
        self,
        variable: str,
        per: float | str | None = None,
        reference: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        kind: str | None = None,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """The effect of a rise of `per` units, by default 1, or with "sd" of one SD of the true
        values. On a curve the rise starts at `reference`. A category has each level against that.
        There is a row for each group that the variable interacts with, as in `curve`.
        """
        from ._effects.contrasts import Contrasts
        from ._effects.source import with_source

        contrasts = Contrasts(self._fit, variable, at, alpha, kind, exponentiate)
        return with_source(self._fit, alpha, lambda: contrasts.effect(per, reference))

    @working_on("standardised means")
    def standardize(
        self,
        values: Mapping[str, Any],
        *,
        time: float | None = None,
        after: float | None = None,
        alpha: float = 0.05,
        kind: str | None = None,
    ) -> pd.DataFrame:
        """The mean response, risk or rate if everyone had these values: {"sbp": [120, 140]}.

        There is a row for each value, or each combination, with its difference from the first and
        its ratio to that. A rate is for an offset of 0. A Cox model gives the risk by a `time`;
        with `after`, that of those who are free of the event then.
        """
        from ._effects.source import with_source
        from ._effects.standardized import describe_means, standardize

        make = partial(standardize, self._fit, values, time, after, alpha, kind)
        return with_source(self._fit, alpha, make, describe_means(time, after))

    @working_on("survival curves")
    def survival(
        self,
        data: Any,
        error_prone: Any = None,
        *,
        times: Any = None,
        after: float | None = None,
        alpha: float = 0.05,
        offset: Any = None,
        baseline_strata: Any = None,
    ) -> pd.DataFrame:
        """A Cox model's survival curve for each new row, with pointwise limits, as a tidy table.

        The rows are given as to `predict`, with their strata; after `fit_arrays` those are
        `baseline_strata`. A curve has its stratum's event times, or else `times`, and is NaN beyond
        the follow-up. With `after`, it is that of someone who is still free of the event then.
        """
        from ._report.survival import survival_table

        rows = data, error_prone, offset
        return survival_table(self._fit, rows, baseline_strata, times, after, alpha)

    @working_on("summary")
    def summary(self, alpha: float = 0.05, *, exponentiate: bool | None = None) -> Summary:
        """The table to read, print, export or store. A Cox model's has ratios by default."""
        from ._report.collect import summarize

        summary, usual = summarize(self._fit, alpha), self._fit.family.shows_ratios
        return (
            summary.exponentiate() if (usual if exponentiate is None else exponentiate) else summary
        )

    def methods_text(self, labels: Mapping[str, str] | None = None, alpha: float = 0.05) -> str:
        """The methods paragraph of a paper, for this fit: its model, readings, options and
        assumptions, the rows left out, whose methods those are, and the citation. `labels` name
        the variables. Any warnings follow, in brackets."""
        return self.summary(alpha).methods_text(labels)

    def to_frame(self, alpha: float = 0.05, *, exponentiate: bool | None = None) -> pd.DataFrame:
        """A tidy table with a row for each coefficient."""
        return self.summary(alpha, exponentiate=exponentiate).to_frame()

    def to_json(
        self, path: Any = None, alpha: float = 0.05, *, exponentiate: bool | None = None
    ) -> str:
        """The summary as versioned JSON, written to `path` if given. See `elrep.read_json`."""
        return self.summary(alpha, exponentiate=exponentiate).to_json(path)


def fit_of(result: Estimates) -> Fit:
    """For the package's own tools that take a result, such as the plots."""
    return result._fit
