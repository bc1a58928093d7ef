"""Combine the fits of multiply imputed data."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from .._checks.imputations import check_imputations
from .._checks.pooling import refuse_unimputed, refuse_unlike
from .._estimates import Estimates, fit_of
from .._inference.pooled_fit import PooledFit
from .._model.catalogue import plan_of
from .._progress import counted, working_on
from .._settings.options import Inputs, among, reject_unknown
from .._tables.reshaping.imputed import imputed_tables
from .._types import Subject
from ..errors import ElrepError, collected_warnings, distinct, warn
from ..results import Result
from .reading import learn_design, options_for, read_model


class Pooled(Estimates):
    """Made by `elrep.pool` or `elrep.fit_imputed`. `results` has each table's own.

    `bse` and `cov_params()` are Rubin's total, made of the calibrated covariances. Tests and
    intervals are Wald's, on Barnard and Rubin's degrees of freedom.
    """

    _fit: PooledFit

    def __init__(self, results: list[Result], df_complete: float | None) -> None:
        fits = [fit_of(each) for each in results]
        refuse_unlike(fits)
        refuse_unimputed(fits)
        super().__init__(PooledFit(fits, df_complete, found := check_imputations(fits)))
        self.results = results
        for warning in found:
            warn(warning)

    def __repr__(self) -> str:
        return (
            f"<elrep.Pooled: method {self.options.method!r}, {len(self.names)} coefficients, "
            f"{len(self.results)} imputed tables; see .summary()>"
        )

    def __getattr__(self, name: str) -> Any:
        of_one = not name.startswith("_") and hasattr(Result, name)
        hint = f" It belongs to one table's fit: use .results[0].{name}." * of_one
        raise AttributeError(f"A pooled result has no {name!r}.{hint}")

    @property
    def fmi(self) -> Any:
        """Each coefficient's fraction of missing information."""
        return self._label(self._fit.imputation.missing_information, self.names)

    @property
    def df(self) -> Any:
        """Each coefficient's degrees of freedom."""
        return self._label(self._fit.imputation.freedom, self.names)


@working_on("pooling")
def pool(results: Iterable[Result], *, df_complete: float | None = None) -> Pooled:
    """Combine the fits of one model to two or more imputed tables, by Rubin's rules.

    Args:
        results: From `fit` or `fit_arrays`. If a spline or `scale` takes an imputed variable, use
            `fit_imputed` instead, so that all tables have the same knots.
        df_complete: The degrees of freedom had nothing been missing, which is mice's `dfcom`. By
            default they are those of the small-sample calibration, or of a survey's design.
    """
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else [given]
    if len(listed) < 2 or not all(isinstance(each, Result) for each in listed):
        raise ElrepError(
            "pool needs a list of two or more results of fit or fit_arrays, one for each imputed "
            "table. A stored summary is not enough."
        )
    if df_complete is not None and not (isinstance(df_complete, Real) and df_complete >= 1):
        raise ElrepError(f"df_complete must be a number from 1 up, not {df_complete!r}.")
    return Pooled(listed, df_complete)


@working_on("fits of imputed tables")
def fit_imputed(
    formula: str,
    tables: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: Subject | None = None,
    time: str | None = None,
    *,
    imputation: str | None = None,
    df_complete: float | None = None,
    **options: Any,
) -> Pooled:
    """Fit one model to each imputed table, and pool the fits. Splines, `scale` and the like are
    the same in all. The other arguments are those of `elrep.fit` and `elrep.pool`.

    Args:
        tables: A list of tables, or one that has them stacked.
        imputation: The column that numbers the stacked tables. By default it is that of mice
            (".imp"), Stata, SAS or SPSS. One that still has the gaps is left out.
    """
    reject_unknown(options, "imputation", "df_complete")
    plan, inputs = plan_of(options_for(formula, options)), among(Inputs, options)
    frames, notes = imputed_tables(tables, imputation)
    learnt = learn_design(formula, frames, replicates, inputs, plan)
    results: list[Result] = []
    with collected_warnings() as said:
        for frame in counted(frames, "fits"):
            try:
                panel, design = read_model(
                    formula, frame, replicates, subject, time, inputs, [plan], learnt
                )
                design.notes += notes
                results.append(Result(panel, plan, design))
            except ElrepError as error:
                raise type(error)(f"In imputed table {len(results) + 1}: {error}") from None
    for message in distinct(said):
        warn(message)
    return pool(results, df_complete=df_complete)
