"""Loads the build of the compiled core that suits this processor. `_core.pyi` describes it."""

from __future__ import annotations

import os
from importlib import import_module
from importlib.util import find_spec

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

globals().update(
    (name, value)
    for name, value in vars(import_module(f"elrep._core_{variant}")).items()
    if not name.startswith("_")
)
