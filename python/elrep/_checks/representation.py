"""Whether a validation substudy may stand for the rest."""

from collections.abc import Iterator

import numpy as np

from .._data.grouping import effective_number
from .._inference.averages import variances
from .._inference.distributions import Reference
from .._model.preliminaries.validated import Validated
from .._types import Flags, Floats
from ..errors import ElrepError
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, clear_z, z_value

_UNLIKE = 0.01  # the p-value from which a weighted fit is worth its cost
_SELECTED = 0.1  # SDs of the residual, between the substudy and everybody
_UNEVEN = 0.1  # the share of a weighted substudy that is left, in effect
_OTHER_SPREAD = 0.1  # of an SD
_REMEDY = "Pass substudy='selected', which weights the substudy to be like the rest."


def check_selection(evidence: Evidence, validated: Validated) -> Iterator[str]:
    if evidence.options.substudy == "selected":
        return _check_weights(evidence, validated)
    proxies = validated.validation.proxies - validated.validation.proxies.mean(axis=0)
    predictions = validated.values - validated.values.mean(axis=0)
    given = np.hstack([evidence.exact, proxies, proxies**2, predictions**3])
    substudies = [
        (name, x) for name, x in zip(validated.names, validated.read.T, strict=True) if not x.all()
    ]
    found = [x for each in substudies for x in _check_outcome(evidence, given, *each)]
    if not found and any(_is_unlike(evidence, given, inside) for _, inside in substudies):
        return _check_against_weighted(evidence)
    return iter(found)


def _check_outcome(evidence: Evidence, given: Floats, name: str, inside: Flags) -> Iterator[str]:
    fit, residuals = evidence.fit, evidence.pearson(evidence.predictor)
    residuals /= evidence.spread(residuals)
    traits = [residuals] if fit.family.is_curved else [residuals, np.abs(residuals)]
    chosen, share = evidence.rest(1.0 * inside, given), evidence.mean(1.0 * inside)
    for trait in traits:
        products = chosen * (trait - evidence.mean(trait))
        gap = evidence.mean(products) / share
        if evidence.z(products) > clear_z(len(traits)) and abs(gap) > _SELECTED:
            yield (
                f"Which rows have the reference of {name!r} depends on "
                f"{fit.panel.names.response!r}, or on something that goes with it, and that biases "
                f"the calibration. {_REMEDY}"
            )
            return


def _is_unlike(evidence: Evidence, given: Floats, inside: Flags) -> bool:
    """Roughly: by how much of being in it these columns and any strata explain, row by row."""
    chosen = 1.0 * inside
    explained = 1 - (evidence.spread(evidence.rest(chosen, given)) / evidence.spread(chosen)) ** 2
    terms = given.shape[1] + len(np.unique(evidence.strata))
    return Reference(terms).pvalue(max(explained, 0) * len(inside)) < _UNLIKE


def _check_against_weighted(evidence: Evidence) -> Iterator[str]:
    """A regression that is not quite right depends on where its rows lie."""
    fit = evidence.fit
    try:
        other = fit.refit(substudy="selected")
    except ElrepError:
        return
    gaps = other.params - fit.params
    errors = np.sqrt(variances(fit, other.influences() - fit.influences()))
    moves = np.abs(gaps) / fit.errors
    matters = (np.abs(gaps) > clear_z(len(gaps)) * errors) & (moves > LEAST_MOVE)
    matters &= np.abs(gaps) > LEAST_BIAS * np.abs(fit.params)
    if matters.any():
        j = int(np.lexsort((moves, fit.model.order >= fit.panel.n_exact, matters))[-1])
        yield (
            "The substudy is unlike the rest, and its calibration does not carry over to them: "
            f"{fit.names[j]!r} is off by about {-gaps[j]:.2g}, or {moves[j]:.1f} standard errors. "
            f"{_REMEDY}"
        )


def _check_weights(evidence: Evidence, validated: Validated) -> Iterator[str]:
    panel = evidence.panel
    for record, regression in zip(validated.proxy_records, validated.regressions, strict=True):
        effective = float(effective_number(panel.by_subject(regression.shares)[:, None])[0])
        chances = validated.weighting(regression.rows)
        if chances and chances.unrepresented > LEAST_BIAS:
            yield (
                f"{chances.unrepresented:.0%} of the rows are of a kind that never has the "
                f"reference of {record.covariate!r}, so no weights can stand for them. The "
                "calibration is taken to hold there too. That is wrong if only cases, or only "
                "those free of the event, were chosen."
            )
        elif effective < _UNEVEN * record.n_subjects:
            yield (
                f"The weights of the {record.n_subjects:,} subjects who have {record.covariate!r} "
                f"are so uneven that they count as {effective:.0f}, and intervals may be too "
                "short. Leave out the kinds of subject that had next to no chance of being in the "
                "substudy."
            )


def check_scale(evidence: Evidence, validated: Validated) -> Iterator[str]:
    """scale() learns from the substudy as it stands."""
    for l, name in enumerate(validated.names):
        scalers = f"scale({name}", f"standardize({name}"
        terms = [each for each in evidence.panel.prone_names if each.startswith(scalers)]
        values = validated.values[:, l]
        reference = validated.references[:, l]
        inside = validated.read[:, l]
        if not terms or inside.all():
            continue
        explained = evidence.spread(values) ** 2
        excess = inside * ((values - evidence.mean(values)) ** 2 - explained)
        whole = explained + validated.regressions[l].variance(reference)
        ratio = np.nanstd(reference) / whole**0.5
        if abs(ratio - 1) > _OTHER_SPREAD and abs(z_value(evidence.panel, excess)) > clear_z(1):
            yield (
                f"{terms[0]!r} is per the reference's SD in the substudy, which is {ratio:.2f} "
                f"times that in everybody. Fit {name!r} as it stands, and use effect({name!r}, "
                "per='sd')."
            )
