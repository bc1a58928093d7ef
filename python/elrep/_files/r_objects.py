"""The objects in R's .rds and .rda files, as the rdata package parses them.

Its own conversion is not used: that drops labels, leaves dates as numbers, and fails on a file that
also holds a kind of object that it does not know.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from rdata import parser

from ..errors import ElrepError
from .encoding import codec_name, wrong_encoding

_SEVERAL = rb"RD[XAB]\d\r?\n"  # the start of what save() writes


@dataclass(frozen=True)
class RValue:
    """NULL is one too."""

    node: parser.RObject | None
    decode: Callable[[parser.RObject], str]

    @property
    def kind(self) -> str:
        """R's type: "REAL", "INT", "LGL", "STR", "VEC" for a list, and so on."""
        return self.node.info.type.name if self.node else "NILVALUE"

    @cached_property
    def _attributes(self) -> dict[str, RValue]:
        return RValue(self.node and self.node.attributes, self.decode).pairs()

    def __getitem__(self, attribute: str) -> RValue:
        return self._attributes.get(attribute, RValue(None, self.decode))

    def pairs(self) -> dict[str, RValue]:
        """Of a pairlist, as attributes and a workspace are."""
        pairs, node = {}, self.node
        while node and node.info.type is parser.RObjectType.LIST and node.tag:
            name = self.decode((node.tag.referenced_object or node.tag).value)
            pairs[name], node = RValue(node.value[0], self.decode), node.value[1]
        return pairs

    def members(self) -> list[RValue]:
        """Of a list."""
        nodes = self.node.value if self.node and self.kind == "VEC" else []
        return [RValue(each, self.decode) for each in nodes]

    def texts(self) -> list[str]:
        """NA is empty."""
        return list(map(self.decode, self.node.value)) if self.node and self.kind == "STR" else []

    def numbers(self) -> np.ma.MaskedArray[Any, Any]:
        """An integer's or a logical's NA is masked, and a double's is NaN."""
        numeric = self.node and self.kind in ("REAL", "INT", "LGL")
        return np.ma.asarray(self.node.value if self.node and numeric else [])


def _whole_sequence(state: parser.RObject) -> tuple[parser.RObjectInfo, Any]:
    """rdata cuts short one that falls, like 5:1."""
    count, start, step = map(int, state.value)
    info, _ = parser.DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
    return info, start + step * np.arange(count)


def _numbers_as_text(state: parser.RObject) -> tuple[parser.RObjectInfo, Any]:
    """What as.character() has put off. rdata would spell out an NA, and write 1e+05 for 100000L."""
    numbers = state.value[0].value
    values = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    state.value[0].value = values
    info, cells = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for cell, value in zip(cells, values, strict=True):
        if np.isnan(value) or numbers.dtype.kind == "i":
            cell.value = None if np.isnan(value) else b"%d" % value
    return info, cells


_COMPACT_FORMS = {
    **parser.DEFAULT_ALTREP_MAP,
    b"compact_intseq": _whole_sequence,
    b"deferred_string": _numbers_as_text,
    b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
}


def r_objects(content: bytes, encoding: str | None) -> dict[str, RValue]:
    """By name; an .rds file's one object has none. `encoding` is for text that does not say its."""
    several = re.match(_SEVERAL, content)
    try:
        parsed = parser.parse_data(
            content, altrep_constructor_dict=_COMPACT_FORMS, extension=".rda" if several else ".rds"
        )
    except (NotImplementedError, RecursionError, KeyError, ValueError, IndexError):
        raise ElrepError(
            "The file cannot be read as R's. It is damaged, or holds an object that only R can "
            "open, such as a fitted model. In R, save the table alone, with "
            "saveRDS(as.data.frame(as.list(data)), 'data.rds')."
        ) from None
    usual = codec_name(encoding) if encoding else _native(parsed.extra.encoding)

    def decode(cell: parser.RObject) -> str:
        flags = cell.info.gp
        marked = "cp1252" if flags & parser.CharFlags.LATIN1 else usual  # as R takes Latin-1
        codec = "utf-8" if flags & parser.CharFlags.UTF8 else marked
        try:
            return str(cell.value or b"", codec)
        except UnicodeError as error:
            raise wrong_encoding(codec, error) from None

    top = RValue(parsed.object, decode)
    return top.pairs() if several else {"": top}


def _native(recorded: str | None) -> str:
    """R before 3.5 records none, and in the C locale it records ASCII whatever the text is."""
    return (
        "utf-8" if recorded in (None, "ANSI_X3.4-1968", "US-ASCII") else codec_name(str(recorded))
    )
