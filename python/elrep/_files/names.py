"""Match the names that a user types to those in a file's header."""

import unicodedata
from collections.abc import Sequence

from ..errors import ElrepError, suggestion


def fold(name: str) -> str:
    """A name without the differences of case and spacing that typing brings."""
    if name.isascii() and name.isalnum():
        return name.lower()
    spaced = unicodedata.normalize("NFKC", name).replace("_", " ").replace("\u200b", " ")
    return " ".join(spaced.split()).casefold()


def match_names(header: Sequence[str], wanted: Sequence[str]) -> dict[str, int]:
    """Each wanted column's place. Letter case and spaces count only where they must."""
    if not wanted:
        return {}
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for j, name in enumerate(header):
        exact.setdefault(name.strip(), []).append(j)
        folded.setdefault(fold(name), []).append(j)
    places = {}
    for name in wanted:
        found = exact.get(name) or folded.get(fold(name))
        if not found:
            raise ElrepError(
                f"The file has no column {name!r}. {suggestion(name, filter(None, header))}"
            )
        if len(found) > 1:
            raise ElrepError(
                f"The file has {len(found)} columns that could be {name!r}. Rename all but one."
            )
        places[name] = found[0]
    return places
