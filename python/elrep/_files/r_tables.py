"""Read a data frame from one of R's files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from ..errors import ElrepError, listing, suggestion, warn
from .contents import Contents
from .header import find_header
from .missing_marks import is_no_label
from .r_objects import RValue, r_objects
from .request import Field, Request
from .stored_times import Calendar, on_calendar
from .typed import read_typed

_CALENDARS = {"Date": Calendar("1970-01-01", "D"), "POSIXct": Calendar("1970-01-01", "s")}
_IN_A_DAY = {"secs": 86_400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}


def read_r(file: BinaryIO, request: Request) -> Contents:
    frame = _choose(dict(_frames(r_objects(file.read(), request.encoding))), request)
    header, members = frame["names"].texts(), frame.members()
    fields, columns = request.fields(header), {}
    for field in fields:
        if (column := _column(members[field.place], field)) is not None:
            columns[field] = column
        elif request.strict:
            raise ElrepError(
                f"{field.name!r} is not a plain column, but a matrix, a list or the like. In R, "
                "give each of its parts a column of its own."
            )
    if others := [field.name for field in fields if field not in columns]:
        warn(
            f"{listing(others)}: a matrix, a list or the like is no plain column, and is not read."
        )
    if len({len(each) for each in columns.values()}) > 1:
        raise ValueError("its columns differ in length")
    _to_one_unit(columns, members)
    contents = read_typed(columns, request)
    # The foreign package keeps the variables' labels on the table, and haven on each column.
    of_table = frame["variable.labels"].texts() or frame["var.labels"].texts()
    for field in columns:
        member = members[field.place]
        text = member["label"].texts() or of_table[field.place :][: len(of_table) == len(header)]
        contents.label(field, "".join(text[:1]), _value_labels(member))
    return contents


def _to_one_unit(columns: dict[Field, pd.Series[Any]], members: list[RValue]) -> None:
    """R chooses each difftime's unit by its values, so two columns of one kind may differ."""
    timed = (x for x in columns if "difftime" in members[x.place]["class"].texts())
    units = {x: "".join(members[x.place]["units"].texts()) for x in timed}
    if len({*units.values()}) > 1 and _IN_A_DAY.keys() >= {*units.values()}:
        for field, unit in units.items():
            columns[field] = columns[field] / _IN_A_DAY[unit]
        warn(
            f"The durations {listing(x.name for x in units)} have different units in R, and are "
            "all read in days."
        )


def _frames(objects: Mapping[str, RValue]) -> Iterator[tuple[str, RValue]]:
    """Those within lists too, named as R would reach them."""
    for name, each in objects.items():
        if "data.frame" in each["class"].texts():
            yield name, each
        elif not each["class"].texts():
            members = each.members()
            keys = each["names"].texts() or [""] * len(members)
            uses = Counter(keys)
            names = (
                f"{name}${x if x and uses[x] == 1 else j}".lstrip("$")
                for j, x in enumerate(keys, 1)
            )
            yield from _frames(dict(zip(names, members, strict=True)))


def _choose(frames: Mapping[str, RValue], request: Request) -> RValue:
    if not frames:
        raise ElrepError(
            "The file holds no data frame. In R, make one, with as.data.frame() or mice's "
            "complete(), and save that."
        )
    if (name := request.object) is not None and "" not in frames:
        if name not in frames:
            raise ElrepError(f"The file has no data frame {name!r}. {suggestion(name, frames)}")
        return frames[name]
    scores = {x: find_header([frames[x]["names"].texts()], request.landmarks)[1] for x in frames}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ElrepError(
            f"The data could be in the objects {listing(best)}. Name one with --object (object=)."
        )
    return frames[best[0]]


def _column(value: RValue, field: Field) -> pd.Series[Any] | None:
    """None unless it has one number or text for each row, as scale() gives too. A difftime stays a
    number of its own units, as R shows it."""
    if value.kind not in ("STR", "REAL", "INT", "LGL") or (value["dim"].numbers()[1:] > 1).any():
        return None
    if value.kind == "STR":
        return _without_declared(pd.Series(value.texts(), dtype=object), value)
    classes, numbers = value["class"].texts(), value.numbers()
    absent = np.ma.getmaskarray(numbers)
    if "factor" in classes:
        places, levels = pd.factorize(pd.Series(value["levels"].texts(), dtype=object))
        codes = np.append(-1, places)[numbers.filled(0).astype(int)]
        used = pd.Series(levels[np.unique(codes[codes >= 0])], dtype=object)
        if len(lost := used[is_no_label(used.str.strip())]) and not field.subject:
            warn(
                f"The level {lost.iloc[0] or 'NA'!r} of {field.name!r} is read as missing. If it "
                "is a category, give it another name in R, such as 'unknown'."
            )
        return pd.Series(pd.Categorical.from_codes(codes, levels, "ordered" in classes))
    if "integer64" in classes:  # whose bits R keeps as a double's
        whole = numbers.data.astype(float).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    if value.kind == "LGL":
        return pd.Series(
            pd.arrays.BooleanArray(numbers.data, absent) if absent.any() else numbers.data
        )
    real = value.kind == "REAL" or absent.any()
    # R's NA is a NaN that signals, and would make NumPy warn.
    values = np.where(absent | (numbers.data != numbers.data), np.nan, numbers.data)
    column = _without_declared(pd.Series(values if real else values.astype(np.int64)), value)
    for kind in _CALENDARS.keys() & classes:
        return _in_zone(on_calendar(column, field, _CALENDARS[kind]), value["tzone"].texts())
    return column


def _in_zone(times: pd.Series[Any], zone: list[str]) -> pd.Series[Any]:
    """R counts from midnight in UTC, which stays the zone where the file names none."""
    with suppress(KeyError, IndexError, ValueError):  # or one that is not known here
        if zone[0] not in ("", "UTC", "GMT"):
            times = times.dt.tz_localize("UTC").dt.tz_convert(zone[0])
    return times


def _without_declared(column: pd.Series[Any], value: RValue) -> pd.Series[Any]:
    """The missing values that haven has kept from an SPSS file."""
    declared = column.isin([*value["na_values"].texts(), *value["na_values"].numbers()])
    if len(ends := value["na_range"].numbers()):
        declared |= column.between(ends[0], ends[1])
    return column.mask(declared) if declared.any() else column


def _value_labels(value: RValue) -> dict[Any, str]:
    labels = (
        value["labels"] if value["labels"].node else value["value.labels"]
    )  # haven's, foreign's
    codes = labels.texts() or labels.numbers().tolist()
    return dict(zip(codes, labels["names"].texts(), strict=False))
