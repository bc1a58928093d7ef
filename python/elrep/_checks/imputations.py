"""Whether tables were imputed as the method needs, from the rows that all their fits use."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._inference.fit import Fit
from .._types import Flags, Floats, Ints
from .evidence import LEAST_BIAS, Evidence, Regression, clear_z
from .proxies import WEAK_CALIBRATION

_SAME = 1e-9  # of a column's largest value
_TRIED = 5  # tables, over which a slope in the imputed rows is averaged
_FEWEST_ROWS = 30
_LOST = 0.5  # of a slope; any imputation model that has the term keeps more


def check_imputations(fits: Sequence[Fit]) -> list[str]:
    first = fits[0]
    if all(np.abs((x.params - first.params) / first.errors).max() < _SAME for x in fits):
        return [
            "The results are all the same, so nothing in the model was imputed, or one table was "
            "fitted each time. Check that each fit had a table of its own."
        ]
    keys = [_row_keys(each) for each in fits[:_TRIED]]
    common = keys[0][np.logical_and.reduce([keys[0].isin(each) for each in keys])]
    tables = [_Imputed(fit, own.get_indexer(common)) for fit, own in zip(fits, keys, strict=False)]
    return [*_check_cells(tables), *_check_symmetry(fits)]


def _row_keys(fit: Fit) -> pd.MultiIndex:
    panel = fit.panel
    keys = pd.DataFrame(
        {"subject": panel.by_row(panel.labels), "time": 0 if panel.time is None else panel.time}
    )
    return pd.MultiIndex.from_frame(
        keys.assign(place=keys.groupby(["subject", "time"], sort=False).cumcount())
    )


class _Imputed:
    """One table. `common` are its panel's rows that all the others have too."""

    def __init__(self, fit: Fit, common: Ints) -> None:
        self.evidence, self.common = (evidence := Evidence(fit)), common
        validation = fit.panel.validation
        self.readings = (validation.references if validation else evidence.covariates.readings)[
            common
        ]
        # What an imputation model must hold, by the words for it.
        self.predictors = {"the response": evidence.columns.response}
        if validation:
            self.predictors |= zip(
                (f"the proxy {x!r}" for x in validation.columns), validation.proxies.T, strict=True
            )
        else:
            self.predictors |= {
                f"the mean reading of {x.name!r}": x.means for x in evidence.replicated
            }

    def columns(self, name: str, levels: list[object] | None) -> Floats:
        """An exact variable, or an indicator for each of its levels."""
        values = self.evidence.fit.variables.observed(name)
        if levels:
            values = np.transpose([values == each for each in levels])
        columns: Floats = np.nan_to_num(values.astype(float)).reshape(len(values), -1)
        return columns

    def slope(self, values: Floats, what: str, others: list[Floats], chosen: Flags) -> Floats:
        """Of each column on a predictor, in the chosen common rows; and below, its variance."""
        evidence, rows = self.evidence, np.zeros(len(values), dtype=bool)
        rows[self.common[chosen]] = True
        given = np.column_stack(
            [*others, *(x for name, x in self.predictors.items() if name != what)]
        )
        given = np.column_stack([np.ones(len(rows)), given - given.mean(axis=0)])
        regression = Regression(evidence, given, rows)
        on = self.predictors[what] - self.predictors[what].mean()
        own, rest = regression.rest(on), regression.rest(values)
        if not (size := (evidence.weights * own) @ own) > _SAME * (evidence.weights @ on**2):
            return np.full((2, values.shape[1]), np.nan)
        slopes = (evidence.weights * own) @ rest / size
        parts = (evidence.weights * own / size)[:, None] * (rest - np.outer(own, slopes))
        return np.array([slopes, (evidence.panel.by_subject(parts) ** 2).sum(axis=0)])


