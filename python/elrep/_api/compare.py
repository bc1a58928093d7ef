"""Several methods on the same data, side by side, as in the paper's Table 10."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._model.catalogue import METHODS, nearest_plan
from .._report.layout import aligned, outcome, ratio_texts, study, usage
from .._report.render import Displayed, Grid, Page, as_csv
from .._settings.checks import check_choice
from .._settings.options import Options, among
from ..errors import ElrepError
from ..results import Result
from .fit import fit

PAPER_METHODS = ("naive_gee", "naive_el", "lin", "el")


class Comparison(Displayed):
    """Made by `elrep.compare`. `results` has the methods' fits, and `failures` the errors."""

    def __init__(
        self,
        results: dict[str, Result],
        failures: dict[str, str],
        alpha: float,
        exponentiate: bool = False,
    ) -> None:
        self.results, self.failures, self.alpha = results, failures, alpha
        self.exponentiate = exponentiate
        self._summaries = {
            method: result.summary(alpha, exponentiate=exponentiate)
            for method, result in results.items()
        }

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with a row for each method and coefficient."""
        frames = {method: summary.to_frame() for method, summary in self._summaries.items()}
        frame = pd.concat(frames, names=["method"]).reset_index("method").reset_index(drop=True)
        return frame.assign(length=frame["conf_high"] - frame["conf_low"])

    def to_csv(self, path: Any = None) -> str:
        """`to_frame()` as CSV that a spreadsheet opens safely; written to `path` if given."""
        return as_csv(self.to_frame(), path)

    def _page(self) -> Page:
        summaries = list(self._summaries.values())
        rows = []
        for across in zip(*(summary.coefficients for summary in summaries), strict=True):
            error, cells = min(each.std_error for each in across), [across[0].term]
            for each in across:
                length = each.conf_high - each.conf_low
                if self.exponentiate:
                    numbers = ratio_texts(each.ratios(), error, 2)
                else:
                    numbers = aligned(
                        [each.estimate, each.conf_low, each.conf_high, length], error, 2
                    )
                cells += [numbers[0] + ("*" if each.p_value <= self.alpha else " "), *numbers[1:]]
            rows.append(cells)
        header = (
            ["ratio ", "lower", "upper"]
            if self.exponentiate
            else ["coef ", "lower", "upper", "length"]
        )
        ratios = (
            f"{summaries[0].family.ratio_name()}s with ".capitalize() if self.exponentiate else ""
        )
        grid = Grid(
            ["", *header * len(summaries)],
            rows,
            f"{ratios}{100 * (1 - self.alpha):g}% intervals; a star marks p <= {self.alpha:g}",
            groups=[("", 1), *((method, len(header)) for method in self._summaries)],
        )
        sources: dict[str, list[str]] = {}
        for method, summary in self._summaries.items():
            for note in summary.notes:
                sources.setdefault(note, []).append(method)
        notes = [f"{method} failed: {why}" for method, why in self.failures.items()]
        notes += [f"{', '.join(methods)}: {note}" for note, methods in sources.items()]
        facts = [*outcome(summaries[0]), *usage(summaries[0]), *study(summaries[0])]
        return Page("Comparison of methods", facts, [grid], notes)


def compare(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: str | None = None,
    time: str | None = None,
    *,
    methods: Sequence[str] = PAPER_METHODS,
    alpha: float = 0.05,
    exponentiate: bool = False,
    **options: Any,
) -> Comparison:
    """Fit one model by several methods. The other arguments are those of `elrep.fit`.

    `adjusted` and the bootstrap apply to the EL methods only, and "rc" pools its error variance
    where the others use their "own". A method that fails is reported in the table's notes, unless
    all do. `exponentiate` shows odds or rate ratios.
    """
    methods = [methods] if isinstance(methods, str) else list(methods)
    if "method" in options or not methods:
        raise ElrepError("List the methods to compare, as in methods=['lin', 'el'].")
    for method in methods:
        check_choice("method", method, METHODS)
    results, failures = {}, {}
    for method in methods:
        own = options | vars(nearest_plan(among(Options, options), method).options)
        try:
            result = fit(formula, data, replicates, subject, time, **own)
            result.summary(alpha)
        except ElrepError as error:
            failures[method] = error
        else:
            results[method] = result
    if not results:
        raise failures[methods[0]]
    return Comparison(
        results, {method: str(error) for method, error in failures.items()}, alpha, exponentiate
    )
