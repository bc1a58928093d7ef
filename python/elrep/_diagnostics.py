"""Whether the method suits the data: the replicates, the moments, the subjects, the correlation."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ._correlation import working_correlation
from ._layout import p_text
from ._options import CHOICES
from ._outcomes import TestResult
from ._panel import Columns
from ._render import Grid, Page, as_html, as_text
from ._replicates import error_variances, without_exact
from ._summarize import OVERID_LEVEL
from ._types import Floats
from .errors import ElrepError

if TYPE_CHECKING:
    from .results import Result

_LOW_RELIABILITY = 0.3
_HIGH_INFLUENCE = 1.0  # standard errors
_SHOWN = 6

_ADVICE = {
    "mean": "The replicates' means differ. Fit with center=True.",
    "covariate": (
        "A replicate's error depends on a covariate. Leave out the replicate at fault (often the "
        "first reading), or adjust the readings for that covariate before fitting."
    ),
    "replicate": (
        "The errors are correlated between replicates, or grow with the true value. Use readings "
        "taken further apart, or a log scale. Correlated errors leave some attenuation in every "
        "method, so the slope's size is then likely understated."
    ),
    "response": (
        "The replicates relate differently to the response, so they do not measure the same thing "
        "on the same scale. Leave out the odd one, or calibrate it against the others."
    ),
}


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Made by `Result.diagnostics`. Print it, or use its tidy tables.

    Attributes:
        replicates: Each reading's mean shift, error variance, reliability and skewness test.
        moments: Tests that each difference of two replicates is unrelated to all else, most
            significant first. `at_fault` marks those behind a rejected over-identification test.
        influence: Each subject's EL weight, and how many standard errors it moves the coefficient
            that it moves most.
        dfbetas: The same for every coefficient, with a row for each subject.
        correlations: A Gaussian pseudo-likelihood BIC for each working correlation; lower is better.
    """

    replicates: pd.DataFrame
    overid: TestResult
    moments: pd.DataFrame
    influence: pd.DataFrame
    dfbetas: pd.DataFrame
    correlations: pd.DataFrame
    warnings: list[str]
    advice: list[str]

    def as_text(self) -> str:
        return as_text(self._page())

    def as_html(self) -> str:
        return as_html(self._page())

    __repr__ = as_text
    _repr_html_ = as_html

    def _page(self) -> Page:
        grids = [_grid(self.replicates.drop(columns=["covariate", "skew_z"]), "Replicates")]
        faults = self.moments[self.moments["at_fault"]]
        if len(faults):
            caption = f"Moments at fault ({min(len(faults), _SHOWN)} of {len(faults)} shown)"
            grids.append(_grid(faults[["finding", "z", "p_value"]].head(_SHOWN), caption))
        largest = self.influence.nlargest(3, "largest_change")[
            ["subject", "term", "largest_change", "weight"]
        ]
        grids.append(_grid(largest, "Most influential subjects (changes in standard errors)", 2))
        if len(self.correlations) > 1:
            table = self.correlations[["estimate", "parameters", "bic_above_best"]]
            grids.append(_grid(table, "Working correlations"))
        facts = [("Moments", repr(self.overid))]
        return Page("Diagnostics", facts, grids, [*self.warnings, *self.advice])


def _grid(frame: pd.DataFrame, caption: str, labels: int = 1) -> Grid:
    def cell(name: str, value: Any) -> str:
        if name.endswith("p_value"):
            return p_text(value)
        return f"{value:.4g}" if isinstance(value, float) and name != "subject" else str(value)

    rows = [
        [cell(str(name), value) for name, value in row.items()] for row in frame.to_dict("records")
    ]
    return Grid([str(name).replace("_", " ") for name in frame], rows, caption, labels)


def main_columns(result: Result) -> list[int]:
    """The error-prone columns that are not interactions, if there are any such."""
    everything = list(range(result._panel.n_prone))
    return (result._design.main_effects if result._design else []) or everything


