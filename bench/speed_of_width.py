"""The part of speed.py that times wide models, against statsmodels and against their width."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import elrep
from tables import header, row
from timing import medians, show
from wide_data import FORMULA, REPLICATES, sites

COUNTS = (12, 25, 50, 100, 200)
MODELS = {"linear": "gaussian", "logistic": "binomial"}


def corrected(data: pd.DataFrame, family: str, **options: Any) -> elrep.Result:
    return elrep.fit(FORMULA, data, REPLICATES, "id", family=family, **options)


def uncorrected(data: pd.DataFrame, family: str) -> Any:
    if family == "gaussian":
        return smf.ols(FORMULA, data).fit(cov_type="HC0")
    return smf.glm(FORMULA, data, family=sm.families.Binomial()).fit(cov_type="HC0")


def summaries(count: int, family: str) -> list[Callable[[], str]]:
    """Ours and statsmodels', from the formula to the printed text."""
    data = sites(count, family)
    averaged = data.assign(x=(data["x1"] + data["x2"]) / 2)
    naive, theirs = corrected(data, family, method="naive_gee"), uncorrected(averaged, family)
    np.testing.assert_allclose(naive.params[theirs.params.index], theirs.params, atol=1e-6)
    return [
        lambda: str(corrected(data, family).summary()),
        lambda: str(uncorrected(averaged, family).summary()),
    ]


def width(plot: Path | None) -> None:
    header("model", "sites", "elrep", "statsmodels", "ratio", "over half as many sites")
    times = {}
    for name, family in MODELS.items():
        works = (work for count in COUNTS for work in summaries(count, family))
        times[name] = np.reshape(medians(*works, rounds=11), (-1, 2))
        growth = ["", *(f"{each:.1f}×" for each in times[name][1:, 0] / times[name][:-1, 0])]
        for count, (mine, other), grown in zip(COUNTS, times[name], growth, strict=True):
            row(name, count, show(mine), show(other), f"{mine / other:.2f}×", grown)
    if plot:
        draw(times, plot)


def draw(times: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure, widths = Figure((7, 3.4), layout="constrained"), [count + 2 for count in COUNTS]
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (name, seconds) in zip(axes, times.items(), strict=True):
        ax.loglog(widths, 1000 * seconds[:, 0], "o-", label="elrep", markersize=4)
        ax.loglog(
            widths, 1000 * seconds[:, 1], "s:", label="statsmodels, uncorrected", markersize=4
        )
        ax.set(title=name, xlabel="coefficients")
        ax.set_xticks(widths, map(str, widths))
        ax.set_xticks([], minor=True)
        ax.grid(alpha=0.3)
    axes[0].yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:,.0f}")
    axes[0].set_yticks([], minor=True)
    axes[0].set_ylabel("milliseconds to a printed summary")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=110)
