"""The tables of `effect`, `curve`, `standardize` and `attenuation`, as the rows of a journal's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from .._report.phrases import capitalised
from .._report.wording import Wording, amount_text
from ..errors import ElrepError
from .columns import Entry, Quantity

Row = dict[str, Any]

_NUMBERS = ("estimate", "conf_low", "conf_high")
_ATTENUATION = {
    "true_sd": "SD of the true values",
    "reliability": "Reliability of one reading",
    "reliability_of_mean": "Reliability of the mean reading",
    "attenuation_factor": "Regression dilution ratio",
}


def effect_quantities(
    frame: pd.DataFrame, words: Wording, alpha: float, exponentiate: bool | None
) -> list[Quantity]:
    """Which call made it shows in its columns."""
    columns = {*frame.columns}
    rows: list[Row] = frame.to_dict("records")  # type: ignore[assignment]
    if rows and columns >= {*_NUMBERS, "covariate", "quantity"}:
        return [Quantity("estimate", alpha, [_attenuation(row, words) for row in rows])]
    is_known = "scale" in columns and not columns.isdisjoint(("difference", "per", "reference"))
    if not (rows and is_known and columns >= {*_NUMBERS}) or frame["scale"].nunique() > 1:
        raise ElrepError(
            "A data frame in a table must be one that effect, curve, standardize or attenuation "
            "gave, with all its columns and on one scale. For coefficients, give the result itself."
        )
    settings = [*frame.columns[: list(frame.columns).index("estimate")]]
    if frame[[name for name in settings if name != "reference"]].isna().any(axis=None):
        raise ElrepError("These effects are of different kinds. Give them as a list, not joined.")
    if "difference" in columns:
        return _standardised(rows, settings, words, alpha)
    entries = [*(_per_amount if "per" in columns else _against_reference)(rows, settings, words)]
    return [_on_scale(Quantity(rows[0]["scale"], alpha, entries), exponentiate)]


def _on_scale(quantity: Quantity, exponentiate: bool | None) -> Quantity:
    name, are_logs = quantity.name, quantity.name.startswith("log ")
    if exponentiate is not None and not are_logs and exponentiate != quantity.is_ratio:
        raise ElrepError(
            f"These effects are {name}s, which exponentiate={exponentiate} cannot change. Leave "
            "it out."
        )
    if are_logs and exponentiate is not False:
        entries = [each.exponentiated() for each in quantity.entries]
        return Quantity(name.removeprefix("log "), quantity.alpha, entries)
    return quantity


def _entry(group: str, label: str, row: Row, keys: tuple[str, ...] = _NUMBERS) -> Entry:
    estimate, low, high = (float(row[key]) for key in keys)
    return Entry(group, label, estimate, low, high, row.get("p_value"))


def _settings(row: Row, names: list[str], words: Wording) -> str:
    return words.settings({name: row[name] for name in names})


def _per_amount(rows: list[Row], settings: list[str], words: Wording) -> Iterator[Entry]:
    modifiers = settings[: settings.index("variable")]
    for row in rows:
        label = words.per(row["variable"], "SD" if row.get("per_sd") else row["per"])
        label += words.units(row["variable"])
        if not math.isnan(start := row.get("reference", math.nan)):
            label += f", from {amount_text(start)}"
        within = _settings(row, modifiers, words)
        yield _entry(label, within, row) if within else _entry("", label, row)


def _against_reference(rows: list[Row], settings: list[str], words: Wording) -> Iterator[Entry]:
    """The reference comes first, unless it is among the values."""
    *modifiers, name = settings[: settings.index("reference")]
    by_group: dict[tuple[str, Any], list[Row]] = {}
    for row in rows:
        variable = words.variable(name) + words.units(name)
        group = ", at ".join(filter(None, [variable, _settings(row, modifiers, words)]))
        by_group.setdefault((group, row["reference"]), []).append(row)
    for (group, start), own in by_group.items():
        null = float(Quantity(own[0]["scale"], 0, []).is_ratio)
        reference = Entry.reference(group, words.level(name, start), null)
        if all(row[name] != start for row in own):
            yield reference
        for row in own:
            label = words.level(name, row[name])
            yield reference if row[name] == start else _entry(group, label, row)


def _standardised(
    rows: list[Row], settings: list[str], words: Wording, alpha: float
) -> list[Quantity]:
    name, scale = settings[0], rows[0]["scale"]
    places = [
        ("", _settings(row, settings, words))
        if settings[1:]
        else (words.variable(name), words.level(name, row[name]))
        for row in rows
    ]
    means = [_entry(*place, row) for place, row in zip(places, rows, strict=True)]
    if not any(row["difference_low"] == row["difference_high"] == 0 for row in rows):
        raise ElrepError("The differences are from the first row of standardize. Keep that row.")
    quantities = [Quantity(scale, alpha, means)]
    for kind, null in (("difference", 0.0), ("ratio", 1.0)):
        keys = kind, f"{kind}_low", f"{kind}_high"
        if not math.isnan(rows[0].get(kind, math.nan)):
            entries = [
                Entry.reference(*place, null)
                if all(row[key] == null for key in keys)
                else _entry(*place, row, keys)
                for place, row in zip(places, rows, strict=True)
            ]
            quantities.append(Quantity(f"{scale} {kind}", alpha, entries))
    return quantities


def _attenuation(row: Row, words: Wording) -> Entry:
    label = _ATTENUATION.get(row["quantity"], capitalised(row["quantity"].replace("_", " ")))
    return _entry(words.variable(row["covariate"]), label, row)


def notes_on_effects(frame: pd.DataFrame, words: Wording) -> list[str]:
    if "per_sd" not in frame:
        return []
    return [
        f"One SD of {words.variable(name)} is {amount_text(amount)}, net of any measurement error."
        for name, amount in frame.loc[frame["per_sd"], ["variable", "per"]].to_numpy()
    ]
