"""Put visits that are named in text in their true order, which is seldom the alphabet's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._settings.limits import MOST_UNSTRUCTURED_TIMES
from ..._types import Flags, Floats, Ints
from ...errors import ElrepError, listing, warn
from .visit_labels import Place, is_certain, is_unscheduled, places

_RARE = 0.05  # of the commonest label's rows
_MOST_LISTED = 20  # labels in a message
_LEVEL = 0.005  # of the commonest label's rows; attendance that differs by less shows no order


class VisitOrder:
    """`codes` are the rows' times as the labels sort, and `seen` the rows that were attended."""

    def __init__(self, column: pd.Series[Any], codes: Floats, seen: Flags | None) -> None:
        self._name, self._codes = column.name, codes
        self._declared = bool(getattr(column.dtype, "ordered", False))
        rows = np.flatnonzero(~np.isnan(codes))
        self._levels = codes[rows].astype(np.int64)
        examples = np.full(self._levels.max() + 1, -1)
        examples[self._levels] = self._rows = rows
        used = np.flatnonzero(examples >= 0).tolist()
        self._labels = dict(zip(used, column.iloc[examples[used]], strict=True))
        attended = self._levels if seen is None else self._levels[seen[rows]]
        self._attending: Ints = np.bincount(attended, minlength=len(examples))
        self._regular = [j for j in used if not is_unscheduled(str(self._labels[j]))]
        least = _RARE * self._attending.max()
        self._common = [j for j in self._regular if self._attending[j] >= least]

    @staticmethod
    def of(column: pd.Series[Any], codes: Floats, seen: Flags | None) -> VisitOrder | None:
        """None unless `codes` stand for labels."""
        if column.dtype.kind not in "OUT" or not (known := ~np.isnan(codes)).any():
            return None
        if not isinstance(column.iloc[int(known.argmax())], str):
            return None
        if getattr(column.dtype, "ordered", False):
            return VisitOrder(column, codes, seen)
        labels = pd.Series(column.dropna().unique(), dtype=object)
        numeric = pd.to_numeric(labels, errors="coerce").notna()  # then `codes` are those numbers
        return None if numeric.mean() > 0.5 else VisitOrder(column, codes, seen)

    def times(self, spaced: bool) -> Floats:
        """For a fit without dropout, in which only 'ar1' depends on the order."""
        if self._declared and spaced:
            self._doubt_declared()
        if self._declared or not (read := self._read()):
            return self._codes
        order = [*sorted(read, key=read.__getitem__), *(j for j in self._labels if j not in read)]
        return self._ranks({j: rank for rank, j in enumerate(order)})

    def scheduled(self) -> tuple[Floats, Flags]:
        """For a fit with dropout: the times, and the rows of unscheduled visits."""
        kept, codes = self._regular, self._codes
        if self._declared:
            self._doubt_declared()
        elif (read := self._read()) and self._is_borne_out(read):
            distinct = sorted(set(read.values()))
            kept, codes = [*read], self._ranks({j: distinct.index(x) for j, x in read.items()})
        # Where the labels and the alphabet agree, the schedule warns if attendance does not.
        elif not read or [*read] != sorted(read, key=read.__getitem__):
            self._check_as_sorted()
        return codes, np.isin(self._codes, [j for j in self._labels if j not in kept])

    def _read(self) -> dict[int, Place]:
        """The places of all regular labels, or else of the common ones."""
        for chosen in (self._regular, self._common):
            few = len(chosen) <= MOST_UNSTRUCTURED_TIMES
            if few and (found := places([str(self._labels[j]) for j in chosen])):
                return dict(zip(chosen, found, strict=True))
        return {}

    def _ranks(self, rank_of: dict[int, int]) -> Floats:
        ranks = np.zeros(len(self._attending))
        ranks[[*rank_of]] = [*rank_of.values()]
        times = self._codes.copy()
        times[self._rows] = ranks[self._levels]
        return times

    def _steps(self, attending: Any) -> Floats:
        """From visit to visit: 1 where attendance clearly rises, -1 where it falls, or else 0."""
        changes = np.diff(attending)
        steps: Floats = np.sign(changes) * (np.abs(changes) > _LEVEL * self._attending.max())
        return steps

    def _is_borne_out(self, read: dict[int, Place]) -> bool:
        if is_certain([str(self._labels[j]) for j in read], [*read.values()]):
            return True
        totals: dict[Place, int] = {}
        for j in sorted(self._common, key=read.__getitem__):
            totals[read[j]] = totals.get(read[j], 0) + int(self._attending[j])
        return not (self._steps([*totals.values()]) > 0).any()

    def _check_as_sorted(self) -> None:
        """People only leave, so the labels may stay as they sort if attendance falls that way."""
        steps = self._steps(self._attending[self._common])
        likely = sorted(self._labels, key=lambda j: -self._attending[j])
        if (steps > 0).any():
            raise ElrepError(
                f"dropout needs the order of the visits, but {self._name!r} is text that does not "
                f"show it. {self._remedy(likely)}"
            )
        if steps.any() and not steps.all():
            warn(
                f"{self._name!r} is text that does not show the order of the visits, and dropout "
                f"takes it to be {listing(self._labels[j] for j in self._common)}. "
                f"{self._remedy(self._labels)}"
            )

    def _doubt_declared(self) -> None:
        """pandas sorts an ordered categorical's labels as text unless it is given their order."""
        labels = [*map(str, self._labels.values())]
        if labels == sorted(labels) and (read := self._read()):
            order = sorted(read, key=read.__getitem__)
            if order != [*read] and self._is_borne_out(read):
                warn(
                    f"The categories of {self._name!r} are in alphabetical order, "
                    f"{listing(labels)}, and the fit takes that for their order in time. "
                    f"{self._remedy([*order, *(j for j in self._labels if j not in read)])}"
                )

    def _remedy(self, order: Any) -> str:
        column, labels = f"data[{self._name!r}]", [self._labels[j] for j in order]
        listed = labels if len(labels) <= _MOST_LISTED else "[...]"
        return (
            f"Give the visits' numbers as the time, or list the labels in their true order, as in "
            f"{column} = pd.Categorical({column}, {listed}, ordered=True)."
        )