def _differ(arrays: Sequence[Floats]) -> Flags:
    """For each row."""
    stacked = np.array(arrays).reshape(len(arrays), len(arrays[0]), -1)
    tolerance = _SAME * np.abs(np.nan_to_num(stacked)).max(initial=0)
    differ: Flags = np.asarray(
        ~np.isclose(stacked, stacked[0], 0, tolerance, True).all(axis=(0, 2))
    )
    return differ


def _check_cells(tables: list[_Imputed]) -> Iterator[str]:
    enough = len(tables[0].common) >= _FEWEST_ROWS
    if not enough or _differ([each.readings for each in tables]).all():
        if tables[0].evidence.panel.n_rows >= 2 * _FEWEST_ROWS:
            yield (
                "The tables' rows cannot be matched by their subjects and readings, so nothing was "
                "checked of how they were imputed. Give subject=, or keep the rows in one order."
            )
    elif (
        tables[0].evidence.fit.plan.method.corrects and _differ([x.readings for x in tables]).any()
    ):
        yield (
            "The readings differ between the imputed tables. An imputed reading shares the errors "
            "of those that it was made from, and takes on part of the response, which biases the "
            "correction. Set them back to NaN: the fit allows for missing readings itself."
        )
    elif len(tables) > 2 and (found := next(_lacking(tables), None)):
        yield (
            f"Where {found[0]!r} was observed it goes with {found[1]}, but its imputed values "
            "hardly do. The imputation model seems to lack that, which biases the estimates. "
            "Impute again, with the response and each covariate's mean reading or proxies among "
            "the predictors."
        )


def _exact_variables(tables: list[_Imputed]) -> dict[str, list[Floats]]:
    """The columns of each, in each table. Text that only groups the rows has none."""
    first = tables[0].evidence
    variables, prone = first.fit.variables, {*first.covariates.names, *first.panel.prone_names}
    levels = {name: variables.levels(name) for name in variables.names if name not in prone}
    return {
        name: [each.columns(name, own) for each in tables]
        for name, own in levels.items()
        if own or variables.observed(name).dtype.kind in "fiub"
    }


def _lacking(tables: list[_Imputed]) -> Iterator[tuple[str, str]]:
    """A variable's slope on what the imputation model left out is 0 in the imputed rows. Each
    table's are told by where the others disagree, so that its own draws are not selected on."""
    variables = _exact_variables(tables)
    least = clear_z(len(variables) * len(tables[0].predictors))
    for name, columns in variables.items():
        cells = [values[table.common] for values, table in zip(columns, tables, strict=True)]
        imputed = _differ(cells)
        if (
            min(imputed.sum(), (~imputed).sum()) < _FEWEST_ROWS
            or _LOST * imputed.mean() < LEAST_BIAS
        ):
            continue
        others = [
            [x[t] for other, x in variables.items() if other != name] for t in range(len(tables))
        ]
        drawn_in = [_differ(cells[:t] + cells[t + 1 :]) for t in range(len(tables))]
        for what in tables[0].predictors:
            seen, variance = tables[0].slope(columns[0], what, others[0], ~imputed)
            if not (clear := np.abs(seen) > least * variance**0.5).any():
                continue
            each = zip(tables, columns, others, drawn_in, strict=True)
            drawn, noise = np.mean(
                [x.slope(values, what, rest, rows) for x, values, rest, rows in each if rows.any()],
                axis=0,
            )
            lost = ((seen - drawn) * np.sign(seen))[clear]
            errors = (variance + noise / len(tables))[clear] ** 0.5
            if (lost > _LOST * np.abs(seen[clear])).all() and (lost > least * errors).any():
                yield name, what


def _check_symmetry(fits: Sequence[Fit]) -> Iterator[str]:
    if fits[0].validated and min(each.proxy_strength for each in fits) < WEAK_CALIBRATION:
        yield (
            "Rubin's rules give symmetric intervals, which so weak a calibration does not bear: "
            "the pooled ones are too short on the side away from 0. See each table's own, in "
            "results."
        )
