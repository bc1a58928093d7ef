"""Screen the columns by the core's sums, and look at the values of those that stand out."""

from collections.abc import Container, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._types import Floats, Ints
from .missing_codes import code_message, suspect
from .rows import AsRead, Data, Rows, where_is
from .wild_values import far_columns, wild_message

_CODE_DECIMALS = 3  # the most that a code has; the core's extremes are rounded beyond that
_SLIPS = 0.02  # of the changes that chance would give: so few may be slips in copying
_ROUNDING = 0.01  # of the usual gap between subjects, by which two copies may differ
_FIRST_SUBJECTS = 3000  # who clear most large studies, at little cost


def value_warnings(
    data: Data, rows: Rows, gram: Floats, extremes: Floats, origin: Floats, linear: bool
) -> tuple[list[str], bool]:
    """Of codes for missing values and of wild values; and whether a reading is wild."""
    p0, y = data.exact.shape[1], len(data.names.inputs) - 1
    codes, far = _code_warnings(data, rows, extremes + origin), far_columns(gram, extremes)
    if data.validation:
        readings = [*data.validation.take(rows.take).warnings(partial(where_is, data, rows))]
    else:
        readings = _wild_readings(data, rows, codes) if far[p0:y].any() else []
    response = _wild_response(data, rows, codes) if linear and far[y] else []
    return [*codes.values(), *readings, *response], bool(readings)


def is_copied_to_all_rows(values: Floats, starts: Ints) -> bool:
    if len(starts) > len(values):  # each subject has one row
        return False
    first = starts[: _FIRST_SUBJECTS + 1]
    can_screen = len(first) < len(starts) and len(first) < first[-1]  # they have repeated visits
    if can_screen and not _hardly_change(values[: first[-1]], first):
        return False
    return _hardly_change(values, starts)


def _hardly_change(values: Floats, starts: Ints) -> bool:
    """Within a subject. Rows half the table apart show how often they would by chance, which is
    seldom for a rare event."""
    repeated, half = np.count_nonzero(np.diff(starts) > 1), len(values) // 2
    apart = np.abs(values[:half] - values[-half:])
    changed = np.abs(np.diff(values)) > _ROUNDING * apart.mean()
    changed[starts[1:-1] - 1] = False
    return bool(np.count_nonzero(changed) <= _SLIPS * repeated * np.count_nonzero(apart) / half)


def _code_warnings(data: Data, rows: Rows, extremes: Floats) -> dict[str, str]:
    """Only a column whose least or greatest value is a usual code is looked at."""
    names, labels = data.names, data.names.inputs
    ranges = extremes.T[: len(labels)].round(_CODE_DECIMALS).tolist()
    if data.offset is not None:  # which a linear model has taken off the response
        ranges[-1] = [np.nanmin(data.response), np.nanmax(data.response)]
    if data.follow_up:  # whose columns the core holds centred
        inputs = [*data.exact.T, *data.readings.reshape(len(data.response), -1).T]
        ranges = [[np.nanmin(x), np.nanmax(x)] for x in map(rows.take, inputs)] + [[0, 1]]
    if rows.time is not None and names.time not in labels:
        labels.append(names.time)
        ranges.append([rows.time.min(), rows.time.max()])
    readings = (data.readings[:, k, l] for k, l in np.ndindex(data.readings.shape[1:]))
    columns: list[Any] = [*data.exact.T, *readings, data.response, data.keys.time]
    suspects = {labels[j]: columns[j] for j, ends in enumerate(ranges) if suspect(*ends)}
    if data.curves and data.as_read:  # whose columns show no reading as it was read
        suspects |= dict(_suspect_readings(data.as_read))
    messages = {name: code_message(rows.take(values), name) for name, values in suspects.items()}
    return {name: message for name, message in messages.items() if message}


def _suspect_readings(as_read: AsRead) -> Iterator[tuple[str, Floats]]:
    for names, readings in zip(as_read.names, as_read.values.T, strict=True):
        for name, values in zip(names, readings, strict=False):
            if suspect(np.fmin.reduce(values), np.fmax.reduce(values)):
                yield name, values


def _wild_readings(data: Data, rows: Rows, coded: Container[str]) -> list[str]:
    by_column = [*map(list, zip(*data.names.readings, strict=True))]
    values, names = data.as_read or (data.readings, by_column)
    if data.multipliers is not None and not data.as_read:  # whose products would repeat it
        names = names[:1]
    messages = (
        wild_message(rows.take(values[:, :, l]), own, partial(where_is, data, rows))
        for l, own in enumerate(names)
        if not any(name in coded for name in own)
    )
    return [message for message in messages if message]


def _wild_response(data: Data, rows: Rows, coded: Container[str]) -> list[str]:
    name, where = data.names.response, partial(where_is, data, rows)
    message = name not in coded and wild_message(rows.take(data.response)[:, None], [name], where)
    return [message] if message else []
