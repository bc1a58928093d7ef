"""What a summary shows, and how its numbers are rounded."""

import math
from collections.abc import Sequence

from .._model.catalogue import METHODS
from ..errors import listing
from .phrases import SHARERS, count_text
from .record import Record
from .render import Grid, Page

_CALIBRATIONS = {"small_sample": "small-sample", "chi2": "chi-squared", "bootstrap": "bootstrap"}
KINDS = {"wald": "Wald", "profile": "profile EL", "fieller": "Fieller's"}
_SOURCES = {"known": "given", "reliability": "from the reliability given"}  # or else estimated
_LONG_RATIO = 1e6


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
    if summary.events is not None and not summary.follow_up:
        used += f"; {summary.events:,} events"
    facts = [("Used", used)]
    facts += _follow_up(summary)
    if summary.rows_dropped:
        reasons = ", ".join(f"{why}: {count:,}" for why, count in summary.rows_dropped.items())
        rows = sum(summary.rows_dropped.values())
        facts.append(
            ("Left out", f"{summary.subjects_dropped:,} subjects, {rows:,} rows ({reasons})")
        )
    return facts


def _follow_up(summary: Record) -> list[tuple[str, str]]:
    if not (record := summary.follow_up):
        return []
    time = count_text(record.person_time)
    text = f"{record.events:,} events in a person-time of {time} ({' to '.join(record.times)})"
    if record.rows_never_at_risk:
        text += f"; {record.rows_never_at_risk:,} row(s) are not at risk at any event"
    return [("Follow-up", text)]


def outcome(summary: Record) -> list[tuple[str, str]]:
    """The model, and what a reader needs to interpret its coefficients."""
    facts = [("Model", summary.formula or f"{summary.response}, from arrays")]
    facts += summary.family.facts(summary.response, summary.event)
    if record := summary.follow_up:
        others = f"; {listing(record.censored)} censored" if len(record.censored) > 1 else ""
        ties = summary.options["ties"].capitalize()
        facts.append(("Event", f"{summary.response} = {summary.event}{others}; {ties}'s ties"))
        if record.strata:
            facts.append(("Strata", f"{record.n_strata:,}, by {', '.join(record.strata)}"))
    if summary.offset:
        facts.append(("Offset", summary.offset))
    return facts


def study(summary: Record) -> list[tuple[str, str]]:
    """How the subjects were sampled, how many left, and whether values were imputed."""
    facts = []
    if survey := summary.survey:
        columns = ", ".join(
            f"{role.replace('_', ' ')} {name}" for role, name in survey.columns.items()
        )
        units = "clusters" if "cluster" in survey.columns else "subjects"
        strata = f" in {survey.n_strata:,} strata" if "strata" in survey.columns else ""
        freedom = survey.n_units - survey.n_strata
        facts.append(("Design", f"{columns}; {survey.n_units:,} {units}{strata}, {freedom:,} df"))
    if dropout := summary.dropout:
        first, last = dropout.attending[0], dropout.attending[-1]
        text = "nobody left, so there are no weights"
        if last < first:
            capped = f", {dropout.rows_capped:,} capped" if dropout.rows_capped else ""
            text = (
                f"{first - last:,} of {first:,} subjects left "
                f"({', '.join(f'{count:,}' for count in dropout.attending)} attended); weights "
                f"{dropout.least_weight:.3g} to {dropout.greatest_weight:.3g}{capped}, "
                f"from {dropout.terms}"
            )
        facts.append(("Dropout", text))
    if pooled := summary.imputation:
        text = f"{pooled.n_tables} tables, pooled by Rubin's rules"
        facts.append(("Imputed", text))
    return facts


def context(summary: Record) -> list[tuple[str, str]]:
    """For a table that stands without the summary."""
    return [*outcome(summary), *usage(summary), *study(summary)]


def _readings(summary: Record) -> list[tuple[str, str]]:
    if not summary.proxies:
        method, listed = METHODS[summary.options["method"]], summary.replicates.items()
        centred = summary.options["center"] and summary.family.centres(method)
        readings = "; ".join(f"{name}: {', '.join(each)}" for name, each in listed)
        return [("Replicates", readings + (" (centred)" if centred else " (not centred)"))]
    references = (
        f"{x.covariate}: {', '.join(summary.replicates[x.covariate])}, in {x.n_subjects:,} subjects"
        + f" ({x.n_rows:,} rows)" * (x.n_rows > x.n_subjects)
        for x in summary.proxies
    )
    proxies = (
        f"{x.covariate}: {', '.join(x.proxies)} (partial R-squared {x.partial_r2:.3f})"
        for x in summary.proxies
    )
    weighted = "; weighted by their estimated chances" * (summary.options["substudy"] == "selected")
    return [("Reference", "; ".join(references) + weighted), ("Proxies", "; ".join(proxies))]


