"""Cut the lists of missing codes that the command line takes. 99,9 may be one number or two."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import pandas as pd

from ..errors import ElrepError, warn
from .contents import Contents
from .na_values import EVERY_COLUMN, NaValues
from .numerals import is_number

Lists = Mapping[str, Sequence[str]]  # as typed, by column
Pair = tuple[str, str, str]  # a column, and two neighbours in a list of its codes


def _pairs(lists: Lists) -> Iterator[Pair]:
    for column, typed in lists.items():
        for each in typed:
            for whole, fraction in pairwise(each.split(",")):
                if re.fullmatch(r"[+-]?\d+,\d+", f"{whole},{fraction}"):
                    yield column, whole, fraction


def cut(lists: Lists, decimals: Collection[Pair] = ()) -> NaValues:
    """At every comma but those of the `decimals`. Words may have commas of their own, too."""
    codes: dict[str, list[str]] = {column: [] for column in lists}
    for column, typed in lists.items():
        for each in typed:
            pieces = each.split(",")
            codes[column] += [] if any(map(is_number, pieces)) else [each]
            while pieces:
                joined = (column, *pieces[:2]) in decimals
                codes[column].append(".".join(pieces[: 1 + joined]))
                del pieces[: 1 + joined]
    return NaValues(codes)


def _occur(contents: Contents, column: str, code: str, numbers: Sequence[str]) -> bool:
    """Whether any of the `numbers` is in a column for which `code` is declared."""
    sought = [*map(float, numbers), *(number.replace(".", ",") for number in numbers)]
    return any(
        values.isin(sought).any()
        for field, values in contents.columns.items()
        if code in (field.codes.shared if column == EVERY_COLUMN else field.codes.own)
        and not pd.api.types.is_bool_dtype(values)
        and values.dtype.kind not in "mM"
    )


def read_with_lists(
    read: Callable[[NaValues], Contents], lists: Lists, decimal: str | None
) -> Contents:
    """The file is read again only if it holds the number that two codes would make."""
    as_lists = read(cut(lists))
    found = [x for x in _pairs(lists) if _occur(as_lists, x[0], x[1], [".".join(x[1:])])]
    if not found:
        return as_lists
    as_decimals = read(cut(lists, found))
    commas = decimal == "," or (decimal is None and as_lists.decimal_comma)
    for column, whole, fraction in found:
        lead, number = "" if column == EVERY_COLUMN else f"{column}=", f"{whole}.{fraction}"
        apart = _occur(as_decimals, column, number, [whole, fraction])
        remedy = f"Write {lead}{number} for one code, or {lead}{whole} {lead}{fraction} for two."
        if commas and apart:
            raise ElrepError(
                f"In --na-values, {whole},{fraction} could be one code or two, and the file has "
                f"both. {remedy}"
            )
        if not commas and not apart:
            warn(
                f"In --na-values, {whole},{fraction} is taken for two codes, which the file lacks; "
                f"but it has {number}. {remedy}"
            )
    return as_decimals if commas else as_lists
