"""Read the columns that `elrep fit` needs, and reshape them as its flags ask."""

import argparse
import re
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from .._api import reshape
from .._api.command_line import (
    EVERY_COLUMN,
    IMPUTATION_NAMES,
    INTERVAL_ENDS,
    USUAL_PATTERNS,
    advice_on_names,
    carry_notes,
    fold,
    is_surv_of,
    quantities_of,
    read_chosen,
    variables_of,
    visit_columns,
    warn_of_near_misses,
)
from ..errors import ElrepError, suggestion

Replicates = dict[str, list[str]]

_VISIT = "visit"  # the column that --visits-to-rows makes
# The = of <=5 names no column, and after *= all is codes.
_COLUMN_AND_CODES = re.compile(r"(\*|.*[^<>!=]|)=(.*)", re.DOTALL)
_READING_FLAGS = ("time", "sheet", "object", "encoding", "delimiter", "decimal")


class FileStudy(NamedTuple):
    data: pd.DataFrame
    replicates: Replicates
    subject: list[str]


def read_data(arguments: argparse.Namespace, other_columns: Sequence[str] = ()) -> FileStudy:
    """`other_columns` are those that further flags name."""
    needs = _Needs(arguments, other_columns)
    options = {flag: getattr(arguments, flag) for flag in _READING_FLAGS}
    options |= _labels(arguments) | {"patterns": needs.patterns, "visits": arguments.visits}
    options["subject"] = needs.possible_ids()
    codes = _code_lists(arguments.na_values or [])
    data = read_chosen(arguments.file, needs.landmarks(), needs.choose, codes, **options)
    if arguments.visits_to_rows is not None:
        data = needs.stack_visits(data)
    if arguments.fill_baseline:
        data = reshape.fill_baseline(data, arguments.fill_baseline, needs.subject)
    replicates = needs.replicates
    if arguments.readings_to_columns is not None:
        data, replicates = needs.spread_readings(data)
    if arguments.visits_to_intervals:
        clocks = arguments.time, *arguments.visits_to_intervals
        data = reshape.visits_to_intervals(data, needs.subject, *clocks, event=arguments.event)
    return FileStudy(data, replicates, needs.subject)


def _check_intervals(arguments: argparse.Namespace, status: str) -> None:
    if not (arguments.subject and arguments.time):
        raise ElrepError("--visits-to-intervals needs --subject and --time. Name those columns.")
    if not is_surv_of(arguments.formula, [*INTERVAL_ENDS, status]):
        raise ElrepError(
            f"--visits-to-intervals makes {status!r} 1 at an event and 0 elsewhere, so the "
            f"response must be Surv(start, stop, {status}). Name the event with --event."
        )


def _labels(arguments: argparse.Namespace) -> dict[str, list[str]]:
    """The columns whose cells are names, which the reader must not take for quantities."""
    formulas = [arguments.formula]
    if arguments.dropout and "~" not in arguments.dropout.partition("(")[0]:
        formulas.append(f"_ ~ {arguments.dropout}")
    quantities = set().union(*map(quantities_of, formulas))
    design = filter(None, (arguments.cluster, arguments.strata))
    used = (name for formula in formulas for name in variables_of(formula))
    return {
        "ids": [name for name in design if name not in quantities],
        "categories": [name for name in used if name not in quantities],
    }


def _code_lists(arguments: Sequence[str]) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for argument in arguments:
        found = _COLUMN_AND_CODES.fullmatch(argument)
        column, listed = found.groups() if found else ("", argument)
        codes.setdefault(column.strip() or EVERY_COLUMN, []).append(listed)
    return codes


def _listed_replicates(arguments: Sequence[str], may_be_bare: bool) -> dict[str, list[str]]:
    """Each covariate's list of columns, cut at every comma."""
    listed = {}
    for argument in arguments:
        name, _, columns = (part.strip() for part in argument.partition("="))
        if not name or name in listed or not (columns or may_be_bare):
            raise ElrepError(
                f"Write --replicates once for each covariate, like sbp=sbp1,sbp2, not {argument!r}"
                ". If the file has a row for each reading, give --readings-to-columns."
            )
        listed[name] = (columns or name).split(",")
    return listed


def _joined(pieces: Sequence[str]) -> str:
    name = ",".join(pieces).strip()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] and name[0] in '"`' else name


def _column_names(pieces: Sequence[str], known: Collection[str]) -> list[str]:
    """Put together again the names that have commas of their own."""
    names, start = [], 0
    while start < len(pieces):
        stops = range(start + 1, len(pieces) + 1)
        stop = next((j for j in stops if fold(_joined(pieces[start:j])) in known), start + 1)
        names.append(_joined(pieces[start:stop]))
        start = stop
    return names


