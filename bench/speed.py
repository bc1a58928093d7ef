"""The speed benchmark: python bench/speed.py [--figures FOLDER] [PART ...].

"The job" is a fit plus all profile intervals, from arrays: case C4, exchangeable, center=False,
calibration="chi2". Each ratio is of medians taken in turn in this one run, after the two sides'
results have been checked equal. It needs the test extra, Rscript with gmm for one row, and
for another the NHANES file in the folder that ELREP_STUDIES names. The part "cox" needs R's
survival, and lifelines.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import elrep
import numpy_el
import speed_of_calls
import speed_of_cox
import speed_of_width
from elrep.datasets import Sample, paper_case, simulate, trial
from tables import header, row
from timing import extra_memory, finely, medians, ratio_header, ratio_row, show

PAPER: dict[str, Any] = {"center": False, "calibration": "chi2"}
C4_ERRORS = [("normal", 0.6), ("t4", 1.0), ("exponential", 0.5)]


def job(sample: Sample, **options: Any) -> tuple[Any, Any]:
    result = sample.fit(**(PAPER | options))
    return result.params, result.conf_int()


def numpy_job(sample: Sample) -> tuple[Any, Any]:
    fit = numpy_el.Fit(sample.y, sample.exact, sample.readings, sample.subject, center=False)
    return fit.params, fit.conf_int()


def check_equal(ours: tuple[Any, ...], theirs: tuple[Any, ...], standard_errors: float) -> None:
    error = np.ptp(ours[1], axis=1) / 3.92
    assert (np.abs(ours[0] - theirs[0]) <= standard_errors * error).all(), (ours, theirs)
    assert (standard_errors * error >= np.abs(ours[1] - theirs[1]).T).all(), (ours, theirs)


def against_r(sample: Sample) -> None:
    if not shutil.which("Rscript"):
        row("the job, n = 500", "", "R `gmm::gel`", "not run: no Rscript", "")
        return
    fit = numpy_el.Fit(sample.y, sample.exact, sample.readings, sample.subject, center=False)
    table = np.hstack([fit.constant, *fit.jacobian.transpose(2, 0, 1)])
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "moments.txt"), table)
        np.savetxt(
            Path(folder, "start.txt"), sample.fit(method="lin", corr="independence", **PAPER).params
        )
        for _ in range(3):
            command = ["Rscript", str(Path(__file__).with_name("gel.R")), folder, "1"]
            numbers = np.array(subprocess.check_output(command).split(), dtype=float)
            # R's default optimiser and root finder stop at about this precision.
            check_equal(job(sample), (numbers[1:4], numbers[4:].reshape(3, 2)), 0.02)
            theirs.append(numbers[0])
            ours += medians(lambda: job(sample), rounds=2)
    mine, other = np.median(ours), np.median(theirs)
    ratio_row("the job, n = 500", mine, "R `gmm::gel` and `confint`", other, 0)


def against_statsmodels(sample: Sample) -> None:
    import statsmodels.api as sm

    frame = sample.to_frame()
    frame["x1"] = frame[sample.replicates["x1"]].mean(axis=1)

    def ours(**options: Any) -> tuple[Any, Any]:
        result = elrep.fit(sample.formula, frame, sample.replicates, "id", **PAPER, **options)
        return result.params.to_numpy(), result.conf_int().to_numpy()

    def gee() -> Any:
        structure = sm.cov_struct.Exchangeable()
        return sm.GEE.from_formula(sample.formula, "id", frame, cov_struct=structure).fit()

    check_equal(ours(), job(sample), 1e-6)
    check_equal(
        ours(method="naive_gee"), (gee().params.to_numpy(), gee().conf_int().to_numpy()), 0.01
    )
    mine, other = medians(ours, gee)
    ratio_row("the same, from a formula", mine, "statsmodels' GEE fit", other)


def against_numpy(n: int) -> None:
    sample = paper_case("C4", n)
    check_equal(job(sample), numpy_job(sample), 1e-4)
    mine, other = medians(lambda: job(sample), lambda: numpy_job(sample))
    ratio_row(f"the job, n = {n:,}", mine, "`bench/numpy_el.py`", other)


def against_gram() -> None:
    g = np.random.default_rng(0).standard_normal((100_000, 11))
    assert abs(elrep.el_ratio(g).statistic - numpy_el.solve_multiplier(g)[0]) < 1e-8
    with threadpool_limits(1):
        mine, other = medians(lambda: elrep.el_ratio(g, threads=1), lambda: g.T @ g)
    ratio_row("`el_ratio`, 100,000 × 11, one thread", mine, "one `G.T @ G`", other)


def baselines() -> None:
    ratio_header()
    against_r(paper_case("C4", 500))
    against_statsmodels(paper_case("C4", 500))
    for n in (50, 100_000):
        against_numpy(n)
    against_gram()
    large, huge = paper_case("C4", 100_000), paper_case("C4", 1_000_000)
    check_equal(job(large, threads=1), job(large, threads=2), 0)
    two, one, million = finely(
        lambda: job(large, threads=2),
        lambda: job(large, threads=1),
        lambda: job(huge, threads=2),
    )
    ratio_row("the job, n = 100,000, two threads", two, "one thread", one, 2)
    ratio_row("the job, n = 1,000,000", million, "n = 100,000", two)
    extra, inputs = extra_memory(huge, **PAPER)
    row(
        "its extra peak memory",
        f"{extra:.0f} MB",
        "the input arrays",
        f"{inputs:.0f} MB",
        f"{extra / inputs:.2f}×",
    )


def scaling(plot: Path | None) -> None:
    header("n", "one thread", "two threads", "gain", "default options, two threads")
    sizes, lines = (50, 200, 500, 1000, 2000, 5000, 20_000, 100_000, 1_000_000), []
    for n in sizes:
        sample = paper_case("C4", n)
        one, two, defaults = (finely if n < 1_000_000 else medians)(
            lambda s=sample: job(s, threads=1),
            lambda s=sample: job(s, threads=2),
            lambda s=sample: s.fit(threads=2).conf_int(),
        )
        row(f"{n:,}", show(one), show(two), f"{one / two:.2f}×", show(defaults))
        baseline = (
            medians(lambda s=sample: numpy_job(s), rounds=1)[0] if plot and n <= 100_000 else np.nan
        )
        lines.append((baseline, one, two))
    if plot:
        from matplotlib.figure import Figure

        figure = Figure((6, 3.8), layout="constrained")
        ax = figure.subplots()
        labels = ("NumPy implementation", "elrep, one thread", "elrep, two threads")
        for seconds, label, style in zip(
            np.transpose(lines), labels, ("s:", "^--", "o-"), strict=True
        ):
            ax.loglog(sizes, 1000 * seconds, style, label=label, markersize=4)
        ax.set(xlabel="subjects", ylabel="milliseconds for a fit and its intervals")
        ax.grid(alpha=0.3)
        ax.legend(frameon=False)
        figure.savefig(plot, dpi=110)


def shapes() -> None:
    def irregular(n: int) -> Sample:
        sample = simulate(n, errors=C4_ERRORS, corr="ar1")
        jitter = np.random.default_rng(1).uniform(0, 0.9, len(sample.y))
        return replace(sample, time=sample.time + jitter)

    header("design", "n", "p", "q", "the job", "at 4n", "extra memory / inputs")
    designs: list[tuple[str, int, Callable[[int], Sample], str]] = [
        ("LEAN", 123, trial, "exchangeable"),
        ("C4", 20_000, lambda n: paper_case("C4", n), "exchangeable"),
        ("wide", 20_000, lambda n: simulate(n, n_exact=48), "exchangeable"),
        ("K = 6", 20_000, lambda n: simulate(n, errors=C4_ERRORS * 2), "exchangeable"),
        ("200 visits", 2000, lambda n: simulate(n, visits=200, errors=C4_ERRORS), "exchangeable"),
        (
            "200 visits, AR(1)",
            2000,
            lambda n: simulate(n, visits=200, errors=C4_ERRORS, corr="ar1"),
            "ar1",
        ),
        ("irregular times, AR(1)", 20_000, irregular, "ar1"),
        ("C4, unstructured", 20_000, lambda n: paper_case("C4", n), "unstructured"),
    ]
    for name, n, make, corr in designs:
        small, large = make(n), make(4 * n)
        times = medians(*(lambda s=s, c=corr: job(s, corr=c) for s in (small, large)), rounds=3)
        memory = (
            "{:.0f} / {:.0f} MB".format(*extra_memory(small, **PAPER))
            if corr == "exchangeable" and n > 1000
            else ""
        )
        q = small.fit(corr=corr, **PAPER).n_moments
        row(name, f"{n:,}", len(small.names), q, *map(show, times), memory)


def one_pass(n: int) -> Callable[[], float]:
    """A call that makes exactly one pass over n subjects of case C4.

    With each subject entered in all six orders of its replicates, lambda is 0 at the estimate.
    """
    sample = paper_case("C4", n // 6)
    result = elrep.fit_arrays(
        np.tile(sample.y, 6),
        np.tile(sample.exact, (6, 1)),
        np.concatenate([sample.readings[:, order] for order in permutations(range(3))]),
        np.arange(6 * len(sample.y)) // 6,
        threads=1,
        **PAPER,
    )
    assert result.overid.statistic < 1e-12
    return partial(result.el_statistic, result.params)


def roofline() -> None:
    header("one thread", "measured")
    square, long, sizes = np.ones((1200, 1200)), np.ones(40_000_000), (192, 3840, 999_996)
    with threadpool_limits(1):
        product, scan, *passes = medians(lambda: square @ square, long.max, *map(one_pass, sizes))
    peak = 2 * 1200**3 / product / 1e9
    row("arithmetic limit (a large matrix product)", f"{peak:.1f} GFLOP/s")
    row("memory limit (one long scan)", f"{long.nbytes / scan / 1e9:.1f} GB/s")
    # For each subject at q = 11, p = 3: 25 stored numbers; 120 multiply-adds for the curvature, 41
    # for g and the score, 11 for z, 19 for the Jacobian; and 14 multiplications.
    flops, size = 2 * (120 + 41 + 11 + 19) + 14, 25 * 8
    for place, n, seconds in zip(("in cache", "from memory"), sizes[1:], passes[1:], strict=True):
        each = 1e9 * (seconds - passes[0]) / (n - sizes[0])  # without the call's own cost
        row(
            f"main pass, {place}",
            f"{each:.0f} ns a subject: {flops / each:.1f} GFLOP/s ({flops / each / peak:.0%}), "
            f"{size / each:.1f} GB/s",
        )


def main() -> None:
    def figure(name: str) -> Path | None:
        return arguments.figures and arguments.figures / name

    parts = {
        "baselines": baselines,
        "width": lambda: speed_of_width.width(figure("width.png")),
        "calls": speed_of_calls.calls,
        "families": speed_of_calls.families,
        "cox": speed_of_cox.cox,
        "curves": speed_of_calls.curves,
        "studies": speed_of_calls.studies,
        "scaling": lambda: scaling(figure("scaling.png")),
        "busy": speed_of_calls.beside_a_busy_core,
        "shapes": shapes,
        "roofline": roofline,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--figures", type=Path, help="save the plots in this folder")
    arguments = parser.parse_args()
    # Subjects are few at n = 50, and so are a site's subjects and events at 200 sites.
    warnings.filterwarnings("ignore", "There are few|.* rest on a category")
    elrep.show_config()
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
