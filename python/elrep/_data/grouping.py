"""Bring each subject's rows together."""

import numpy as np

from .. import _core
from .._types import AnyArray, Floats, Ints

NO_ORDER: Ints = np.empty(0, dtype=np.int64)


def in_order(values: AnyArray, order: Ints) -> AnyArray:
    """An empty order is the identity."""
    return values[order] if len(order) else values


def visit_numbers(starts: Ints) -> Ints:
    """Each row's place among its subject's, from 0."""
    numbers: Ints = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
    return numbers


def effective_number(shares: Floats) -> Floats:
    """Of equal parts that would be as concentrated as each column's."""
    number: Floats = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
    return number


def group(ids: AnyArray, threads: int) -> tuple[Ints, Ints]:
    """The stable order that sorts ids (empty if they are sorted), and where each id starts."""
    if ids.dtype.kind == "f" and np.abs(ids).max() < 2**53 and (ids == np.floor(ids)).all():
        ids = ids.astype(np.int64)
    elif not np.can_cast(ids.dtype, np.int64):
        ids = np.unique(ids, return_inverse=True)[1]
    codes = np.require(ids, np.int64, ["C", "A"])
    starts = _core.runs_of_sorted(codes, threads)
    if len(starts):
        return NO_ORDER, starts
    lowest = int(codes.min())
    span = int(codes.max()) - lowest + 1
    if span <= 2 * len(codes):
        order = _core.counting_order(codes - lowest, span)
    else:
        order = np.argsort(codes, kind="stable")
    return order, _core.runs_of_sorted(codes[order], threads)