def centred_replicates(readings: Floats) -> Floats:
    """Each reading less its row's mean, from complete rows if there are enough; NaN if absent."""
    counts = (~np.isnan(readings)).sum(axis=1)
    enough = np.count_nonzero(counts == readings.shape[1]) >= 20
    rows = readings[counts >= (readings.shape[1] if enough else 2)]
    centred: Floats = rows - np.nanmean(rows, axis=1)[:, None]
    return centred


def diagnose(result: Result) -> Diagnostics:
    columns = result._panel.user_columns()
    replicates, overid = _replicates(result, columns), result.overid
    rejected = bool(overid.df and overid.pvalue < OVERID_LEVEL)
    moments = _moments(result, columns, rejected)
    influence, dfbetas = _influence(result)
    found = list(result._inference.cautions)
    for name, group in replicates.groupby("covariate", sort=False):
        if group["reliability"].max() < _LOW_RELIABILITY:
            found.append(
                f"The replicates of {name!r} are weakly correlated: most of a reading's variance is "
                "error. The correction is large and uncertain; more readings would help."
            )
    if rejected:
        found.append("The over-identification test rejects, so the estimates may be biased.")
    if (count := int((influence["largest_change"] > _HIGH_INFLUENCE).sum())) > 0:
        found.append(
            f"{count} subject(s) each move a coefficient by more than a standard error. Check "
            "their data, and refit without them."
        )
    advice = [_ADVICE[kind] for kind in moments.loc[moments["at_fault"], "kind"].unique()]
    correlations = _correlations(result)
    current = correlations[correlations["corr"] == result.options.corr]
    if (current["bic_above_best"] > 10).any():
        advice.append(
            f"corr={correlations['corr'].iloc[0]!r} describes the residuals better, and may give "
            "shorter intervals. The present choice is still valid."
        )
    return Diagnostics(replicates, overid, moments, influence, dfbetas, correlations, found, advice)


def _mean_shifts(readings: Floats) -> Floats:
    """From differences within rows, so that missing readings do not distort them."""
    present = ~np.isnan(readings)
    shares = present / present.sum(axis=1)[:, None]
    deviations = np.nansum(readings - np.nanmean(readings, axis=1)[:, None], axis=0)
    system = np.diag(present.sum(axis=0)) - present.T @ shares
    shifts: Floats = np.linalg.lstsq(system, deviations, rcond=1e-10)[0]
    return shifts


def _skewness(values: Floats) -> tuple[float, float, float]:
    values = values[~np.isnan(values)]
    if len(values) < 8 or np.ptp(values) == 0:
        return np.nan, np.nan, np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for readings that are nearly identical
        test = stats.skewtest(values)
        return float(stats.skew(values)), float(test.statistic), float(test.pvalue)


def _replicates(result: Result, columns: Columns) -> pd.DataFrame:
    panel, rows = result._panel, []
    adjusted = without_exact(panel.columns()._replace(readings=columns.readings))
    for l in main_columns(result):
        readings = columns.readings[:, :, l]
        variances = np.maximum(error_variances(adjusted[:, :, [l]]), 0)
        shifts, centred = _mean_shifts(readings), centred_replicates(readings)
        for k, values in enumerate(readings.T):
            values = values[~np.isnan(values)]
            total = values.var() if len(values) else 0.0
            reliability = max(1 - variances[k] / total, 0.0) if total else 0.0
            names = panel.names.columns[panel.n_exact + l], panel.names.readings[k][l]
            rows.append(
                (
                    *names,
                    len(values),
                    shifts[k],
                    variances[k],
                    reliability,
                    *_skewness(centred[:, k]),
                )
            )
    header = ["covariate", "replicate", "n", "mean_shift", "error_variance", "reliability"]
    return pd.DataFrame(rows, columns=[*header, "skewness", "skew_z", "skew_p_value"])


