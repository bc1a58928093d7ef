"""Monte Carlo studies: a generator and methods in, operating characteristics out."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._api.fit_arrays import Arrays, panel_of
from .._data.panel import Panel
from .._model.catalogue import plan_of
from .._progress import working_on
from .._settings.checks import check_alpha, check_count
from .._settings.options import Inputs, Options, among, reject_unknown
from .._types import Floats
from ..errors import ElrepError, collected_warnings, warn
from ..results import Result
from ._sample import Sample
from ._workers import pool_that_draws

if TYPE_CHECKING:
    import pandas as pd

_RUNS_PER_TASK = 25


@dataclass(frozen=True)
class Study:
    """Made by `elrep.run_study`.

    `table` has a row for each method and coefficient. Its measures are taken over the runs that
    succeeded, and each `_mcse` column is a Monte Carlo standard error. `length` is the mean over
    bounded intervals, `power` the share that exclude 0, and `overid_rate` the share of fits whose
    over-identification test rejects. `failures` lists the other runs, with the reason for each.
    `seconds` is each method's mean time for a fit and its intervals; work that methods share
    counts for the first.
    """

    table: pd.DataFrame
    failures: pd.DataFrame
    seconds: dict[str, float]

    def __repr__(self) -> str:
        shown = [name for name in self.table if not str(name).endswith("_mcse")]
        return self.table[shown].to_string(index=False, float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, float_format="{:.4g}".format)


class _Outcome(NamedTuple):
    """Of one method in one run. A failed fit's numbers are NaN."""

    numbers: Floats  # (estimate, lower, upper) x p
    overid: float
    warned: bool
    seconds: float
    failure: str | None


class _Run(NamedTuple):
    names: tuple[str, ...]
    truth: Floats
    outcomes: list[_Outcome]


def _fit(sample: Sample, options: Mapping[str, Any], panels: dict[Any, Panel]) -> Result:
    """As `sample.fit`, but methods that can share a panel do."""
    given = sample.array_arguments(**options)
    plan = plan_of(among(Options, given))
    arrays, inputs = among(Arrays, given), among(Inputs, given)
    key = (*plan.options.for_data, plan.models_errors, *map(id, (*arrays, *vars(inputs).values())))
    if key not in panels:
        panels[key] = panel_of(arrays, inputs, plan)
    return Result(panels[key], plan)


@working_on(None)  # the study has its own bar
def _try(sample: Sample, options: Mapping[str, Any], panels: Any, alpha: float) -> _Outcome:
    started, failure = time.perf_counter(), None
    with collected_warnings() as messages:
        try:
            result = _fit(sample, options, panels)
            ends = result.conf_int(alpha)
            if not result.converged or np.isnan(ends).any():
                raise ElrepError(messages[-1 if result.converged else 0])
            numbers, overid = np.vstack([result.params, ends.T]), result.overid.pvalue
        except ElrepError as error:
            numbers, overid, failure = np.full((3, len(sample.names)), np.nan), np.nan, str(error)
    warned = bool(messages) and failure is None
    return _Outcome(numbers, overid, warned, time.perf_counter() - started, failure)


def _draw(generator: Any, by_name: bool, seed: int, run: int) -> Sample:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))
    sample = generator(seed=rng) if by_name else generator(rng)
    if not isinstance(sample, Sample):
        raise ElrepError(
            f"The generator must return an elrep.datasets.Sample, not {type(sample).__name__}."
        )
    return sample


def _run(draw: Callable[[int], Sample], methods: Any, alpha: float, runs: range) -> list[_Run]:
    done = []
    for sample in map(draw, runs):
        panels: dict[Any, Panel] = {}
        outcomes = [_try(sample, options, panels, alpha) for options in methods.values()]
        done.append(_Run(tuple(sample.names), sample.truth, outcomes))
    return done


