"""Several methods on the same data, side by side, as in the paper's Table 10."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from .._model.catalogue import METHODS, nearest_plan
from .._progress import counted, working_on
from .._report.layout import aligned, context, ratio_texts
from .._report.render import Grid, Page, Tabulated
from .._settings.checks import check_choice
from .._settings.options import Inputs, among, reject_unknown
from .._types import Subject
from ..errors import ElrepError
from ..results import Result
from .reading import options_for, read_model

PAPER_METHODS = ("naive_gee", "naive_el", "lin", "el")
_PROXY_METHODS = ("naive_gee", "rc")
Key = TypeVar("Key")
Value = TypeVar("Value")


class Comparison(Tabulated):
    """Made by `elrep.compare`. `results`, `summaries` and `failures` go by the method."""

    def __init__(
        self,
        results: dict[str, Result],
        failures: dict[str, str],
        alpha: float,
        exponentiate: bool | None = None,
    ) -> None:
        self.results, self.failures, self.alpha = results, failures, alpha
        self.summaries = {
            method: result.summary(alpha, exponentiate=exponentiate)
            for method, result in results.items()
        }
        self.exponentiate = any(summary.exponentiated for summary in self.summaries.values())

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with a row for each method and coefficient."""
        frames = {method: summary.to_frame() for method, summary in self.summaries.items()}
        frame = pd.concat(frames, names=["method"]).reset_index("method").reset_index(drop=True)
        return frame.assign(length=frame["conf_high"] - frame["conf_low"])

    def _page(self) -> Page:
        summaries = list(self.summaries.values())
        rows = []
        for across in zip(*(summary.coefficients for summary in summaries), strict=True):
            error, cells = min(each.std_error for each in across), [across[0].term]
            for each in across:
                length = each.conf_high - each.conf_low
                if self.exponentiate:
                    numbers = ratio_texts(each.ratios(), error, 2)
                else:
                    values = [each.estimate, each.conf_low, each.conf_high, length]
                    numbers = aligned(values, error, 2)
                cells += [numbers[0] + ("*" if each.p_value <= self.alpha else " "), *numbers[1:]]
            rows.append(cells)
        header = ["ratio " if self.exponentiate else "coef ", "lower", "upper"]
        header += [] if self.exponentiate else ["length"]
        ratios = f"{summaries[0].ratio_name}s with ".capitalize() if self.exponentiate else ""
        grid = Grid(
            ["", *header * len(summaries)],
            rows,
            f"{ratios}{100 * (1 - self.alpha):g}% intervals; a star marks p <= {self.alpha:g}",
            groups=[("", 1), *((method, len(header)) for method in self.summaries)],
        )
        sources: dict[str, list[str]] = {}
        for method, summary in self.summaries.items():
            for note in summary.notes:
                sources.setdefault(note, []).append(method)
        notes = [f"{method} failed: {why}" for method, why in self.failures.items()]
        notes += [f"{', '.join(methods)}: {note}" for note, methods in sources.items()]
        facts = context(summaries[0])
        return Page("Comparison of methods", facts, [grid], notes)


@working_on("comparison")
def compare(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: Subject | None = None,
    time: str | None = None,
    *,
    methods: Sequence[str] = PAPER_METHODS,
    alpha: float = 0.05,
    exponentiate: bool | None = None,
    **options: Any,
) -> Comparison:
    """Fit one model by several methods. The other arguments are those of `elrep.fit`.

    `adjusted` and the bootstrap apply to the EL methods only, and "rc" pools its error variance
    where the others use their "own". A method that fails is reported in the table's notes, unless
    all do. `exponentiate` shows odds, rate or hazard ratios, as a Cox model does by default.
    With `proxies`, the methods are by default "naive_gee", on the first proxy, and "rc".
    """
    if methods is PAPER_METHODS and options.get("proxies") is not None:
        methods = _PROXY_METHODS
    methods = [methods] if isinstance(methods, str) else list(methods)
    if "method" in options or not methods:
        raise ElrepError("List the methods to compare, as in methods=['lin', 'el'].")
    reject_unknown(options, "methods", "alpha", "exponentiate")
    plans = {}
    for method in methods:
        check_choice("method", method, METHODS)
        plans[method] = nearest_plan(options_for(formula, options), method)
    model = formula, data, replicates, subject, time
    inputs = among(Inputs, options)
    # A naive fit takes a proxy as it stands, so with proxies no two methods have the same columns.
    shared = read_model(*model, inputs, [*plans.values()]) if inputs.proxies is None else None

    def fitted(method: str) -> Result:
        panel, design = shared or read_model(*model, inputs, [plans[method]])
        result = Result(panel, plans[method], design)
        result.summary(alpha)  # which may fail too
        return result

    return Comparison(*try_each(fitted, plans), alpha, exponentiate)


def try_each(
    work: Callable[[Key], Value], keys: Collection[Key]
) -> tuple[dict[Key, Value], dict[Key, str]]:
    """What each gives, and why the others fail; or the first one's error, if all fail."""
    values, failures = {}, {}
    for key in counted(keys, "fits"):
        try:
            values[key] = work(key)
        except ElrepError as error:
            failures[key] = error
    if not values:
        raise next(iter(failures.values()))
    return values, {key: str(error) for key, error in failures.items()}
