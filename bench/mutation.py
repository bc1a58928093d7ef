"""Do the tests notice a fault? Put one at a time into _model and _inference: scripts/mutate.

The faults are mutmut's changes of numbers, operators and branches. Its changes of text, and those
that put None for a value, are left out, as they say little. Its own runner would skip every
property, so this one runs each mutant against the tests that reach its line, until one fails.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import coverage
import libcst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

ROOT = Path(__file__).parents[1]
PACKAGE = Path(find_spec("elrep").origin).parent  # not imported, so that a mutant can be
WORK = ROOT / "build" / "mutation"
STAGES = ("_model", "_inference")
TESTS = [f"tests/{each}" for each in ("model", "inference", "solver", "api", "report", "data")]
KINDS = ("number", "name", "keyword", "operator", "operator.unary", "if_expression", "match")
_HANGS = 5  # a run that takes this many times its allowance has met an endless loop


class Mutant(NamedTuple):
    path: Path
    line: int
    module: libcst.Module
    old: libcst.CSTNode
    new: libcst.CSTNode

    def __str__(self) -> str:
        old, new = (" ".join(self.module.code_for_node(x).split()) for x in (self.old, self.new))
        return f"{self.path.relative_to(PACKAGE)}:{self.line}: {old[:100]}  ->  {new[:100]}"


def _nodes(node: libcst.CSTNode) -> Iterator[libcst.CSTNode]:
    if not isinstance(node, libcst.Annotation | libcst.Decorator):
        yield node
        for child in node.children:
            yield from _nodes(child)


def mutants(path: Path) -> Iterator[Mutant]:
    parsed = MetadataWrapper(libcst.parse_module(path.read_text("utf-8")))
    places = parsed.resolve(PositionProvider)
    for node in _nodes(parsed.module):
        for applies_to, kind, operator in mutation_operators:
            for new in operator(node) if kind in KINDS and isinstance(node, applies_to) else ():
                yield Mutant(path, places[node].start.line, parsed.module, node, new)


def trace_tests() -> None:
    """Record which tests reach each line, and how long each takes."""
    WORK.mkdir(parents=True, exist_ok=True)
    flags = ["-q", "-n", "auto", "--durations=0", "--durations-min=0", "--cov-context=test"]
    flags += ["--cov-report=", *(f"--cov={PACKAGE / stage}" for stage in STAGES)]
    with (WORK / "tests.log").open("w") as log:
        environment = os.environ | {"COVERAGE_FILE": str(WORK / "coverage")}
        command = [sys.executable, "-m", "pytest", *flags, *TESTS]
        if subprocess.run(command, cwd=ROOT, env=environment, stdout=log, check=False).returncode:
            sys.exit(f"The tests fail without any mutant; see {log.name}.")


def tests_for(mutant: Mutant, seconds: float) -> list[str]:
    """As many as fit the time: a case of each test function in turn, the quickest first."""
    data = coverage.CoverageData(str(WORK / "coverage"))
    data.read()
    by_line = data.contexts_by_lineno(str(mutant.path))
    start = max(line for line in by_line if line <= mutant.line)  # of a statement of several lines
    contexts = set(by_line[start]) - {""} or set().union(*by_line.values())  # run on import
    reach = {context.rpartition("|")[0] for context in contexts}
    timed = re.findall(r"^([\d.]+)s call +(.+)$", (WORK / "tests.log").read_text(), re.MULTILINE)
    random.Random(0).shuffle(timed)
    turns, ranked = Counter(), []
    for taken, test in timed:
        if test in reach:
            turns[function := test.partition("[")[0]] += 1
            ranked.append((turns[function] * (float(taken) + 0.02), float(taken), test))
    chosen = []
    for _, taken, test in sorted(ranked):
        if (seconds := seconds - taken) > 0:
            chosen.append(test)
    return chosen


def _run(mutant: Mutant, tests: list[str], folder: str, seconds: float) -> None:
    """In a process of its own, whose exit status is pytest's."""
    copy = Path(shutil.copytree(PACKAGE, Path(folder, "elrep")))
    mutated = mutant.module.deep_replace(mutant.old, mutant.new)
    (copy / mutant.path.relative_to(PACKAGE)).write_text(mutated.code, "utf-8")
    sys.path.insert(0, folder)
    os.environ["PYTHONPATH"] = folder
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(1, 2)
    signal.alarm(int(_HANGS * seconds))
    os._exit(import_module("pytest").main(["-x", "-p", "no:cacheprovider", "--tb=no", *tests]))


def is_caught(number: int) -> bool:
    if not (tests := tests_for(SAMPLE[number], SECONDS)):
        return False
    with tempfile.TemporaryDirectory() as folder:
        if (child := os.fork()) == 0:
            _run(SAMPLE[number], tests, folder, SECONDS)
        return os.waitpid(child, 0)[1] != 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mutants", type=int, default=200, help="how many to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=20, help="of tests, for each")
    parser.add_argument("--only", type=int, nargs="+", help="try again those with these numbers")
    parser.add_argument("--traced", action="store_true", help="keep the last trace of the tests")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    if not arguments.traced:
        trace_tests()
    paths = sorted(path for stage in STAGES for path in (PACKAGE / stage).rglob("*.py"))
    every = [mutant for path in paths for mutant in mutants(path)]
    SAMPLE = random.Random(arguments.seed).sample(every, arguments.mutants)
    SECONDS, numbers = arguments.seconds, arguments.only or range(arguments.mutants)
    for name in ("pandas", "scipy.stats", "statsmodels.api", "formulaic", "matplotlib.figure"):
        import_module(name)  # once, for all the forks
    caught = 0
    with multiprocessing.get_context("fork").Pool() as pool:
        for number, found in zip(numbers, pool.imap(is_caught, numbers), strict=True):
            caught += found
            if not found:
                print(f"{number} survived: {SAMPLE[number]}", flush=True)
    print(f"{caught} of {len(numbers)} caught ({caught / len(numbers):.0%}), of {len(every):,}")
