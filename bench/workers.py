"""Spread a benchmark's runs over the local cores."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from elrep.datasets._workers import local_pool


def in_workers(work: Callable[[Any], Any], items: Iterable[Any], chunk: int = 1) -> Iterator[Any]:
    """The results in order, each as soon as it is ready."""
    with local_pool() as pool:
        yield from pool.map(work, items, chunksize=chunk)
