"""A process for each local core, kept a little while for the next study.

Loky's workers take lambdas and notebook functions, and need no guard around a script. Its own
reusable pool lets each worker decide when to leave, and warns of a lack of memory if work arrives
just then. Here the whole pool goes either to the next study or to the timer that ends it.
"""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from threading import Timer

_IDLE_SECONDS = 10.0  # spares a loop of studies the workers' imports, and soon frees their memory
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_idle: dict[Timer, Executor] = {}  # popping is atomic, so only one thread gets a pool


@contextmanager
def local_pool() -> Iterator[Executor]:
    import loky

    pool = _take_idle() or loky.ProcessPoolExecutor(env=_ONE_THREAD)
    try:
        yield pool
    finally:
        _leave_idle(pool)


def _take_idle() -> Executor | None:
    with suppress(KeyError, BrokenExecutor):
        timer, pool = _idle.popitem()
        timer.cancel()
        pool.submit(int).result()  # an interrupt may have killed its workers
        return pool
    return None


def _leave_idle(pool: Executor) -> None:
    def end() -> None:
        if _idle.pop(timer, None):
            pool.shutdown()

    timer = Timer(_IDLE_SECONDS, end)
    timer.daemon = True
    _idle[timer] = pool
    timer.start()
