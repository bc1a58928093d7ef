"""Whether enough subjects, and enough clusters, have repeated readings."""

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._data.grouping import effective_number
from .._data.survey import Survey
from .._model.spread import FEWEST_REPEATED
from .._types import Flags
from ..errors import ElrepError
from .evidence import Evidence

_RARE = 0.1  # of the subjects
_FEW_CLUSTERS = 10  # in effect; with fewer, an interval covers under 90%


def check_rare_replicates(evidence: Evidence) -> Iterator[str]:
    """A covariate's zero is its mean replicate's, however rare one of those is."""
    panel = evidence.panel
    for covariate in evidence.replicated if evidence.options.center else ():
        paired = covariate.present & (covariate.counts > 1)[:, None]
        subjects = np.count_nonzero(panel.by_subject(1.0 * paired), axis=0)
        if 0 < (few := subjects.min()) < min(FEWEST_REPEATED, _RARE * panel.n_subjects):
            yield (
                f"Only {few} subject(s) have {covariate.scarcest[subjects.argmin()]!r} beside "
                "another reading, too few to show its shift or its error, so intervals may be far "
                "too short. Leave it out of the replicates; with one reading left, give its "
                "error_variance."
            )


def check_clusters_with_repeats(evidence: Evidence) -> Iterator[str]:
    """What the repeats show is estimated within those clusters, whose totals of it then sum to 0.
    So a variance is judged by the clusters' shares of its subjects' squared influences."""
    fit, survey = evidence.fit, evidence.panel.survey
    if not (survey and survey.clustered):
        return
    squares = _core.group_sums(fit.deletion_changes() ** 2, survey.units, len(survey.strata))
    effective = effective_number(squares)
    term = fit.names[effective.argmin()]
    for covariate in evidence.replicated if effective.min() < _FEW_CLUSTERS else ():
        repeated = evidence.panel.by_subject(covariate.counts - 1) > 0
        if not (repeated.any() and repeats_in_few_clusters(survey, repeated)):
            continue
        count, name = len(np.unique(survey.units[repeated])), survey.names["cluster"]
        found = (
            f"The repeats of {covariate.name!r} come mostly from a few clusters of {name!r}"
            if count > _FEW_CLUSTERS
            else f"Only {count} cluster(s) of {name!r} have repeats of {covariate.name!r}"
        )
        remedy = (
            f"Leave out cluster=, and put C({name}) in the formula in its place; or list one "
            "reading alone, with its error_variance, and vary that over its plausible range."
        )
        if count == 1 and not fit.plan.uses_lone_rows:
            raise ElrepError(f"{found}, so no standard error can be estimated. {remedy}")
        yield f"{found}, so the interval for {term!r} may be far too short. {remedy}"
        return


def repeats_in_few_clusters(survey: Survey, repeated: Flags) -> bool:
    """`repeated` are the subjects that have any. Few clusters in all have their own caution."""
    weights = np.ones(len(repeated)) if survey.weights is None else survey.weights
    totals = np.transpose([np.bincount(survey.units, x) for x in (weights * repeated, weights)])
    with_repeats, in_all = effective_number(totals + 1e-150)
    return bool(with_repeats < min(_FEW_CLUSTERS, in_all / 2))
