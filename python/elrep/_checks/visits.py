"""Whether a visit's response is tied to what happens at other visits."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._data.grouping import visit_numbers
from .._inference.fit import Fit
from .._model.preliminaries.coming_back import fit_coming_back
from .._types import Flags, Floats
from ..errors import ElrepError
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, clear_z

# A coefficient nearer to 0 is judged as if it were this many SDs of the response for one of its
# covariate, since any bias is a large share of nothing.
_MODEST_EFFECT = 0.3
_SOME_VISITS = 0.1  # less than this is rounding, where all follow one schedule until they leave
_FORETOLD = 1e-6  # what is left of a 0 or 1 that the covariates decide: rounding, not to be tested
_SECOND_ORDER = 0.2  # standard errors by which two fits may differ beyond their influences
_COLLAPSED = 0.5  # a standard error, as a share of that under independence


def _large(fit: Fit, other: Fit) -> Flags:
    """The coefficients that the other fit moves by enough to matter."""
    gaps, modest = np.abs(fit.params - other.params), _MODEST_EFFECT * fit.panel.n_subjects**0.5
    effects = np.maximum(np.abs(other.params), modest * fit.errors)
    large: Flags = (gaps > LEAST_BIAS * effects) & (gaps > LEAST_MOVE * fit.errors)
    return large


def _largest_move(fit: Fit, weighted: Fit) -> str | None:
    """In words; None if none matters."""
    moves = np.abs(weighted.params - fit.params) / fit.errors * _large(fit, weighted)
    if not moves.any():
        return None
    j = moves.argmax()
    return (
        f"Weighting against that moves {fit.names[j]!r} from {fit.params[j]:.4g} to about "
        f"{weighted.params[j]:.4g}"
    )


class _Leaving(NamedTuple):
    weights: Floats  # of the rows, against it
    side: str  # of the expected response, on which the leavers lie
    term: str | None  # with which that changes


def _against_leaving(evidence: Evidence) -> _Leaving | None:
    """If leaving clearly follows the residual, overall or by group, and no model allows for it."""
    panel, returns = evidence.panel, np.ones(evidence.panel.n_rows)
    returns[panel.starts[1:] - 1] = 0
    if panel.dropout or np.ptp(np.diff(panel.starts)) == 0:
        return None
    both = np.column_stack([returns, evidence.pearson(evidence.predictor)])
    rest, residual = evidence.rest(both, evidence.visits).T
    if np.abs(rest).max() < _FORETOLD:
        return None
    exact = evidence.columns.exact
    groups = {
        name: (values - values.mean()) / values.std()
        for name, values in zip(panel.names.columns, exact.T, strict=False)
        if values.std() > 1e-9 * abs(values.mean())
    }
    overall = evidence.z(rest * residual) > clear_z(2)
    side = "lower" if evidence.mean(rest * residual) > 0 else "higher"
    # Nobody comes back from the last visit, so only the others can show a group's own dependence.
    at_risk = visit_numbers(panel.starts) < np.diff(panel.starts).max() - 1
    beside = np.column_stack([evidence.visits, residual])
    rest = evidence.rest(returns, beside, at_risk)
    rest[np.abs(rest) < _FORETOLD] = 0
    crossed = evidence.rest(
        np.reshape([*groups.values()], (-1, panel.n_rows)).T * residual[:, None], beside, at_risk
    )
    z = {name: evidence.z(rest * each) for name, each in zip(groups, crossed.T, strict=True)}
    group = max(z, key=z.__getitem__) if z and max(z.values()) > clear_z(2 * len(z)) else None
    if not (overall or group):
        return None
    y = evidence.columns.response - evidence.columns.response.mean()
    terms = [evidence.exact[:, 0], residual, y]
    terms += [groups[group] * each for each in terms] if group else []
    design = np.column_stack([*terms, evidence.visits[:, panel.n_exact + 1 :]])
    leaving = fit_coming_back(panel, design, np.bincount(np.diff(panel.starts))[1:], "")
    term = next((x for x, names in evidence.fit.model.terms.items() if group in names), None)
    return _Leaving(evidence.weights * leaving.weights, side, term)


def check_attendance(evidence: Evidence) -> Iterator[str]:
    """A working correlation near the true one often removes the bias, so the weights are tried."""
    fit, response = evidence.fit, evidence.panel.names.response
    terms = response
    try:
        if not (leaving := _against_leaving(evidence)):
            return
        if not (move := _largest_move(fit, fit.refit(leaving.weights))):
            return
        who = f"Subjects whose {response!r} is {leaving.side} than expected"
        if leaving.term:
            who = f"Depending on {leaving.term!r}, subjects with a high or a low {response!r}"
            terms += f" * {leaving.term}"
        finding = f"{who} have fewer visits afterwards. {move}"
    except ElrepError:
        finding = f"Who comes back depends strongly on {response!r}, which biases the estimates"
    remedy = f"dropout={terms!r}" if fit.model.formula else f"the terms {terms} as dropout"
    yield f"{finding}. Pass {remedy}, with the visit's number as the time."


def check_extra_visits(evidence: Evidence) -> Iterator[str]:
    """Given when they were last seen, subjects with more visits must be like those with fewer.
    If not, weights that undo their numbers show what that does."""
    fit, panel = evidence.fit, evidence.panel
    if panel.time is None or panel.dropout:
        return
    ranks = np.unique(panel.time, return_inverse=True)[1]
    ends = panel.by_row(np.c_[ranks[panel.starts[:-1]], ranks[panel.starts[1:] - 1]])
    visits = 1.0 * panel.by_row(np.diff(panel.starts))
    extra = evidence.rest(visits, np.hstack([evidence.exact, ends]))
    products = extra * evidence.pearson(evidence.predictor)
    if np.abs(extra).max() < _SOME_VISITS or evidence.z(products) < clear_z(1):
        return
    weights = evidence.weights * (ends[:, 1] - ends[:, 0] + 1).clip(max=visits.max()) / visits
    try:
        even = fit.refit(weights / weights.mean(), corr="independence")
    except ElrepError:
        return
    if move := _largest_move(fit, even):
        side = "higher" if evidence.mean(products) > 0 else "lower"
        yield (
            f"Subjects whose {panel.names.response!r} is {side} than expected have more visits "
            f"between their first and their last. {move}. Fit only the visits that were scheduled "
            "for all."
        )


def check_copied_response(evidence: Evidence) -> Iterator[str]:
    """The correlation then nears 1, and only the changes within a subject count. That is harmless
    if no covariate changes either, as the fit under independence shows."""
    fit = evidence.fit
    if not (fit.panel.has_one_response_each and fit.correlation.n_parameters):
        return
    with suppress(ElrepError):
        plain = fit.refit(corr="independence")
        moved = np.abs(fit.params - plain.params) > LEAST_MOVE * plain.errors
        if not (moved | (fit.errors < _COLLAPSED * plain.errors)).any():
            return
    yield (
        f"{fit.panel.names.response!r} hardly ever changes within a subject, so the working "
        "correlation pulls the effect of whatever does change towards none. If each subject has "
        "one outcome, copied to every visit, fit one row for each subject, or pass "
        "corr='independence'."
    )


def check_other_visits(evidence: Evidence) -> Iterator[str]:
    """Hausman's test: under the assumptions, a working correlation changes only the precision.
    Leaving would bias the fit under independence, so both are weighted against any that shows."""
    fit, survey = evidence.fit, evidence.panel.survey
    try:
        weights = leaving.weights if (leaving := _against_leaving(evidence)) else None
        fit, plain = fit.refit(weights) if leaving else fit, fit.refit(weights, corr="independence")
        parts = fit.deletion_changes() * fit.errors - plain.deletion_changes() * plain.errors
    except ElrepError:
        return
    errors = np.linalg.norm(survey.deviations(parts) if survey else parts, axis=0)
    errors = np.hypot(errors, _SECOND_ORDER * fit.errors)
    z = np.array([*map(evidence.as_normal, (fit.params - plain.params) / errors)]) * _large(
        fit, plain
    )
    if z[j := z.argmax()] > clear_z(len(z)):
        cause = (
            "Earlier responses may affect later covariates, or effects within and between subjects "
            "may differ"
        )
        if fit.options.shared_error and fit.options.shared_by == "visit":
            cause = "If the shared error persists over visits, pass shared_by='subject'. " + cause
        elif fit.plan.uses_lone_rows:
            cause += ", or the errors may be more alike over visits than the fit takes them to be"
        yield (
            f"{fit.names[j]!r} is {fit.params[j]:.4g}, but {plain.params[j]:.4g} under "
            f"independence, which chance does not explain. {cause}. For the association at the "
            "same visit, use corr='independence', unless visits are missed because of earlier "
            "responses."
        )
