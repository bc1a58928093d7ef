"""The checks, in the order in which one departure explains the next."""

from collections.abc import Callable, Iterator

from .._inference.fit import Fit
from .approximation import check_approximation, check_true_variance
from .batches import check_batches
from .copies import check_copies
from .curve_errors import check_even_errors, check_reliability, check_sharpness, check_tails
from .curves import check_determined, check_extremes, check_knots
from .differences import check_differences
from .doubt import Doubt
from .evidence import Evidence
from .levels import check_levels
from .occasions import check_occasions
from .protocol import check_protocol
from .proxies import check_validation
from .scarcity import check_clusters_with_repeats, check_rare_replicates
from .screen import doubts
from .skewness import check_skewness
from .variances import check_error_variance
from .visits import check_attendance, check_copied_response, check_extra_visits, check_other_visits

Check = Callable[[Evidence], Iterator[str]]

# Within each group, only the first check that finds anything is heard.
_GROUPS: list[dict[Doubt, Check]] = [
    {Doubt.RARE_REPLICATES: check_rare_replicates, Doubt.FEW_CLUSTERS: check_clusters_with_repeats},
    {
        Doubt.LEVELS: check_levels,
        Doubt.COPIES: check_copies,
        Doubt.PROTOCOL: check_protocol,
        Doubt.DIFFERENCES: check_differences,
        Doubt.BATCHES: check_batches,
        Doubt.ERROR_VARIANCE: check_error_variance,
        Doubt.OCCASIONS: check_occasions,
        Doubt.SKEWNESS: check_skewness,
        Doubt.LARGE_ERRORS: check_reliability,
        Doubt.UNEVEN_ERRORS: check_even_errors,
        Doubt.TRUE_VARIANCE: check_true_variance,
        Doubt.APPROXIMATION: check_approximation,
        Doubt.TAILS: check_tails,
        Doubt.SHARP_CURVE: check_sharpness,
    },
    {Doubt.WEAK_CURVE: check_determined},
    {
        Doubt.ATTENDANCE: check_attendance,
        Doubt.EXTRA_VISITS: check_extra_visits,
        Doubt.OTHER_VISITS: check_other_visits,
    },
]


def departures(fit: Fit) -> list[str]:
    """A warning for each assumption that the data contradict. The naive methods make none
    about the errors."""
    evidence = Evidence(fit)
    found = [*check_copied_response(evidence)]
    if fit.validated:
        return [*found, *check_validation(evidence, fit.validated), *check_extremes(evidence)]
    raised = doubts(fit) if fit.plan.method.corrects else set()
    if found:  # which explains that
        raised.discard(Doubt.OTHER_VISITS)
    found += check_knots(evidence)
    for group in _GROUPS:
        heard = ([*check(evidence)] for doubt, check in group.items() if doubt in raised)
        found += next(filter(None, heard), [])
    return [*found, *check_extremes(evidence)]
