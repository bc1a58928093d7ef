"""The processes that a study runs in, unless the user brings an executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import warn
from ._sample import Sample

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def local_pool() -> Iterator[Executor]:
    """One for each core. Loky's take lambdas and notebook functions, and need no guard around a
    script. They are new each time, since old ones would keep the modules, the folder and the
    environment that they began with."""
    import loky

    pool, finished = loky.ProcessPoolExecutor(env=_ONE_THREAD), False
    try:
        yield pool
        finished = True
    finally:
        pool.shutdown(wait=finished)


@contextmanager
def pool_that_draws(sample: Callable[[], Sample]) -> Iterator[Executor]:
    """The local one, if it draws the sample that this process does; or else this process."""
    here = sample()
    with local_pool() as pool:
        there = pool.submit(sample).result()
        if all(map(_same, vars(here).values(), vars(there).values())):
            yield pool
            return
    warn(
        "The generator gives another sample in a new process, so the study runs in this one, on "
        "one core. To use all cores, draw only from the random generator that it is given, and "
        "pass its settings as arguments, as with functools.partial."
    )
    with ThreadPoolExecutor(1) as thread:
        yield thread


def _same(ours: Any, theirs: Any) -> bool:
    """Up to rounding, which the number of threads may change."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.shape == theirs.shape and ours.dtype.kind == theirs.dtype.kind == "f":
        return np.allclose(ours, theirs, rtol=1e-9, atol=1e-12, equal_nan=True)
    return np.array_equal(ours, theirs)
