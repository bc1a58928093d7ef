"""What the caller wants from a file, and which of the file's columns that means."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import ElrepError
from .na_values import NaValues
from .names import fold, match_names

_ID_NAME = re.compile(r"(^|[ .])(id|subject|patient|participant)$|subjid$")
_DATE_NAME = re.compile(r"date|datum|dt$")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table`.

    A pipe can be read only once, so a caller who must see the header before naming its columns
    does that in `choose`. Without it, every column is read.
    """

    landmarks: Sequence[str]  # names by which the header is recognised
    choose: Callable[[Sequence[str]], Sequence[str]] | None
    na_values: NaValues
    subject: str | None = None
    time: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ElrepError(f"decimal must be '.' or ',', not {self.decimal!r}.")

    @property
    def strict(self) -> bool:
        """A doubtful column is refused if it was asked for, and otherwise left as text."""
        return self.choose is not None

    def places(self, header: Sequence[str]) -> dict[str, int]:
        """Each column to read, under the caller's name for it, and its place in the header."""
        names = [name for name in header if name]
        places = match_names(header, names if self.choose is None else self.choose(names))
        match_names(header, self.na_values.columns)
        return places

    def holds_ids(self, name: str) -> bool:
        return name == self.subject if self.subject else bool(_ID_NAME.search(fold(name)))

    def holds_times(self, name: str) -> bool:
        return name == self.time or (not self.strict and bool(_DATE_NAME.search(fold(name))))
