"""Time works against one another, in turns."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from elrep.datasets import Sample
from tables import header, row


def medians(*works: Callable[[], Any], rounds: int = 5, seconds: float = 0.25) -> list[float]:
    """Each round gives each work a turn, so that a change in the machine's speed hits them all."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            time.sleep(0.6 * seconds)  # until the last turn's idle threads stop spinning
            until = time.perf_counter() + seconds
            while (started := time.perf_counter()) < until or not taken:
                work()
                taken.append(time.perf_counter() - started)
    return [float(np.median(taken)) for taken in times]


def finely(*works: Callable[[], Any]) -> list[float]:
    """For ratios near 1, which the drift of a shared machine would swamp over long turns."""
    return medians(*works, rounds=25, seconds=0.03)


def show(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def ratio_header() -> None:
    header("work", "its time", "baseline", "its time", "ratio")


def ratio_row(work: str, mine: float, baseline: str, other: float, digits: int = 1) -> None:
    ratio = (
        f"{mine / other:.{digits}f}× the time"
        if mine >= other
        else f"{other / mine:,.{digits}f}× faster"
    )
    row(work, show(mine), baseline, show(other), ratio)


MEMORY_SCRIPT = """
import sys, numpy as np, elrep
def peak():
    return int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
arrays = list(np.load(sys.argv[1]).values())
elrep.datasets.paper_case("C4").fit(calibration="chi2").conf_int()
before = peak()
elrep.fit_arrays(*arrays, **eval(sys.argv[2])).conf_int()
print(1024 * (peak() - before), sum(array.nbytes for array in arrays))
"""


def extra_memory(sample: Sample, **options: Any) -> tuple[float, float]:
    """A fit's peak above its inputs in a new process, and their size, in MB (Linux only)."""
    if sys.platform != "linux":
        return np.nan, np.nan
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "arrays.npz"))
        np.savez(path, sample.y, sample.exact, sample.readings, sample.subject)
        extra, inputs = subprocess.check_output(
            [sys.executable, "-c", MEMORY_SCRIPT, path, repr(options)]
        ).split()
    return int(extra) / 1e6, int(inputs) / 1e6