def _errors(summary: Record) -> list[tuple[str, str]]:
    if (model := summary.error_model) is None:
        return []
    parts, sharers = [], SHARERS[summary.options.get("shared_by", "visit")]
    for c, (name, source) in enumerate(zip(model.covariates, model.sources, strict=True)):
        own = [f"{model.within_visit[c][c]:.4g} ({_SOURCES.get(source, f'estimated, {source}')})"]
        shared = [f"{model.shared[c][c]:.4g} shared by {sharers}"] if model.shared[c][c] else []
        parts.append(f"{name}: {' and '.join(own + shared)}")
    return [("Error variance", "; ".join(parts))]


def ratio_texts(ratios: Sequence[float], error: float, digits: int = 4) -> list[str]:
    """A ratio's standard error is about the ratio times that of its logarithm."""
    if all(not _LONG_RATIO < ratio < math.inf for ratio in ratios):
        return aligned(ratios, ratios[0] * min(error, 1), digits)
    return [f"{ratio:.{digits}g}" for ratio in ratios]


def _coefficients(summary: Record) -> Grid:
    rows = []
    for row in summary.coefficients:
        if summary.exponentiated:
            cells = ratio_texts(row.ratios(), row.std_error, 3)
        else:
            cells = aligned(
                [row.estimate, row.std_error, row.conf_low, row.conf_high], row.std_error
            )
        cells[-2] += "" if row.conf_low_valid else "!"
        cells[-1] += "" if row.conf_high_valid else "!"
        rows.append([row.term, *cells, p_text(row.p_value)])
    level = f"{100 * (1 - summary.alpha):g}%"
    values = [summary.ratio_name] if summary.exponentiated else ["estimate", "std. error"]
    header = ["", *values, f"{level} lower", f"{level} upper", "p-value"]
    if not (pooled := summary.imputation):
        return Grid(header, rows)
    added = zip(rows, pooled.df, pooled.fmi, strict=True)
    rows = [[*row, f"{df:.0f}", f"{fmi:.2f}"] for row, df, fmi in added]
    return Grid([*header, "df", "FMI"], rows, "FMI is the fraction of missing information")


def _knots(summary: Record) -> list[tuple[str, str]]:
    splines = {term: x for curve in summary.curves for term, x in curve.knots.items()}
    parts = [f"{term}: {', '.join(f'{x:.4g}' for x in each)}" for term, each in splines.items()]
    return [("Knots and bounds", "; ".join(parts))] if parts else []


def curve_tests(summary: Record) -> Grid:
    rows = []
    for curve in summary.curves:
        for null, test in (("is a straight line", curve.linearity), ("is flat", curve.any_effect)):
            cells = ["too few clusters", "", "", ""]
            if test:
                cells = [test.name, f"{test.statistic:.2f}", str(test.df), p_text(test.pvalue)]
            rows.append([f"{curve.covariate} {null}", *cells])
    header = ["hypothesis", "test", "statistic", "df", "p-value"]
    return Grid(header, rows, "Tests of each curve, whose coefficients mean little one by one", 2)


def summary_page(summary: Record) -> Page:
    options, overid = summary.options, summary.overid
    method = METHODS[options["method"]]
    selected = method.corrects and options.get("repeats") == "selected"
    kind = KINDS[summary.interval_kind]
    calibration = _CALIBRATIONS["small_sample" if summary.imputation else options["calibration"]]
    warning = "" if summary.converged else ", NOT CONVERGED"
    facts = [
        *outcome(summary),
        *_readings(summary),
        *([("Repeats", "may depend on the outcome")] if selected else []),
        *_knots(summary),
        *_errors(summary),
        *usage(summary),
        *study(summary),
        *([] if summary.follow_up else [("Correlation", summary.correlation)]),
        (
            "Inference",
            f"{'adjusted ' * options['adjusted']}{kind}, {calibration} "
            f"calibration, {summary.n_moments} estimating equations{warning}",
        ),
    ]
    if overid.df:
        pvalue = p_text(overid.pvalue)
        relation = f"< {pvalue[1:]}" if pvalue[0] == "<" else f"= {pvalue}"
        text = f"{overid.statistic:.2f} on {overid.df} df, p {relation}"
        median = "the tables' median; " * bool(summary.imputation)
        facts.append(("Over-id. test", f"{text} ({median}small if the readings disagree)"))
    grids = [_coefficients(summary), *([curve_tests(summary)] if summary.curves else [])]
    return Page(method.title, facts, grids, summary.notes)
