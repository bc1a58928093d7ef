"""Run a simulation study, and print a row of its bias, coverage and failures."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

import elrep
from elrep.datasets import Sample

SEED = 2026
Designs = dict[str, Callable[..., Sample]]


def study(
    design: Callable[..., Sample], methods: Any, runs: int, **options: Any
) -> dict[str, pd.DataFrame]:
    """Each method's table, with a row for each coefficient."""
    table = elrep.run_study(design, methods, runs=runs, seed=SEED, progress=False, **options).table
    return {str(method): rows.reset_index() for method, rows in table.groupby("method", sort=False)}


def of_term(table: pd.DataFrame, term: str) -> str:
    """Median bias in SDs, SD and coverage in %."""
    own = table.set_index("term").loc[term]
    return f"{own.median_bias / own.sd:+.2f}, {own.sd:.3f}, {100 * own.coverage:.1f}"


def of_all_terms(table: pd.DataFrame) -> list[str]:
    """The largest median bias in SDs, the range of coverage, over-id. rejections and failures."""
    coverage, rejects = 100 * table["coverage"], 100 * table["overid_rate"][0]
    return [
        f"{(table['median_bias'] / table['sd']).abs().max():.2f}",
        f"{coverage.min():.1f} to {coverage.max():.1f}",
        "" if pd.isna(rejects) else f"{rejects:.1f}",
        str(table["failures"][0]),
    ]


ALL_TERMS = ("largest bias", "coverage", "over-id. rejects", "failed")


def run_parts(
    description: str | None, parts: Mapping[str, Callable[[int], None]], runs: int
) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--runs", type=int, default=runs)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", elrep.ElrepWarning)  # the tables count the failures
    for name in arguments.parts or parts:
        print(f"\n{name}")
        parts[name](arguments.runs)
