"""How the estimates would move under an error that the data cannot reveal."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from .._data.panel import Panel
from .._model.catalogue import plan_of
from .._model.plan import Plan
from .._model.preliminaries.dropout import weigh_rows
from .._model.preliminaries.error_covariance import error_covariance
from .._model.spread import reading_variance
from .._progress import working_on
from .._report.layout import aligned, outcome, p_text, ratio_texts, usage
from .._report.render import Grid, Page, Tabulated
from .._report.summary import Summary
from .._settings.options import Inputs, among, reject_unknown
from .._types import Subject
from ..errors import ElrepError, collected_warnings, distinct, suggestion, warn
from ..results import Result
from .compare import try_each
from .reading import options_for, read_model

_NOTHING_MOVES = "The naive methods ignore errors, so nothing would move. Use method='el'."


@dataclass(frozen=True, repr=False)
class Sensitivity(Tabulated):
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

    def _page(self) -> Page:
        first, rows = next(iter(self.summaries.values())), []
        for j, reference in enumerate(first.coefficients):
            for value, summary in self.summaries.items() if reference.term in self.terms else ():
                row = summary.coefficients[j]
                if first.exponentiated:
                    numbers = ratio_texts(row.ratios(), reference.std_error, 3)
                else:
                    values = [row.estimate, row.conf_low, row.conf_high]
                    numbers = aligned(values, reference.std_error, 3)
                rows.append([row.term, f"{value:g}", *numbers, p_text(row.p_value)])
        level, assumed = f"{100 * (1 - first.alpha):g}%", self.assumption.replace("_", " ")
        quantity = first.ratio_name if first.exponentiated else "estimate"
        grid = Grid(["", assumed, quantity, f"{level} lower", f"{level} upper", "p-value"], rows)
        notes = [f"At {value:g}: {why}" for value, why in self.failures.items()]
        notes += dict.fromkeys(note for each in self.summaries.values() for note in each.notes)
        facts = outcome(first) + (usage(first) if first.follow_up else [])
        return Page(f"Sensitivity to the {assumed} of {self.covariate}", facts, [grid], notes)


@working_on("sensitivity")
def sensitivity(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: Subject | None = None,
    time: str | None = None,
    *,
    alpha: float = 0.05,
    exponentiate: bool | None = None,
    **options: Any,
) -> Sensitivity:
    """Refit over a range of an assumption. The arguments are those of `elrep.fit`, but one
    covariate has a list: `shared_error={"sbp": [0, 10, 20]}` or `reliability={"sbp": [0.8, 0.6]}`.

    Where that covariate is read twice, a reliability is turned into the shared error that it
    implies: a reading's unreliable variance, less what the repeats show. `exponentiate` is as in
    `Result.summary`.
    """
    assumption, covariate, values = _range(options)
    if replicates and covariate not in replicates:
        raise ElrepError(f"{covariate!r} is not in replicates. {suggestion(covariate, replicates)}")
    reject_unknown(options, "alpha", "exponentiate")
    others = {name: x for name, x in options[assumption].items() if name != covariate}
    options = options | {assumption: others or None}
    columns = (replicates or {}).get(covariate, "")
    repeated = not isinstance(columns, str) and isinstance(columns, Sized) and len(columns) > 1
    implies_shared = assumption == "reliability" and repeated
    varied = "shared_error" if implies_shared else assumption

    def plan_at(value: float) -> Plan:
        own = {varied: {**(options.get(varied) or {}), covariate: value}}
        return plan_of(options_for(formula, options | own))

    def summary_at(value: float) -> Summary:
        shared = (1 - value) * total - seen
        if implies_shared and (value <= 0 or shared < 0):
            raise ElrepError(
                f"The repeats show a reliability between 0 and {1 - seen / total:.3g}."
            )
        with collected_warnings() as said:
            result = Result(panel, plan_at(shared if implies_shared else value), design)
        heard.extend(said)
        return result.summary(alpha, exponentiate=exponentiate)

    model = formula, data, replicates, subject, time
    neutral = plan_at(1 if varied == "reliability" else 0)  # any valid value makes the same panel
    panel, design = read_model(*model, among(Inputs, options), [neutral])
    total, seen = _variances(panel, neutral, covariate) if implies_shared else (0, 0)
    heard: list[str] = [] if neutral.method.corrects else [_NOTHING_MOVES]
    outcomes = try_each(summary_at, values)
    for message in distinct(heard):
        warn(message)
    return Sensitivity(assumption, covariate, *outcomes, panel.prone_names)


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


def _variances(panel: Panel, plan: Plan, covariate: str) -> tuple[float, float]:
    """Of one reading, and of the error that its repeats show."""
    if not ((covariates := panel.covariates) and plan.models_errors):
        raise ElrepError(_NOTHING_MOVES)
    panel, _ = weigh_rows(panel, plan.options.dropout_cap)
    errors = error_covariance(panel, plan.options, plan.uses_lone_rows)
    c = errors.names.index(covariate)
    total, _ = reading_variance(panel, covariates.readings[:, :, c], plan.options)
    return total, errors.own[0, c, c]
