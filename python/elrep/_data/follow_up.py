"""When each row was followed, for a time to an event; and the checks of those times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._types import AnyArray, Flags, Floats, Ints
from ..errors import ElrepError, listing
from .missing import Required, row_at
from .missing_codes import code_message, suspect

# Times that differ by less than this share of a usual one are tied, as in R's coxph: they were
# equal before a subtraction or a change of units.
_SAME_TIME = 1.5e-8
_CONSECUTIVE = 0.25  # of the rows, that start where the row above stops; chance gives far fewer


@dataclass(frozen=True)
class BaselineStrata:
    """The groups that have a baseline hazard each."""

    names: list[str]
    codes: Floats  # each row's; NaN where missing
    labels: AnyArray  # strata x names

    def places(self, labels: AnyArray) -> Ints:
        """The codes of new rows."""
        known = {tuple(each): place for place, each in enumerate(self.labels.tolist())}
        wanted = [*map(tuple, labels.tolist())]
        if unseen := [", ".join(map(str, each)) for each in wanted if each not in known]:
            raise ElrepError(
                f"The fit had no rows in the stratum {unseen[0]!r} of {listing(self.names)}. Give "
                "each new row one of the strata that were fitted."
            )
        return np.array([known[each] for each in wanted], dtype=np.int64)


@dataclass(frozen=True)
class FollowUp:
    """A row is at risk after its start, up to and including its stop."""

    start: Floats | None
    stop: Floats
    names: list[str]  # of the start, if there is one, and of the stop
    strata: BaselineStrata | None = None
    censored: tuple[str, ...] = ()  # the response's values other than the event

    def required(self) -> list[Required]:
        strata = [Required(self.strata.names, self.strata.codes)] if self.strata else []
        return [*(Required([name], times) for name, times in self._times()), *strata]

    def _times(self) -> list[tuple[str, Floats]]:
        times = [self.stop] if self.start is None else [self.start, self.stop]
        return [*zip(self.names, times, strict=True)]

    def take(self, rows: Ints) -> FollowUp:
        """A copy, with only the strata that those rows are in."""
        strata = self.strata
        if strata:
            used, codes = np.unique(strata.codes[rows], return_inverse=True)
            strata = BaselineStrata(strata.names, 1.0 * codes, strata.labels[used.astype(int)])
        start = None if self.start is None else self.start[rows]
        return replace(self, start=start, stop=self.stop[rows], strata=strata)

    @property
    def tolerance(self) -> float:
        return _SAME_TIME * float(np.median(self.stop[:: len(self.stop) // 1000 + 1]))

    def entries(self, starts: Ints) -> Flags:
        """The rows with which the subjects come under study. Theirs begin at `starts`."""
        if self.start is None:
            return np.ones(len(self.stop), dtype=bool)
        earliest = np.minimum.reduceat(self.start, starts[:-1])
        entries: Flags = self.start == earliest.repeat(np.diff(starts))
        return entries

    def check(self, positions: Ints) -> None:
        """`positions` are those of the rows among the ones given."""

        def where(flags: Flags) -> str:
            return f"in {flags.sum()} row(s), first in {row_at(positions[flags].min())}"

        for name, times in self._times():
            if (negative := times < 0).any():
                raise ElrepError(
                    f"The time {name!r} is negative {where(negative)}. Count time from an origin "
                    "that no subject precedes, and set codes for missing values to NaN."
                )
        if self.start is not None and (empty := self.stop - self.start <= self.tolerance).any():
            raise ElrepError(
                f"{self.names[1]!r} is not after {self.names[0]!r} {where(empty)}. The order is "
                "Surv(start, stop, event). Correct those times, or leave out the rows; for an "
                "event on the day of entry, add half a day to its stop."
            )

    def refuse_overlaps(self, starts: Ints, labels: AnyArray, subject: str) -> None:
        """A subject may be at risk in several strata at once, as for several kinds of event."""
        if len(labels) == len(self.stop):
            return
        owners = np.repeat(np.arange(len(labels)), np.diff(starts))
        groups = owners * len(self.strata.labels) + self.strata.codes if self.strata else owners
        in_order = (np.diff(groups) > 0) | ((np.diff(groups) == 0) & (np.diff(self.stop) > 0))
        order = slice(None) if in_order.all() else np.lexsort((self.stop, groups))
        overlaps = np.diff(groups[order]) == 0
        if self.start is not None:
            overlaps &= self.start[order][1:] < self.stop[order][:-1] - self.tolerance
        if not overlaps.any():
            return
        who = np.unique(owners[order][1:][overlaps])
        found = f"{len(who)} subject(s), such as {subject} {listing([labels[who[0]]])}, have"
        if self.start is None:
            found += " several rows that are all at risk from time 0"
            remedy = "For a row at each visit, use Surv(start, stop, event): visits_to_intervals"
            remedy += " makes those columns"
        else:
            found += " intervals that overlap, and would count twice among those at risk"
            remedy = "Start each interval where the one before it stops"
        raise ElrepError(
            f"{found}. {remedy}. If the rows are distinct, as two eyes or the gaps between "
            "events are, give the ids as cluster= in place of subject=."
        )

    def warnings(self, named_subjects: bool) -> list[str]:
        coded = (code_message(x, name) for name, x in self._times() if suspect(x.min(), x.max()))
        found = [message for message in coded if message]
        if self.start is None or named_subjects:
            return found
        if np.count_nonzero(self.start[1:] == self.stop[:-1]) > _CONSECUTIVE * len(self.stop):
            found.append(
                "Many rows start where the row above stops, but each is fitted as a subject of "
                "its own, and intervals may be too short. Pass the ids as subject=."
            )
        return found
