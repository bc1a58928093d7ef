"""How the estimates would move under an error that the data cannot reveal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from .._model.preliminaries.error_covariance import reading_variance
from .._report.layout import aligned, outcome, p_text
from .._report.render import Displayed, Grid, Page, as_csv
from .._report.summary import Summary
from ..errors import ElrepError, collected_warnings, suggestion
from ..results import Result, fit_of
from .fit import fit


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """Made by `elrep.sensitivity`. `summaries` and `failures` go by the value assumed."""

    assumption: str  # "shared_error" or "reliability"
    covariate: str
    summaries: dict[float, Summary]
    failures: dict[float, str]
    terms: list[str]  # the error-prone ones

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with a row for each value and coefficient."""
        frames = {value: summary.to_frame() for value, summary in self.summaries.items()}
        frame = pd.concat(frames, names=[self.assumption])
        return frame.reset_index(self.assumption).reset_index(drop=True)

    def to_csv(self, path: Any = None) -> str:
        """`to_frame()` as CSV that a spreadsheet opens safely; written to `path` if given."""
        return as_csv(self.to_frame(), path)

    def _page(self) -> Page:
        first, rows = next(iter(self.summaries.values())), []
        for j, reference in enumerate(first.coefficients):
            for value, summary in self.summaries.items() if reference.term in self.terms else ():
                row = summary.coefficients[j]
                numbers = aligned(
                    [row.estimate, row.conf_low, row.conf_high], reference.std_error, 3
                )
                rows.append([row.term, f"{value:g}", *numbers, p_text(row.p_value)])
        level, assumed = f"{100 * (1 - first.alpha):g}%", self.assumption.replace("_", " ")
        grid = Grid(["", assumed, "estimate", f"{level} lower", f"{level} upper", "p-value"], rows)
        notes = [f"At {value:g}: {why}" for value, why in self.failures.items()]
        notes += dict.fromkeys(note for each in self.summaries.values() for note in each.notes)
        return Page(
            f"Sensitivity to the {assumed} of {self.covariate}", outcome(first), [grid], notes
        )


def sensitivity(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: str | None = None,
    time: str | None = None,
    *,
    alpha: float = 0.05,
    **options: Any,
) -> Sensitivity:
    """Refit over a range of an assumption. The arguments are those of `elrep.fit`, but one
    covariate has a list: `shared_error={"sbp": [0, 10, 20]}` or `reliability={"sbp": [0.8, 0.6]}`.

    Where that covariate is read twice, a reliability is turned into the shared error that it
    implies: a reading's unreliable variance, less what the repeats show.
    """
    assumption, covariate, values = _range(options)
    if replicates and covariate not in replicates:
        raise ElrepError(f"{covariate!r} is not in replicates. {suggestion(covariate, replicates)}")
    others = {name: x for name, x in options[assumption].items() if name != covariate}
    options = options | {assumption: others or None}

    def fit_with(option: str, value: float) -> Result:
        own: dict[str, Any] = options | {option: {**(options.get(option) or {}), covariate: value}}
        with collected_warnings():  # the summaries have them
            return fit(formula, data, replicates, subject, time, **own)

    implies_shared = assumption == "reliability" and len((replicates or {}).get(covariate, ())) > 1
    total, seen = _variances(fit_with("shared_error", 0), covariate) if implies_shared else (0, 0)
    summaries, failures, terms = {}, {}, []
    for value in values:
        try:
            if not implies_shared:
                result = fit_with(assumption, value)
            elif value > 0 and (shared := (1 - value) * total - seen) >= 0:
                result = fit_with("shared_error", shared)
            else:
                raise ElrepError(
                    f"The repeats show a reliability between 0 and {1 - seen / total:.3g}."
                )
            summaries[value], panel = result.summary(alpha), fit_of(result).panel
            terms = panel.names.columns[panel.n_exact :]
        except ElrepError as error:
            failures[value] = error
    if not summaries:
        raise failures[values[0]]
    return Sensitivity(
        assumption, covariate, summaries, {x: str(why) for x, why in failures.items()}, terms
    )


def _range(options: Mapping[str, Any]) -> tuple[str, str, list[float]]:
    ranges = [
        (option, name, list(values))
        for option in ("shared_error", "reliability")
        if isinstance(options.get(option), Mapping)
        for name, values in options[option].items()
        if isinstance(values, Iterable) and not isinstance(values, str)
    ]
    match ranges:
        case [(option, name, values)] if values and all(isinstance(x, Real) for x in values):
            return option, name, [float(value) for value in values]
    raise ElrepError(
        "Give one covariate a list of numbers, as in shared_error={'sbp': [0, 10, 20]} or "
        "reliability={'sbp': [0.8, 0.7, 0.6]}."
    )


def _variances(result: Result, covariate: str) -> tuple[float, float]:
    """Of one reading, and of the error that its repeats show."""
    found = fit_of(result)
    errors, covariates = found.records.get("error_model"), found.panel.covariates
    if errors is None or covariates is None:
        raise ElrepError("The naive methods ignore errors, so nothing would move. Use method='el'.")
    c = errors.covariates.index(covariate)
    return reading_variance(found.panel, covariates.readings[:, :, c])[0], errors.within_visit[c][c]