class _Needs:
    """The model's columns, and the file's columns that they come from."""

    def __init__(self, arguments: argparse.Namespace, other_columns: Sequence[str]) -> None:
        self._arguments = arguments
        self._long = arguments.readings_to_columns is not None
        self._wide = arguments.visits_to_rows is not None
        self.patterns = (arguments.visits_to_rows or USUAL_PATTERNS) if self._wide else ()
        if (self._long or self._wide or arguments.fill_baseline) and not arguments.subject:
            raise ElrepError("Reshaping a file needs its column of ids. Name it with --subject.")
        if ends := arguments.visits_to_intervals or ():
            _check_intervals(arguments, status=ends[1])
        if arguments.visits and not self._wide:
            raise ElrepError("--visits goes with --visits-to-rows. Give both, or neither.")
        self._pieces = _listed_replicates(arguments.replicates, may_be_bare=self._long)
        self._id_pieces = arguments.subject.split(",") if arguments.subject else []
        # These two are known once the header has been seen.
        self.replicates: Replicates = {}
        self.subject: list[str] = []
        made = INTERVAL_ENDS if ends else ()
        self._variables = [name for name in variables_of(arguments.formula) if name not in made]
        flagged = [arguments.time, arguments.readings_to_columns, *ends]
        self._others = [
            *(name for name in self._variables if name not in self._pieces),
            *filter(None, flagged),
            *(arguments.fill_baseline or ()),
            *other_columns,
        ]

    def possible_ids(self) -> list[str]:
        """A comma may part two names, or belong to one."""
        cuts = combinations(range(len(self._id_pieces) + 1), 2)
        return [_joined(self._id_pieces[start:stop]) for start, stop in cuts]

    def landmarks(self) -> list[str]:
        pieces = [piece for each in self._pieces.values() for piece in each]
        return [*self._others, *self.possible_ids(), *pieces, *(self._pieces if self._long else ())]

    def choose(self, header: Sequence[str]) -> list[str]:
        known = set(map(fold, header))
        self.replicates = {name: _column_names(each, known) for name, each in self._pieces.items()}
        self.subject = _column_names(self._id_pieces, known)
        if self._wide:
            return self._before_stacking(header)
        needed = self._needed()
        needed += [name for name in header if name in IMPUTATION_NAMES and name not in needed]
        absent = [name for name in needed if fold(name) not in known]
        advice = advice_on_names(header, self._variables, self.replicates) if absent else None
        if advice and not self._long:
            raise ElrepError(f"The file has no column {absent[0]!r}. {advice}")
        return needed

    def _values(self) -> list[str]:
        """The columns of readings in a file with a row for each."""
        return [each[0] if len(each) == 1 else name for name, each in self.replicates.items()]

    def _needed(self) -> list[str]:
        readings = [column for columns in self.replicates.values() for column in columns]
        readings = self._values() if self._long else readings
        return list(dict.fromkeys([*self._others, *self.subject, *readings]))

    def _before_stacking(self, header: Sequence[str]) -> list[str]:
        by_visit = visit_columns(header, self.patterns, self._arguments.visits)
        made = [_VISIT, *(each.name for each in by_visit.values())]
        offered = [*dict.fromkeys(made), *header]
        known, folded = set(map(fold, offered)), {column: fold(column) for column in header}
        for name in self._needed():
            if fold(name) not in known:
                raise ElrepError(
                    f"With its visits in rows, the file has no column {name!r}. "
                    f"{suggestion(name, offered)}"
                )
        needed = set(map(fold, self._needed()))
        stems = {each.stem for each in by_visit.values() if fold(each.name) in needed}
        unused = [name for name in header if name not in by_visit and folded[name] not in needed]
        warn_of_near_misses(unused, by_visit, self._arguments.visits, stems)
        chosen = [name for name in self._needed() if fold(name) in folded.values()]
        stacked = [column for column, each in by_visit.items() if each.stem in stems]
        return chosen + [column for column in stacked if folded[column] not in needed]

    def stack_visits(self, data: pd.DataFrame) -> pd.DataFrame:
        needed, arguments = self._needed(), self._arguments
        keep = [name for name in needed if name in data]
        data = reshape.visits_to_rows(
            data, self.subject, self.patterns, visits=arguments.visits, keep=keep
        )
        spelling = {fold(name): name for name in needed if name not in data}
        renamed = {name: spelling.get(fold(str(name)), str(name)) for name in data}
        return carry_notes(data, data.rename(columns=renamed), renamed)

    def spread_readings(self, data: pd.DataFrame) -> tuple[pd.DataFrame, Replicates]:
        arguments, values = self._arguments, self._values()
        time = arguments.time or (_VISIT if self._wide else None)
        table = reshape.readings_to_columns(
            data, values, self.subject, time, arguments.readings_to_columns or None
        )
        made = [str(name) for name in table if name not in data or name in values]
        count = len(made) // len(values)
        return table, {
            name: listed if len(listed) > 1 else made[j * count : (j + 1) * count]
            for j, (name, listed) in enumerate(self.replicates.items())
        }