def run_study(
    generator: Callable[..., Sample],
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("el",),
    *,
    runs: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
    executor: Executor | None = None,
    progress: bool = True,
    **options: Any,
) -> Study:
    """Fit each method to `runs` simulated samples.

    Each run's random stream depends only on `seed` and the run's number, so results are the same
    for any executor, and all methods see the same samples.

    Args:
        generator: Takes a NumPy random generator, as `seed=` if it has that parameter, and returns
            an `elrep.datasets.Sample`.
        methods: Method names, or {label: options of the fit}.
        runs: How many samples.
        seed: Of the whole study.
        alpha: The level of the intervals and tests.
        executor: Any `concurrent.futures` executor, such as a Dask client's `get_executor()`.
            By default, a new process for each local core.
        progress: Show a progress bar on standard error.
        options: Options of the fit that all methods share. The family, offset, dropout model and
            design are the sample's own; `dropout=None` and the like ignore one.
    """
    from tqdm.auto import tqdm

    check_count("runs", runs, 2)
    check_count("seed", seed, 0)
    check_alpha(alpha)
    if not callable(generator):
        raise ElrepError("The generator must be a function, such as lambda seed: trial(seed=seed).")
    listed = _options_by_label(methods, options)
    by_name = "seed" in inspect.signature(generator).parameters
    draw = partial(_draw, generator, by_name, seed)
    work = partial(_run, draw, listed, alpha)
    with ExitStack() as stack:
        pool = executor or stack.enter_context(pool_that_draws(partial(draw, 0)))
        bar = stack.enter_context(tqdm(total=runs, unit="run", disable=not progress))
        firsts = range(0, runs, _RUNS_PER_TASK)
        futures = [pool.submit(work, range(runs)[at : at + _RUNS_PER_TASK]) for at in firsts]
        stack.callback(lambda: [future.cancel() for future in futures])
        for future in as_completed(futures):
            bar.update(len(future.result()))
    return _tabulate([run for future in futures for run in future.result()], list(listed), alpha)


def _options_by_label(methods: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    if not isinstance(methods, Mapping):
        methods = {
            name: {"method": name} for name in ([methods] if isinstance(methods, str) else methods)
        }
    if not methods or "method" in shared:
        raise ElrepError("List the methods to study, as in methods=['lin', 'el'].")
    listed = {str(label): {"threads": 1, **shared, **own} for label, own in methods.items()}
    for options in listed.values():
        reject_unknown(options.keys() - Arrays._fields, "runs", "executor", "progress")
        plan_of(among(Options, options))
    return listed


def _mean(name: str, values: Any) -> dict[str, float]:
    count = len(values)
    return {
        name: float(np.mean(values)) if count else math.nan,
        f"{name}_mcse": float(np.std(values, ddof=1)) / count**0.5 if count > 1 else math.nan,
    }


def _measures(numbers: Floats, truth: Floats) -> dict[str, float]:
    estimate, lower, upper = numbers.T
    error, length = estimate - truth, upper - lower
    # The delta method on the variance, which unlike sd / sqrt(2 runs) allows for heavy tails.
    variance = _mean(
        "v", (error - error.mean()) ** 2 * len(error) / (len(error) - 1) if len(error) > 1 else []
    )
    sd = variance["v"] ** 0.5
    return {
        **_mean("bias", error),
        "sd": sd,
        "sd_mcse": variance["v_mcse"] / (2 * sd) if sd else 0.0,
        "median_bias": float(np.median(error)) if len(error) else math.nan,
        **_mean("mse", error**2),
        **_mean("coverage", (lower <= truth) & (truth <= upper)),
        **_mean("length", length[np.isfinite(length)]),
        **_mean("power", (lower > 0) | (upper < 0)),
        "unbounded": int(np.isinf(length).sum()),
    }


def _tabulate(runs: list[_Run], labels: list[str], alpha: float) -> Study:
    import pandas as pd

    names = runs[0].names
    if any(run.names != names or len(run.truth) != len(names) for run in runs):
        raise ElrepError("Every sample must have the same names, and a true value for each.")
    truth, rows, seconds = np.array([run.truth for run in runs], dtype=float), [], {}
    for m, label in enumerate(labels):
        own = zip(*(run.outcomes[m] for run in runs), strict=True)
        numbers, overid, warned, times, _ = map(np.array, own)
        fitted, seconds[label] = ~np.isnan(numbers[:, 0, 0]), float(times.mean())
        counts = _mean("overid_rate", overid[~np.isnan(overid)] <= alpha)
        counts |= {"runs": len(runs), "failures": int((~fitted).sum()), "warned": int(warned.sum())}
        for j, name in enumerate(names):
            about = {"method": label, "term": name, "truth": truth[:, j].mean()}
            rows.append(about | _measures(numbers[fitted, :, j], truth[fitted, j]) | counts)
    failures = [
        (label, number, outcome.failure)
        for number, run in enumerate(runs)
        for label, outcome in zip(labels, run.outcomes, strict=True)
        if outcome.failure
    ]
    if failures:
        warn(
            f"{len(failures)} of {len(runs) * len(labels)} fits failed, and the table's measures "
            f"leave them out; see .failures. The first: {failures[0][2]}"
        )
    columns = ["method", "run", "message"]
    return Study(pd.DataFrame(rows), pd.DataFrame(failures, columns=columns), seconds)
