"""A table of effects with the fit that it comes from, as the command line prints and writes it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._model.catalogue import METHODS
from .layout import context, curve_tests, p_text
from .render import Grid, Page, Tabulated
from .summary import Summary, write_json


def rows_as_json(frame: pd.DataFrame, fit: Summary, notes: list[str], path: Any) -> str:
    """For the commands whose result is no one fit's summary."""
    return write_json({"alpha": fit.alpha, "rows": frame.to_dict("records"), "notes": notes}, path)


@dataclass(frozen=True, repr=False)
class EffectTable(Tabulated):
    title: str
    results: pd.DataFrame
    fit: Summary
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        return self.results

    def to_json(self, path: Any = None) -> str:
        return rows_as_json(self.results, self.fit, self.notes, path)

    def _page(self) -> Page:
        level, scale = f"{100 * (1 - self.fit.alpha):g}%", self.results["scale"].iloc[0]
        unshown = ["scale", "std_error", "log_std_error", "per_sd"]
        shown = self.results.drop(columns=unshown, errors="ignore")
        names = {"estimate": scale, "p_value": "p-value"}
        header = [
            "lower" if x.endswith("_low") else "upper" if x.endswith("_high") else names.get(x, x)
            for x in shown.columns
        ]
        rows = [[_cell(*each) for each in row.items()] for row in shown.to_dict("records")]
        grids = [Grid(header, rows, f"With {level} intervals", 0)]
        grids += [curve_tests(self.fit)] if self.fit.curves else []
        facts = [*context(self.fit), ("Method", METHODS[self.fit.options["method"]].title)]
        return Page(self.title, facts, grids, self.notes)


def _cell(name: Any, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return p_text(value) if name == "p_value" else f"{value:.4g}"
