"""Loads the build of the compiled core that suits this processor. `_core.pyi` describes it."""

import os
from importlib import import_module
from importlib.util import find_spec

_FORKED_WITHOUT_EXEC = 0x40  # among Linux's flags of a process


def _inherited_openmp() -> bool:
    """Whether this process is a fork of one that had loaded libgomp, whose threads it now lacks."""
    try:
        with open("/proc/self/stat", "rb") as stat, open("/proc/self/maps", "rb") as maps:
            flags = int(stat.read().rpartition(b")")[2].split()[6])
            return bool(flags & _FORKED_WITHOUT_EXEC) and b"libgomp" in maps.read()
    except OSError:
        return False


_cpu = import_module("elrep._cpu")

available = [
    name
    for name, runs in (("baseline", True), ("avx2", _cpu.avx2), ("avx512", _cpu.avx512))
    if runs and find_spec(f"elrep._core_{name}")
]
variant = os.environ.get("ELREP_SIMD", "").strip().lower() or available[-1]
if variant not in available:
    raise ImportError(
        f"ELREP_SIMD={variant} names no variant that this machine can run. "
        f"Unset it, or choose from: {', '.join(available)}."
    )

_is_late = _inherited_openmp()  # asked before the core loads the library itself
_module = import_module(f"elrep._core_{variant}")
if _is_late:
    _module.note_fork()
globals().update((name, value) for name, value in vars(_module).items() if not name.startswith("_"))
