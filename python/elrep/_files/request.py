"""What the caller wants from a file, and which of the file's columns that means."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from .._settings.limits import MOST_COLUMNS_READ
from .._tables.reshaping.visit_names import USUAL_PATTERNS, matching_columns
from ..errors import ElrepError
from .na_values import Codes, NaValues
from .names import fold, match_names

_NUMBERED = "( ?(id|no|nr|num|number))?$"
_SUBJECT_NAME = re.compile(
    rf"(^|[ .])(id|subject|patient|participant){_NUMBERED}|subjid$"
    rf"|^(seqn|mrn|(subj|person|respondent){_NUMBERED}|(p|e|s|pt|pat|case|record|study) ?(id|no)$)"
)
_DESIGN_NAME = re.compile(rf"^(cluster|stratum|strata|psu|sdmvpsu|sdmvstra){_NUMBERED}")
_DATE_NAME = re.compile(r"date|datum|dt$")


@dataclass(frozen=True, eq=False)
class Field:
    """A column to read, and what the model will take it for."""

    name: str  # the caller's
    rank: int  # among those wanted
    place: int  # in the header
    variable: str  # chol, for chol_v2
    group: tuple[str, bool]  # the fields of a group are read as one column
    codes: Codes
    subject: bool
    ids: bool  # of subjects, clusters or strata
    guessed: bool  # that it holds ids, from its name
    labels: bool  # ids, or the levels of a factor
    times: bool


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table`.

    A pipe can be read only once, so a caller who must see the header before naming its columns
    does that in `choose`. Without it, every column is read.
    """

    landmarks: Sequence[str]  # names by which the header is recognised
    choose: Callable[[Sequence[str]], Sequence[str]] | None
    na_values: NaValues
    subject: Collection[str] = ()  # the columns of an id
    time: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    ids: Collection[str] = ()
    categories: Collection[str] = ()
    object: str | None = None  # of an R file
    patterns: Sequence[str] = USUAL_PATTERNS  # of the names of visits' columns
    visits: Sequence[str] | None = None
    knows_model: bool = False  # so that the other columns are surely no labels

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ElrepError(f"decimal must be '.' or ',', not {self.decimal!r}.")

    @property
    def strict(self) -> bool:
        """A doubtful column is refused if it was asked for, and otherwise left as text."""
        return self.choose is not None

    def fields(self, header: Sequence[str]) -> list[Field]:
        names = [name for name in header if name]
        wanted = names if self.choose is None else self.choose(names)
        if len(wanted) > MOST_COLUMNS_READ:
            raise ElrepError(
                f"{len(wanted):,} columns would be read, and the limit is {MOST_COLUMNS_READ:,}. "
                "Name those that are needed with columns=, or fewer visits with --visits."
            )
        places = match_names(header, wanted)
        by_visit = matching_columns(names, self.patterns, self.visits) if self.patterns else {}
        # A variable's name stands for its columns at all visits, unless a column has that name.
        variables = {fold(name) for each in by_visit.values() for name in (each.name, each.stem)}
        variables -= set(map(fold, names)) if variables else set()
        self._check_names(header, variables)

        def is_among(listed: Iterable[str | None], name: str, aliases: set[str]) -> bool:
            return any(
                each == name or (each not in places and fold(each) in aliases)
                for each in filter(None, listed)
            )

        fields = []
        for rank, (name, place) in enumerate(places.items()):
            visit = by_visit.get(header[place])
            variable = visit.name if visit else name
            aliases = {
                fold(name),
                *({fold(variable), fold(visit.stem)} & variables if visit else ()),
            }
            subject, design, levels, times = (
                is_among(each, name, aliases)
                for each in (self.subject, self.ids, self.categories, [self.time])
            )
            guessed = False
            if not (subject or design or levels or times):
                subject = not self.subject and bool(_SUBJECT_NAME.search(fold(name)))
                design = not self.knows_model and bool(_DESIGN_NAME.search(fold(variable)))
                guessed = subject or design
                times = not (self.strict or guessed) and bool(_DATE_NAME.search(fold(variable)))
            ids = subject or design
            pooled = visit is not None and (self.knows_model or ids or levels or times)
            group, codes = (variable if pooled else name, pooled), self.na_values.of(aliases, ids)
            roles = subject, ids, guessed, ids or levels, times and not ids
            fields.append(Field(name, rank, place, variable, group, codes, *roles))
        return fields

    def _check_names(self, header: Sequence[str], variables: Collection[str]) -> None:
        if not self.strict:
            listed = (*self.ids, *self.categories)
            match_names(header, [name for name in listed if fold(name) not in variables])
        try:
            match_names(header, [x for x in self.na_values.columns if fold(x) not in variables])
        except ElrepError as error:
            raise ElrepError(
                f"{error} In --na-values (na_values=), name the file's own columns, each visit's "
                "or reading's in turn, or * for all."
            ) from None
