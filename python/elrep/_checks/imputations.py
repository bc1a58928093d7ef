"""Whether fits may be pooled, and whether their tables were imputed as the method needs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._types import Flags, Floats
from ..errors import ElrepError, listing
from .evidence import LEAST_BIAS, Evidence, Regression, clear_z

_SAME = 1e-9  # of a column's largest value
_INCIDENTAL = ("threads", "seed", "resamples")  # the options that move no estimate or variance
_TRIED = 5  # tables, over which a slope in the imputed rows is averaged
_FEWEST_ROWS = 30
_LOST = 0.5  # of a slope; any imputation model that has the term keeps more


def _model_of(fit: Fit) -> dict[str, Any]:
    panel, names, risk = fit.panel, fit.panel.names, fit.panel.risk
    strata = risk and risk.follow_up.strata
    return {
        "response": (*(risk.follow_up.names if risk else ()), names.response),
        "coefficients": fit.names,
        "reference levels": sorted(x[1] for x in names.references.values()),
        "replicates": fit.model.replicates,
        "proxies": panel.validation and panel.validation.listed,
        **{name: x for name, x in vars(fit.options).items() if name not in _INCIDENTAL},
        "event": names.event,
        "offset": names.offset,
        "baseline strata": strata and list(strata.names),
        "subject": names.subject,
        "time": names.time,
        "design": panel.survey and panel.survey.names,
        "dropout": panel.dropout and panel.dropout.text,
        "number of rows": panel.n_rows + sum(panel.accounting.rows_dropped.values()),
    }


def refuse_unlike(fits: Sequence[Fit]) -> None:
    """Each coefficient must mean the same in all."""
    first, learnt = _model_of(fits[0]), fits[0].model.learnt
    for number, fit in enumerate(fits[1:], 2):
        for what, value in _model_of(fit).items():
            if value != first[what]:
                raise ElrepError(
                    f"Results 1 and {number} differ in their {what}: {first[what]!r} and "
                    f"{value!r}. Pool the fits of one model to imputed copies of one table, in "
                    "each of which every category occurs."
                )
        theirs = fit.model.learnt
        if unlike := [x for x, own in learnt.items() if not _same(own, theirs[x])]:
            raise ElrepError(
                f"{listing(unlike)} has learnt other knots, centres or scales in result {number} "
                "than in the first, so its coefficients do not mean the same. Fit the tables with "
                "elrep.fit_imputed, which gives them one design."
            )


def _same(first: Floats, second: Floats) -> bool:
    tolerance = _SAME * np.nanmax(np.abs(first), initial=0)
    return first.shape == second.shape and np.allclose(first, second, 0, tolerance, True)


def check_imputations(fits: Sequence[Fit]) -> list[str]:
    """Cells can be compared only where all the fits have the same rows."""
    first = fits[0]
    if all(np.abs((x.params - first.params) / first.errors).max() < _SAME for x in fits):
        return [
            "The results are all the same, so nothing in the model was imputed, or one table was "
            "fitted each time. Check that each fit had a table of its own."
        ]
    if not all(
        np.array_equal(x.panel.starts, first.panel.starts)
        and np.array_equal(x.panel.labels, first.panel.labels)
        for x in fits
    ):
        return []
    tables = [Evidence(each) for each in fits[:_TRIED]]
    return [*_check_readings(tables), *_check_model(tables)][:1]


def _readings(evidence: Evidence) -> Floats:
    validation = evidence.panel.validation
    return validation.references if validation else evidence.covariates.readings


def _check_readings(tables: list[Evidence]) -> Iterator[str]:
    first, *others = map(_readings, tables)
    if tables[0].fit.plan.method.corrects and not all(_same(first, each) for each in others):
        yield (
            "The readings differ between the imputed tables. An imputed reading shares the errors "
            "of those that it was made from, and takes on part of the response, which biases the "
            "correction. Set them back to NaN: the fit allows for missing readings itself."
        )


def _slope(
    evidence: Evidence, values: Floats, on: Floats, given: Floats, rows: Flags
) -> tuple[float, float]:
    """In these rows, and its variance."""
    regression = Regression(evidence, given, rows)
    own, rest = regression.rest(on), regression.rest(values)
    if not (size := (evidence.weights * own) @ own) > _SAME * (evidence.weights @ on**2):
        return np.nan, np.nan
    slope = (evidence.weights * own) @ rest / size
    parts = evidence.panel.by_subject(evidence.weights * own * (rest - slope * own)) / size
    return float(slope), float(parts @ parts)


def _predictors(evidence: Evidence) -> dict[str, Floats]:
    """What an imputation model must hold, by the words for it."""
    named = {"the response": evidence.columns.response}
    if validation := evidence.panel.validation:
        return named | {
            f"the proxy {x!r}": each
            for x, each in zip(validation.columns, validation.proxies.T, strict=True)
        }
    return named | {f"the mean reading of {x.name!r}": x.means for x in evidence.replicated}


def _check_model(tables: list[Evidence]) -> Iterator[str]:
    """A column's slope on what the imputation model left out is 0 in the imputed rows. Each table's
    are told by where the others disagree, so that its own draws are not selected on."""
    exact, first = np.array([each.columns.exact for each in tables]), tables[0]
    tolerance = _SAME * np.abs(exact).max(axis=(0, 1))
    imputed = np.ptp(exact, axis=0) > tolerance
    columns = np.flatnonzero(
        (imputed.sum(axis=0) >= _FEWEST_ROWS) & ((~imputed).sum(axis=0) >= _FEWEST_ROWS)
    )
    named = [_predictors(each) for each in tables]

    def slope(t: int, j: int, what: str, rows: Flags) -> tuple[float, float]:
        others = [x for name, x in named[t].items() if name != what]
        unimputed = exact[t][:, ~imputed.any(axis=0)]
        given = np.column_stack(
            [
                np.ones(len(rows)),
                unimputed - unimputed.mean(axis=0),
                *(x - x.mean() for x in others),
            ]
        )
        return _slope(
            tables[t], exact[t, :, j], named[t][what] - named[t][what].mean(), given, rows
        )

    least = clear_z(len(columns) * len(named[0]))
    for j in columns.tolist() if len(tables) > 2 else ():
        for what in named[0]:
            seen, variance = slope(0, j, what, ~imputed[:, j])
            if not abs(seen) > least * variance**0.5:
                continue
            each = [
                slope(t, j, what, np.ptp(np.delete(exact[:, :, j], t, 0), axis=0) > tolerance[j])
                for t in range(len(tables))
            ]
            drawn, noise = np.mean(each, axis=0)
            lost, error = 1 - drawn / seen, (variance + noise / len(tables)) ** 0.5 / abs(seen)
            if lost > max(_LOST, least * error) and lost * imputed[:, j].mean() > LEAST_BIAS:
                yield (
                    f"Where {first.panel.names.columns[j]!r} was observed it goes with {what}, but "
                    "its imputed values hardly do. The imputation model seems to lack that, which "
                    "biases the estimates. Impute again, with the response and each covariate's "
                    "mean reading or proxies among the predictors."
                )
                return
