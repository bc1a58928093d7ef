"""The commands compare and sensitivity."""

import argparse
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

import elrep

from .._api.compare import Comparison
from .._api.sensitivity import Sensitivity
from .._report.effect_table import rows_as_json
from .._report.render import Page, Tabulated
from .._report.summary import Summary
from .manuscript import draw


@dataclass(frozen=True, repr=False)
class Refits(Tabulated):
    """With notes that the command may add to."""

    results: Comparison | Sensitivity
    notes: list[str]

    @property
    def fit(self) -> Summary:
        return next(iter(self.results.summaries.values()))

    def to_frame(self) -> pd.DataFrame:
        return self.results.to_frame()

    def to_json(self, path: Any = None) -> str:
        return rows_as_json(self.to_frame(), self.fit, self.notes, path)

    def _page(self) -> Page:
        return replace(self.results._page(), notes=self.notes)


def refit(model: tuple[Any, ...], options: dict[str, Any], arguments: argparse.Namespace) -> Refits:
    options = options | {"alpha": arguments.alpha, "exponentiate": arguments.exponentiate}
    fits: Comparison | Sensitivity
    if arguments.command == "compare":
        fits = elrep.compare(*model, **options)
        draw(arguments, "forest", fits, arguments.terms)
    else:
        fits = elrep.sensitivity(*model, **options)
        draw(arguments, "sensitivity", fits, *(arguments.terms or ())[:1])
    return Refits(fits, fits._page().notes)
