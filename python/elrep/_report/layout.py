"""What a summary shows, and how its numbers are rounded."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._methods import METHODS
from .record import Record
from .render import Grid, Page

_CALIBRATIONS = {"small_sample": "small-sample", "chi2": "chi-squared", "bootstrap": "bootstrap"}


def aligned(values: Sequence[float], error: float, digits: int = 4) -> list[str]:
    """The values, to the decimal place that shows `digits` digits of their standard error."""
    places = digits - 1 - math.floor(math.log10(error)) if 0 < error < math.inf else digits
    if not -5 <= places <= 8:
        return [f"{value:.{digits}e}" for value in values]
    return [f"{value:.{max(places, 0)}f}" for value in values]


def p_text(pvalue: float) -> str:
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"


def usage(summary: Record) -> list[tuple[str, str]]:
    """The rows and subjects used and left out."""
    used = f"{summary.n_subjects:,} subjects, {summary.nobs:,} rows"
    if summary.rows_incomplete:
        used += f" ({summary.rows_incomplete:,} with only some readings)"
    facts = [("Used", used)]
    if summary.rows_dropped:
        reasons = ", ".join(f"{why}: {count:,}" for why, count in summary.rows_dropped.items())
        rows = sum(summary.rows_dropped.values())
        facts.append(
            ("Left out", f"{summary.subjects_dropped:,} subjects, {rows:,} rows ({reasons})")
        )
    return facts


def summary_page(summary: Record) -> Page:
    options, overid = summary.options, summary.overid
    readings = "; ".join(f"{name}: {', '.join(each)}" for name, each in summary.replicates.items())
    kind = "Wald" if summary.interval_kind == "wald" else "profile EL"
    warning = "" if summary.converged else ", NOT CONVERGED"
    facts = [
        ("Model", summary.formula or f"{summary.response}, from arrays"),
        ("Replicates", readings + (" (centred)" if options["center"] else " (not centred)")),
        *usage(summary),
        ("Correlation", summary.correlation),
        (
            "Inference",
            f"{'adjusted ' * options['adjusted']}{kind}, {_CALIBRATIONS[options['calibration']]} "
            f"calibration, {summary.n_moments} moments{warning}",
        ),
    ]
    if overid.df:
        pvalue = p_text(overid.pvalue)
        relation = f"< {pvalue[1:]}" if pvalue[0] == "<" else f"= {pvalue}"
        facts.append(("Over-id. test", f"{overid.statistic:.2f} on {overid.df} df, p {relation}"))
    level = f"{100 * (1 - summary.alpha):g}%"
    rows = []
    for row in summary.coefficients:
        cells = aligned([row.estimate, row.std_error, row.conf_low, row.conf_high], row.std_error)
        cells[2] += "" if row.conf_low_valid else "!"
        cells[3] += "" if row.conf_high_valid else "!"
        rows.append([row.term, *cells, p_text(row.p_value)])
    header = ["", "estimate", "std. error", f"{level} lower", f"{level} upper", "p-value"]
    return Page(METHODS[options["method"]].title, facts, [Grid(header, rows)], summary.notes)