def _moments(result: Result, columns: Columns, rejected: bool) -> pd.DataFrame:
    """The over-identifying moments say that a difference of replicates is unrelated to the exact
    columns, to the other replicates, and to the response. Each is tested on its own."""
    panel, fit = result._panel, result._inference.estimate
    names, p0 = panel.names, panel.n_exact
    beta = panel.basis.offset + panel.basis.to_user @ fit.beta
    varying = np.flatnonzero(
        np.ptp(columns.exact, axis=0) > 1e-9 * np.abs(columns.exact).max(axis=0)
    )
    shared = [("covariate", names.columns[j], columns.exact[:, j]) for j in varying]
    shared.append(("response", names.response, columns.response - columns.exact @ beta[:p0]))

    def times_precision(values: Floats, mask: Floats) -> Floats:
        return fit.correlation.core.apply_inverse(np.where(mask, values, 0), panel.threads) * mask

    def z_value(products: Floats) -> float:
        sums = np.add.reduceat(products, panel.starts[:-1])
        spread = sums.std() * len(sums) ** 0.5
        return float(sums.sum() / spread) if spread > 0 else 0.0

    rows = []
    for l in main_columns(result):
        readings, labels = columns.readings[:, :, l], [each[l] for each in names.readings]
        for a, b in combinations(range(panel.n_replicates), 2):
            gap, pair = readings[:, b] - readings[:, a], f"{labels[b]} - {labels[a]}"
            others = [
                ("replicate", labels[c], readings[:, c])
                for c in range(len(labels))
                if c not in (a, b)
            ]
            seen = ~np.isnan(gap) + 0.0
            if not result.options.center:
                rows.append(
                    (
                        "mean",
                        pair,
                        "",
                        f"{pair} does not average 0",
                        z_value(times_precision(gap, seen)),
                    )
                )
            for kind, name, values in shared + others:
                mask = seen * ~np.isnan(values)
                if not mask.any():
                    continue
                ones, weighted = times_precision(mask, mask), times_precision(gap, mask)
                weighted -= ones * (weighted.sum() / ones.sum())
                values = np.where(mask, values, 0)
                z = z_value((values - (ones * values).sum() / ones.sum()) * weighted)
                rows.append(
                    (kind, pair, name, f"{pair} {'rises' if z > 0 else 'falls'} with {name}", z)
                )
    table = pd.DataFrame(rows, columns=["kind", "difference", "against", "finding", "z"])
    table = table.sort_values("z", key=np.abs, ascending=False, ignore_index=True)
    table["p_value"] = 2 * special.ndtr(-table["z"].abs().to_numpy())
    # Bonferroni's bound; if none passes it, the largest is still the place to look.
    table["at_fault"] = rejected & (
        (table["p_value"] < OVERID_LEVEL / len(table)) | (table.index == 0)
    )
    return table


def _influence(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    changes = result._inference.small_sample.deletion_changes() @ result._to_user.T
    changes /= np.asarray(result.bse)
    subjects = pd.Index(result.subjects, name=result._panel.names.subject)
    influence = pd.DataFrame(
        {
            "subject": subjects,
            "weight": np.asarray(result.weights),
            "term": np.array(result.names)[np.abs(changes).argmax(axis=1)],
            "largest_change": np.abs(changes).max(axis=1),
        }
    )
    return influence, pd.DataFrame(changes, subjects, result.names)


def _correlations(result: Result) -> pd.DataFrame:
    """All structures are judged on the fit's own residuals, so their criteria are comparable."""
    panel, fit = result._panel, result._inference.estimate
    exact, readings, response, _ = panel.columns()
    if result.options.center:
        readings = readings - np.column_stack([_mean_shifts(each.T) for each in readings.T])
    mean = np.nanmean(readings, axis=1)
    residual = response - np.hstack([exact, mean]) @ fit.beta
    rows = {}
    for name in CHOICES["corr"]:
        try:
            candidate = working_correlation(panel, name)
        except ElrepError:  # it needs times, or fewer of them
            continue
        sums = fit.likelihood.moments.residual_sums(candidate.core, fit.beta, panel.threads)
        candidate.assign(candidate.estimate(sums))
        bic = candidate.deviance(residual) + candidate.n_parameters * np.log(panel.n_subjects)
        bic += 2 * panel.n_rows * np.log(panel.basis.response_scale)
        rows[candidate.name] = (candidate.name, candidate.describe(), candidate.n_parameters, bic)
    table = pd.DataFrame(list(rows.values()), columns=["corr", "estimate", "parameters", "bic"])
    table["bic_above_best"] = table["bic"] - table["bic"].min()
    return table.sort_values("bic", ignore_index=True)
