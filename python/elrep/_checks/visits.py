"""Whether a visit's response is tied to what happens at other visits."""

from collections.abc import Iterator

import numpy as np

from .._inference.fit import Fit
from .._model.preliminaries.coming_back import fit_coming_back
from .._types import Flags, Floats
from ..errors import ElrepError
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, clear_z

# A coefficient nearer to 0 is judged as if it were this many SDs of the response for one of its
# covariate, since any bias is a large share of nothing.
_MODEST_EFFECT = 0.3
_SECOND_ORDER = 0.2  # standard errors by which two fits may differ beyond their influences


def _large(fit: Fit, other: Fit) -> Flags:
    """The coefficients that the other fit moves by enough to matter."""
    gaps, modest = np.abs(fit.params - other.params), _MODEST_EFFECT * fit.panel.n_subjects**0.5
    effects = np.maximum(np.abs(other.params), modest * fit.errors)
    large: Flags = (gaps > LEAST_BIAS * effects) & (gaps > LEAST_MOVE * fit.errors)
    return large


def _against_leaving(evidence: Evidence) -> tuple[Floats, float] | None:
    """If leaving clearly follows the residual, and no model allows for that: the rows' weights
    against it, and the residual's coefficient for coming back."""
    panel, returns = evidence.panel, np.ones(evidence.panel.n_rows)
    returns[panel.starts[1:] - 1] = 0
    if panel.dropout or np.ptp(np.diff(panel.starts)) == 0:
        return None
    both = np.column_stack([returns, evidence.pearson(evidence.predictor)])
    rest, residual = evidence.rest(both, evidence.visits).T
    if evidence.z(rest * residual) < clear_z(1):
        return None
    terms = np.column_stack(
        [evidence.exact[:, 0], residual, evidence.visits[:, panel.n_exact + 1 :]]
    )
    leaving = fit_coming_back(panel, terms, np.bincount(np.diff(panel.starts))[1:], "")
    return evidence.weights * leaving.weights, leaving.coefficients[1]


def check_attendance(evidence: Evidence) -> Iterator[str]:
    """A working correlation near the true one often removes the bias, so the weights are tried."""
    fit, response = evidence.fit, evidence.panel.names.response
    try:
        if not (leaving := _against_leaving(evidence)):
            return
        weighted = fit.refit(leaving[0])
        moves = np.abs(weighted.params - fit.params) / fit.errors * _large(fit, weighted)
        if not moves.any():
            return
        j, side = moves.argmax(), "lower" if leaving[1] > 0 else "higher"
        finding = (
            f"Subjects whose {response!r} is {side} than expected have fewer visits afterwards. "
            f"Weighting against that moves {fit.names[j]!r} from {fit.params[j]:.4g} to about "
            f"{weighted.params[j]:.4g}"
        )
    except ElrepError:
        finding = f"Who comes back depends strongly on {response!r}, which biases the estimates"
    remedy = f"dropout={response!r}" if fit.model.formula else "the response as dropout"
    yield f"{finding}. Pass {remedy}, with the visit's number as the time."


def check_other_visits(evidence: Evidence) -> Iterator[str]:
    """Hausman's test: under the assumptions, a working correlation changes only the precision.
    Leaving would bias the fit under independence, so both are weighted against any that shows."""
    fit, survey = evidence.fit, evidence.panel.survey
    try:
        weights = leaving[0] if (leaving := _against_leaving(evidence)) else None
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
