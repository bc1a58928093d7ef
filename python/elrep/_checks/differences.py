"""Whether the replicates measure one thing: the difference of any two must be pure noise."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Flags, Floats
from .evidence import Evidence, Replicated, clear_z, z_of_sums

_ONE_SCALE = (
    "Replicates must measure the same thing on the same scale, or the estimates are biased. If one "
    "is a different instrument, such as a self-report beside a biomarker, list it in proxies= "
    "instead, with method='rc'. Or leave it out; with one reading left, give its error_variance."
)
_FOLLOWS_A_COVARIATE = (
    "The difference between {a!r} and {b!r} changes with {against!r}, by {size:.2g} SD of "
    "{name!r} for each of its own. "
)
_OF_A_CURVE = _FOLLOWS_A_COVARIATE + (
    "That biases a curve by every method, even if it cancels in the mean reading. Take that change "
    "off the replicate at fault before fitting, or fit the groups apart."
)
# By the kind of finding, and in the order in which one explains the next.
_WARNINGS = {
    "response": "{a!r} and {b!r} give slopes for {against!r} that differ by {size:.0%}. "
    + _ONE_SCALE,
    "covariate": _FOLLOWS_A_COVARIATE
    + (
        "An error that depends on a covariate biases that "
        "covariate's coefficient, unless it cancels in the mean reading; if so, report "
        "method='lin', which weighs the replicates alike. Otherwise leave out the replicate at "
        "fault; with one left, give its error_variance."
    ),
    "replicate": (
        "{against!r} is closer to one of {a!r} and {b!r} than to the other, by {size:.0%} of the "
        "variance of {name!r}. Either errors are correlated between readings, which leaves the "
        "slope attenuated, or their scales differ. List only readings taken apart by one "
        "instrument, or try a range of shared_error with elrep.sensitivity."
    ),
    "mean": (
        "The means of {a!r} and {b!r} differ by {size:.2g} SD of {name!r}, which biases the "
        "estimates. Fit with center=True."
    ),
}


def _z_values(evidence: Evidence, gap: Floats, rows: Flags, columns: list[Floats]) -> list[float]:
    """In these rows: that the gap's mean is 0, and that it is unrelated to each of the columns."""
    panel, gap = evidence.panel, gap if rows.all() else np.where(rows, gap, np.nan)
    scores = _core.difference_scores(evidence.fit.correlation.core, gap, columns, panel.threads)
    return [z_of_sums(panel, each) for each in scores.T]


class Finding(NamedTuple):
    """The test that replicate b less replicate a is unrelated to something."""

    kind: str  # of that thing: a key of _WARNINGS
    a: str
    b: str
    against: str
    z: float
    gap: Floats
    values: Floats  # of that thing
    rows: Flags  # that have all three


def findings(evidence: Evidence, covariate: Replicated) -> Iterator[Finding]:
    """Each difference against the exact columns, the response, and the other replicates."""
    fit, names, (exact, _, y, shifters) = evidence.fit, evidence.panel.names, evidence.columns
    shared = [
        ("covariate", name, values)
        for name, values in zip(names.columns, exact.T, strict=False)
        if (high := values.max()) - values.min() > 1e-9 * abs(high)
    ]
    shared.append(("response", names.response, fit.family.unexplained(y, evidence.explained)))

    readings, labels, present = covariate.readings, covariate.labels, covariate.present
    for a, b in combinations(range(len(labels)), 2):
        gap: Floats = readings[:, b] - readings[:, a]
        pair = labels[a], labels[b]
        if not (both := present[:, a] & present[:, b]).any():
            continue
        if evidence.options.center and fit.shifts_by_group:
            gap = evidence.rest(gap, shifters, both)
        tests = [(*each, both) for each in shared]
        for c in sorted(set(range(len(labels))) - {a, b}):
            if (three := both & present[:, c]).any():
                rows = both if (three == both).all() else three
                tests.append(("replicate", labels[c], readings[:, c], rows))
        z, *alike = _z_values(evidence, gap, both, [x for *_, x, rows in tests if rows is both])
        if not evidence.options.center:
            yield Finding("mean", *pair, "", z, gap, gap, both)
        for kind, name, values, rows in tests:
            z = alike.pop(0) if rows is both else _z_values(evidence, gap, rows, [values])[1]
            yield Finding(kind, *pair, name, z, gap, values, rows)


def _size(evidence: Evidence, covariate: Replicated, finding: Finding) -> float:
    """The difference, as a share of the covariate's effect or spread given the exact columns."""
    rows, mean = finding.rows, evidence.mean
    own = evidence.rest(covariate.means, evidence.exact, rows)
    if finding.kind == "mean":
        return abs(mean(finding.gap, rows)) / evidence.spread(own, rows)
    if finding.kind == "covariate":
        other = finding.values - mean(finding.values, rows)
        scale = evidence.spread(other, rows) * evidence.spread(own, rows)
    else:
        other = evidence.rest(finding.values, evidence.exact, rows)
        scale = abs(mean(own * other, rows))
    return abs(mean(finding.gap * other, rows)) / scale if scale > 0 else 0.0


def check_differences(evidence: Evidence) -> Iterator[str]:
    """If either replicate is right, their mean is off by half of the difference."""
    for covariate in evidence.replicated:
        tested = list(findings(evidence, covariate))
        least = clear_z(len(tested))
        clear = [each for each in tested if evidence.as_normal(each.z) > least]
        for each in sorted(clear, key=lambda x: (list(_WARNINGS).index(x.kind), -abs(x.z))):
            if covariate.matters((size := _size(evidence, covariate, each)) / 2):
                curved = each.kind == "covariate" and evidence.panel.curves
                warning = _OF_A_CURVE if curved else _WARNINGS[each.kind]
                yield warning.format(name=covariate.name, size=size, **each._asdict())
                break
