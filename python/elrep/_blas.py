"""Keeps NumPy's BLAS on one thread while elrep works.

Its matrices here are too small to gain from more. Once woken, its threads spin for a tenth of a
second and take a core from the passes, which doubled the time of a wide model; and their number
can change the last bit.
"""

import os
import threading
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    """But for those built on OpenMP, whose threads are the core's own."""
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [each for each in found if getattr(each, "threading_layer", "") != "openmp"]


def _set(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # Newer threadpoolctl ignores all other Python threads until this one lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class SerialBlas:
    """The setting is the process's, so the last Python thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                counts = ((each, each.get_num_threads()) for each in _libraries())
                self._before = [(each, count) for each, count in counts if count and count > 1]
                for each, _ in self._before:
                    _set(each, 1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for each, count in self._before:
                    _set(each, count)

    def after_fork(self) -> None:
        """Another thread may have held the lock."""
        self._lock = threading.Lock()


serial_blas = SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
