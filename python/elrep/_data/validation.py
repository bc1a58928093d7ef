"""A validation substudy: proxies in every row, and a reference in some.

Until the model calibrates them, the covariates' columns hold stand-ins, which only give a formula
something to evaluate and the working coordinates a scale.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._types import AnyArray, Floats
from ..errors import ElrepError, listing
from .covariates import mean_reading
from .missing import missing_values
from .missing_codes import code_message, suspect
from .wild_values import wild_message

FEWEST_VALIDATED = 10  # subjects; with fewer, a calibration's own variance is not known


@dataclass(frozen=True)
class Validation:
    references: Floats  # rows x replicates x covariates; NaN where not read
    labels: dict[str, list[str]]  # of each covariate's readings
    proxies: Floats  # rows x columns. Each covariate is calibrated on all of them
    columns: list[str]
    listed: dict[str, list[str]]  # each covariate's proxies, as the user wrote them

    def take(self, rows: Callable[[AnyArray], AnyArray]) -> Validation:
        return replace(self, references=rows(self.references), proxies=rows(self.proxies))

    def _each_reference(self) -> Iterator[tuple[str, list[str], Floats]]:
        for l, (name, labels) in enumerate(self.labels.items()):
            yield name, labels, self.references[:, : len(labels), l]

    def stand_ins(self) -> Floats:
        """Rows x covariates: what the proxies alone predict, stretched to the reference's spread.
        NaN in the rows that lack a proxy."""
        lacking = [missing_values(*each) for each in zip(self.proxies.T, self.columns, strict=True)]
        known = ~np.any(lacking, axis=0)
        values = np.full((len(known), len(self.labels)), np.nan)
        for l, (name, labels, readings) in enumerate(self._each_reference()):
            for each in zip(readings.T, labels, strict=True):
                missing_values(*each)  # refuses infinity
            reference = mean_reading(readings)
            read = known & ~np.isnan(reference)
            check_validated(name, int(np.count_nonzero(read)), len(self.columns))
            centred = self.proxies - self.proxies[read].mean(axis=0)
            spreads, reference = centred[read].std(axis=0), reference[read]
            if not (spreads.any() and np.ptp(reference)):
                raise ElrepError(
                    f"{listing(self.columns if np.ptp(reference) else labels)} is constant in the "
                    f"rows that have {name!r}, so nothing can be calibrated. Check that column."
                )
            centred /= np.where(spreads > 0, spreads, np.inf)
            slopes = np.linalg.lstsq(centred[read], reference - reference.mean(), rcond=None)[0]
            scores = np.einsum("ij,j->i", centred, slopes if slopes.any() else spreads)
            values[:, l] = reference.mean() + scores * (reference.std() / scores[read].std())
        return values

    def warnings(self, where: Callable[[int], str]) -> Iterator[str]:
        """Of codes for missing values, and of wild values."""
        proxies = (
            ([name], x[:, None]) for name, x in zip(self.columns, self.proxies.T, strict=True)
        )
        for labels, values in (*(each[1:] for each in self._each_reference()), *proxies):
            yield from _value_warnings(values, labels, where)


def _value_warnings(values: Floats, labels: list[str], where: Callable[[int], str]) -> list[str]:
    if not len(rows := np.flatnonzero(~np.isnan(values).all(axis=1))):
        return []
    found = [
        code_message(each, label)
        for each, label in zip(values[rows].T, labels, strict=True)
        if suspect(np.fmin.reduce(each), np.fmax.reduce(each))
    ]
    if not any(found):
        found = [wild_message(values[rows], labels, lambda row: where(rows[row]))]
    return [message for message in found if message]


def check_validated(name: str, subjects: int, terms: int) -> None:
    if subjects < (needed := FEWEST_VALIDATED + terms):
        raise ElrepError(
            f"{subjects} subject(s) have the reference of {name!r} beside its proxies, and a "
            f"calibration on {terms} term(s) needs {needed}. Check the reference's columns, or use "
            "fewer terms and proxies."
        )
