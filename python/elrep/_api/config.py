"""What this installation runs on."""

import platform

import numpy as np

from .. import _core
from .._version import __version__


def show_config() -> dict[str, object]:
    """Print, and return, the instruction set in use and the default number of threads."""
    config: dict[str, object] = {
        "elrep": __version__,
        "variant": _core.variant,
        "available variants": ", ".join(_core.available),
        "instructions": _core.instructions,
        "openmp": _core.openmp,
        "threads": _core.thread_count(0),
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    print("\n".join(f"{name + ':':<20}{value}" for name, value in config.items()))
    return config
