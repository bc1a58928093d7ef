"""Monte Carlo studies: a generator and methods in, operating characteristics out."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._api.fit_arrays import Arrays, panel_of
from .._data.panel import Panel
from .._model.catalogue import plan_of
from .._settings.checks import check_alpha, check_count
from .._settings.options import Inputs, Options, among, reject_unknown
from .._types import Floats
from ..errors import ElrepError, collected_warnings, warn
from ..results import Result
from ._sample import Sample

if TYPE_CHECKING:
    import pandas as pd

_RUNS_PER_TASK = 25
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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


@dataclass
class _Batch:
    """Some runs' results. A failed fit's numbers are NaN."""

    names: tuple[str, ...]
    truth: Floats  # runs x p
    numbers: Floats  # methods x runs x (estimate, lower, upper) x p
    overid: Floats  # methods x runs
    warned: Floats  # methods
    seconds: Floats  # methods
    failures: list[tuple[str, int, str]]


def _generate(generator: Callable[..., Sample], by_name: bool, seed: int, run: int) -> Sample:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))
    sample = generator(seed=rng) if by_name else generator(rng)
    if not isinstance(sample, Sample):
        raise ElrepError(
            f"The generator must return an elrep.datasets.Sample, not {type(sample).__name__}."
        )
    return sample


def _fit(sample: Sample, options: Mapping[str, Any], panels: dict[Any, Panel]) -> Result:
    """As `sample.fit`, but methods that can share a panel do."""
    given = sample.array_arguments(**options)
    plan, arrays, inputs = (
        plan_of(among(Options, given)),
        among(Arrays, given),
        among(Inputs, given),
    )
    key = (*plan.options.for_data, plan.models_errors, *map(id, (*arrays, *vars(inputs).values())))
    if key not in panels:
        panels[key] = panel_of(arrays, inputs, plan)
    return Result(panels[key], plan)


def _run_batch(
    generator: Callable[..., Sample],
    by_name: bool,
    methods: Mapping[str, Mapping[str, Any]],
    alpha: float,
    seed: int,
    runs: range,
) -> _Batch:
    batch = None
    for i, run in enumerate(runs):
        sample = _generate(generator, by_name, seed, run)
        if batch is None:
            shape, p = (len(methods), len(runs)), len(sample.names)
            batch = _Batch(
                tuple(sample.names),
                np.empty((len(runs), p)),
                np.full((*shape, 3, p), np.nan),
                np.full(shape, np.nan),
                np.zeros(len(methods)),
                np.zeros(len(methods)),
                [],
            )
        if tuple(sample.names) != batch.names or len(sample.truth) != len(batch.names):
            raise ElrepError("Every sample must have the same names, and a true value for each.")
        batch.truth[i] = sample.truth
        panels: dict[Any, Panel] = {}
        for m, (label, options) in enumerate(methods.items()):
            started = time.perf_counter()
            with collected_warnings() as messages:
                try:
                    result = _fit(sample, options, panels)
                    ends = result.conf_int(alpha)
                    if not result.converged or np.isnan(ends).any():
                        raise ElrepError(messages[-1 if result.converged else 0])
                    batch.overid[m, i] = result.overid.pvalue
                    batch.numbers[m, i, 0], batch.numbers[m, i, 1:] = result.params, ends.T
                    batch.warned[m] += bool(messages)
                except ElrepError as error:
                    batch.failures.append((label, run, str(error)))
            batch.seconds[m] += time.perf_counter() - started
    assert batch is not None
    return batch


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
            By default, a process for each local core.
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
    batches = [
        range(first, min(first + _RUNS_PER_TASK, runs)) for first in range(0, runs, _RUNS_PER_TASK)
    ]
    pool = executor or _local_pool()
    with ExitStack() as stack:
        bar = stack.enter_context(tqdm(total=runs, unit="run", disable=not progress))
        futures = [
            pool.submit(_run_batch, generator, by_name, listed, alpha, seed, each)
            for each in batches
        ]
        stack.callback(lambda: [future.cancel() for future in futures])
        for future in as_completed(futures):
            bar.update(len(future.result().truth))
    return _tabulate([future.result() for future in futures], list(listed), alpha)


def _local_pool() -> Executor:
    """Loky's workers take lambdas and notebook functions, and need no guard around a script."""
    import loky

    pool: Executor = loky.get_reusable_executor(env=_ONE_THREAD)
    return pool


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


def _measures(estimate: Floats, lower: Floats, upper: Floats, truth: Floats) -> dict[str, float]:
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


def _tabulate(batches: list[_Batch], labels: list[str], alpha: float) -> Study:
    import pandas as pd

    names = batches[0].names
    if any(batch.names != names for batch in batches):
        raise ElrepError("Every sample must have the same names, and a true value for each.")
    truth = np.concatenate([batch.truth for batch in batches])
    numbers = np.concatenate([batch.numbers for batch in batches], axis=1)
    overid = np.concatenate([batch.overid for batch in batches], axis=1)
    rows = []
    for m, label in enumerate(labels):
        fitted = ~np.isnan(numbers[m, :, 0, 0])
        counts = {
            **_mean("overid_rate", overid[m][~np.isnan(overid[m])] <= alpha),
            "runs": len(truth),
            "failures": int((~fitted).sum()),
            "warned": int(sum(batch.warned[m] for batch in batches)),
        }
        for j, name in enumerate(names):
            estimate, lower, upper = numbers[m, fitted, :, j].T
            measures = _measures(estimate, lower, upper, truth[fitted, j])
            rows.append(
                {"method": label, "term": name, "truth": truth[:, j].mean(), **measures, **counts}
            )
    failures = [failure for batch in batches for failure in batch.failures]
    if failures:
        warn(
            f"{len(failures)} of {len(truth) * len(labels)} fits failed, and the table's measures "
            f"leave them out; see .failures. The first: {failures[0][2]}"
        )
    seconds = np.sum([batch.seconds for batch in batches], axis=0) / len(truth)
    return Study(
        pd.DataFrame(rows),
        pd.DataFrame(failures, columns=["method", "run", "message"]),
        dict(zip(labels, seconds.tolist(), strict=True)),
    )
