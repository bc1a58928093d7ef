"""Which parts of a fit are the paper's, which are others', and which are ours."""

from collections.abc import Iterator

from .._model.catalogue import METHODS
from .phrases import capitalised, has_left, uses_error_variance
from .record import Record
from .wording import in_words

CITATION = (
    "Zhang Y, Qin G, Zhu Z, Zhang J. Empirical likelihood inference for longitudinal data with "
    "covariate measurement errors: an application to the LEAN study. arXiv:2110.02449."
)


def origins(record: Record) -> Iterator[str]:
    yield METHODS[record.options["method"]].origin
    if published := [*_published(record)]:
        yield (
            f"{capitalised(in_words(published))} {'are' if published[1:] else 'is'} published "
            "elsewhere."
        )
    if ours := [*_ours(record)]:
        yield f"The software adds these parts of its own to that paper: {in_words(ours)}."


def _published(record: Record) -> Iterator[str]:
    options = record.options
    parts = {
        "the adjusted likelihood": options["adjusted"],
        "the bootstrap": options["calibration"] == "bootstrap" and not record.imputation,
        "Fieller's method": record.interval_kind == "fieller",
        "weighting against dropout": has_left(record),
        "the design-based variance": record.survey,
        "pooling by Rubin's rules": record.imputation,
    }
    return (part for part, used in parts.items() if used)


def _ours(record: Record) -> Iterator[str]:
    options, method = record.options, METHODS[record.options["method"]]
    replicated = method.corrects and not record.proxies
    by_pairs = replicated and not method.predicts
    repeats = any(len(each) > 1 for each in record.replicates.values())
    of_paper = by_pairs or method.has_likelihood
    linear = method.over_identified and repeats and not (record.family.is_curved or record.curves)
    parts = {
        f"the extension to {record.family.regression}": of_paper and record.family.is_curved,
        "the correction of curved terms": method.corrects and record.curves,
        "the reduced set of estimating equations": linear and record.contrasts == "none",
        "a fixed direction for the equations that compare readings": record.contrasts == "fixed",
        "the allowance for readings with unequal means": replicated
        and repeats
        and options["center"],
        "the use of incomplete readings": by_pairs and record.rows_incomplete,
        "the correction by an error variance": by_pairs
        and (uses_error_variance(record) or options.get("shared_error")),
        "the allowance for repeats that depend on the outcome": by_pairs
        and options.get("repeats") == "selected",
        "the weighting of the substudy": record.proxies and options["substudy"] == "selected",
        "the way in which weights or clusters enter the equations": of_paper
        and (record.survey or has_left(record)),
        "the estimator of the working correlation": of_paper
        and record.working_correlation is not None,
        "the small-sample correction": options["calibration"] == "small_sample"
        or record.imputation,
    }
    return (part for part, used in parts.items() if used)
