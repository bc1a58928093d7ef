"""Whether a visit's response is tied to what happens at other visits."""

from collections.abc import Iterator

import numpy as np

from ..errors import ElrepError
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, clear_z

# A coefficient nearer to 0 is judged as if it were this many SDs of the response for one of its
# covariate, since any bias is a large share of nothing.
_MODEST_EFFECT = 0.3
_SECOND_ORDER = 0.2  # standard errors by which two fits may differ beyond their influences


def check_attendance(evidence: Evidence) -> Iterator[str]:
    """Those who come back differ from all by `shift` at this visit, and so by `shift` times the
    residuals' correlation at the next. That adds up over the visits."""
    panel, fit = evidence.panel, evidence.fit
    returns = np.ones(panel.n_rows, dtype=bool)
    returns[panel.starts[1:] - 1] = False
    rest, residual = evidence.rest(
        np.column_stack([returns, evidence.pearson(evidence.predictor)]), evidence.visits
    ).T
    residual /= evidence.spread(residual)
    shift = evidence.mean(rest * residual) / evidence.mean(returns)
    lasting = evidence.mean(residual * np.roll(residual, -1), returns)
    bias = abs(shift * lasting) * panel.n_rows / panel.n_subjects / 2
    moves = bias > LEAST_BIAS * _MODEST_EFFECT and bias * panel.n_subjects**0.5 > LEAST_MOVE
    if moves and evidence.z(rest * residual) > clear_z(1):
        response = panel.names.response
        remedy = f"dropout={response!r}" if fit.model.formula else "the response as dropout"
        yield (
            f"Subjects whose {response!r} is {'lower' if shift > 0 else 'higher'} than expected "
            "have fewer visits afterwards, which biases the estimates, trends above all. To weight "
            f"against that, pass {remedy}, with the visit's number as the time."
        )


def check_other_visits(evidence: Evidence) -> Iterator[str]:
    """Hausman's test: under the assumptions, a working correlation changes only the precision."""
    fit, survey = evidence.fit, evidence.panel.survey
    try:
        plain = fit.refit(corr="independence")
        parts = fit.deletion_changes() * fit.errors - plain.deletion_changes() * plain.errors
    except ElrepError:
        return
    gaps = np.abs(fit.params - plain.params)
    errors = np.linalg.norm(survey.deviations(parts) if survey else parts, axis=0)
    errors = np.hypot(errors, _SECOND_ORDER * fit.errors)
    effects = np.maximum(np.abs(plain.params), _MODEST_EFFECT * fit.errors * len(parts) ** 0.5)
    large = (gaps > LEAST_BIAS * effects) & (gaps > LEAST_MOVE * fit.errors)
    z = np.array([evidence.as_normal(each) for each in gaps / errors]) * large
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
            "same visit, use corr='independence'."
        )
