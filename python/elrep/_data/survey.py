"""A survey's design: sampling weights, strata and clusters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._types import AnyArray, Flags, Floats, Ints
from ..errors import ElrepError, listing
from .grouping import NO_ORDER, group, in_order
from .missing import Required, row_at

SAMPLING_OPTIONS = ("sampling_weights", "strata", "cluster", "subpopulation")
_NEARLY_ALL = 0.9  # real data have a few exceptions to their layout
_FEWEST_SUBJECTS = 10  # among fewer, a pattern may be chance
_SLIPS = 0.01  # the share of subjects whose rows may disagree; with more, the column is at fault
_ROUNDING = 1e-5  # of a weight, as a file may keep it


class DesignColumn(NamedTuple):
    name: str
    values: Floats  # NaN where missing
    labels: AnyArray | None = None  # if the values are positions in these

    def label(self, value: float) -> Any:
        return f"{value:g}" if self.labels is None else self.labels[int(value)]


def design_ids(name: str, ids: AnyArray, labels: AnyArray | None) -> DesignColumn:
    if ids.dtype.kind != "f" and len(ids) and max(int(ids.max()), -int(ids.min())) >= 2**53:
        labels, ids = np.unique(ids, return_inverse=True)  # a float cannot hold them
    return DesignColumn(name, ids.astype(float), labels)


@dataclass(frozen=True)
class Sampling:
    """The design's columns, on all the rows given: those left out still belong to the design."""

    subject: DesignColumn | None
    sampling_weights: DesignColumn | None = None
    strata: DesignColumn | None = None
    cluster: DesignColumn | None = None
    subpopulation: DesignColumn | None = None  # 1 inside it, 0 outside

    def __post_init__(self) -> None:
        if (weights := self.sampling_weights) and (negative := weights.values < 0).any():
            raise ElrepError(
                f"The sampling weight {weights.name!r} is negative in {negative.sum()} "
                f"row(s), first in {row_at(negative.argmax())}. Correct those, or set them to 0."
            )
        if self.subpopulation:
            values = self.subpopulation.values
            if ((values != 0) & (values != 1) & ~np.isnan(values)).any():
                raise ElrepError(
                    f"The subpopulation {self.subpopulation.name!r} must be True or 1 inside it, "
                    "and False or 0 outside."
                )

    def required(self) -> list[Required]:
        columns = (self.subpopulation, self.sampling_weights, self.strata, self.cluster)
        return [Required([each.name], each.values) for each in columns if each]

    def excluded(self) -> dict[str, Flags]:
        reasons = {
            "outside the subpopulation": self.subpopulation,
            "weight 0": self.sampling_weights,
        }
        return {reason: each.values == 0 for reason, each in reasons.items() if each}


def refuse_given_once(sampling: Sampling, visits: Flags) -> None:
    """Refuse a column that subjects have on one row alone, though they have other `visits`."""
    for (name,), values in sampling.required():
        if sampling.subject and (visits & (absent := np.isnan(values))).any():
            owners = np.unique(sampling.subject.values, return_inverse=True)[1]
            given, lost = np.bincount(owners, ~absent), np.bincount(owners, absent & visits)
            once = (given == 1)[(given > 0) & (given + lost > 1)]
            if len(once) >= _FEWEST_SUBJECTS and once.mean() >= _NEARLY_ALL:
                raise ElrepError(
                    f"Subjects have {name!r} on one row alone, so their other rows would be left "
                    "out. Repeat each subject's value on all of its rows. To fit those rows alone, "
                    "use missing='drop'."
                )


@dataclass(frozen=True)
class Survey:
    """The design of the subjects used. A unit is a cluster, or without clusters a subject."""

    weights: Floats | None  # with mean 1
    units: Ints  # each subject's
    strata: Ints  # each unit's, for all units of the design
    clusters: DesignColumn | None  # each subject's, as the user named it
    n_units: int  # those with rows in the fit
    n_strata: int  # likewise
    names: dict[str, str]  # of the design's columns
    warnings: tuple[str, ...]

    @property
    def clustered(self) -> bool:
        return self.clusters is not None

    @property
    def freedom(self) -> int:
        return self.n_units - self.n_strata

    def check_constraints(self, count: int) -> None:
        """The design variance has no higher rank than its degrees of freedom."""
        if count > self.freedom:
            raise ElrepError(
                f"The survey's design has {self.freedom} degrees of freedom (clusters less strata),"
                f" too few to test {count} constraints at once. Test at most {self.freedom}, as in "
                f"test('a = 0, b = 0'); a whole term needs at most {self.freedom + 1} categories."
            )

    @property
    def factors(self) -> Floats:
        """Each stratum's n_h / (n_h - 1)."""
        sizes = np.bincount(self.strata)
        factors: Floats = sizes / np.maximum(sizes - 1, 1)
        return factors

    def deviations(self, values: Floats) -> Floats:
        """A row for each unit, whose products sum to the design variance of the subjects' total.

        That is the sum over strata of n_h / (n_h - 1) times the scatter of the units' totals.
        """
        totals = _core.group_sums(values, self.units, len(self.strata))
        sizes = np.bincount(self.strata)
        means = _core.group_sums(totals, self.strata, len(sizes)) / sizes[:, None]
        totals -= means[self.strata]
        totals *= np.sqrt(self.factors)[self.strata, None]
        return totals


class _Subjects:
    """All the subjects given, with or without rows in the fit."""

    def __init__(self, column: DesignColumn | None, threads: int) -> None:
        self._column = column
        self.warnings: list[str] = []
        if column is None:
            return
        known = ~np.isnan(column.values)
        rows = NO_ORDER if known.all() else np.flatnonzero(known)
        order, self._starts = group(in_order(column.values, rows), threads)
        self._order = in_order(rows, order) if len(rows) else order
        self._ids = in_order(column.values, self._order)[self._starts[:-1]]

    def owners(self, rows: Ints) -> Ints:
        return rows if self._column is None else self._ids.searchsorted(self._column.values[rows])

    def value(self, column: DesignColumn, is_weight: bool = False) -> Floats:
        """Each subject's one value, or NaN. A few may have a slip in some row."""
        if self._column is None:
            return column.values
        values, starts = in_order(column.values, self._order), self._starts[:-1]
        first: Floats = values[starts]
        if (np.repeat(first, np.diff(self._starts)) == values).all():
            return first
        least: Floats = np.fmin.reduceat(values, starts)
        greatest = np.fmax.reduceat(values, starts)
        varies = np.flatnonzero(least * (1 + _ROUNDING * is_weight) < greatest)
        if not len(varies):
            return least
        who = self._column.label(self._ids[varies[0]])
        found = (
            f"{column.name!r} varies within {len(varies)} subject(s), such as {self._column.name} "
            f"{listing([who])}. It must be the same on all of a subject's rows; if ids repeat "
            "across clusters, make them unique."
        )
        if len(varies) > max(1, _SLIPS * len(starts)):
            raise ElrepError(found)
        self.warnings.append(f"{found} The fit gives each of them its commonest value.")
        for subject in varies:
            own = values[starts[subject] : self._starts[subject + 1]]
            levels, counts = np.unique(
                own[own > 0 if is_weight else own == own], return_counts=True
            )
            least[subject] = levels[counts.argmax()]
        return least


def survey_of(
    sampling: Sampling, first_rows: Ints, has_dropout: bool, threads: int
) -> Survey | None:
    """`first_rows` has, for each subject used, the place of one of its rows among those given."""
    subjects = _Subjects(sampling.subject, threads)
    if sampling.subpopulation and has_dropout:
        subjects.value(sampling.subpopulation)  # or leaving it would count as dropping out
        subjects.warnings.clear()  # for a few, it may
    columns = {role: x for role in SAMPLING_OPTIONS[:3] if (x := getattr(sampling, role))}
    values = {
        role: subjects.value(x, x is sampling.sampling_weights) for role, x in columns.items()
    }
    if not values:
        return None
    used, weights = subjects.owners(first_rows), values.get("sampling_weights")
    if weights is not None:
        weights = weights[used] / weights[used].max()  # so that their sum cannot overflow
        weights /= weights.mean()

    count = len(next(iter(values.values())))
    stratum, cluster = values.get("strata", np.zeros(count)), values.get("cluster")
    placed = ~np.isnan(stratum if cluster is None else stratum + cluster)
    stratum_values, strata = _codes(stratum[placed])
    units = np.arange(len(strata))
    if cluster is not None:  # whose numbers may repeat across strata
        numbers = _codes(cluster[placed])[1]
        span = numbers.max() + 1
        pairs, units = _codes(strata * span + numbers)
        strata = pairs // span
    units = units[np.cumsum(placed)[used] - 1]

    with_rows = np.bincount(strata[np.bincount(units, minlength=len(strata)) > 0])
    lonely = np.flatnonzero((with_rows > 0) & (np.bincount(strata)[: len(with_rows)] == 1))
    survey = Survey(
        weights,
        units,
        strata,
        None if cluster is None else columns["cluster"]._replace(values=cluster[used]),
        int(with_rows.sum()),
        int(np.count_nonzero(with_rows)),
        {role: column.name for role, column in columns.items()},
        tuple(subjects.warnings),
    )
    _check_units(survey, sampling.strata, stratum_values[lonely])
    return survey


def _codes(values: AnyArray) -> tuple[AnyArray, Ints]:
    """As np.unique with its inverse, but small whole numbers are counted instead of sorted."""
    if 0 <= values.min() <= values.max() < 2 * len(values):
        whole = values.astype(np.int64)
        if (whole == values).all():
            seen = np.bincount(whole) > 0
            return np.flatnonzero(seen), (np.cumsum(seen) - 1)[whole]
    return np.unique(values, return_inverse=True)


def _check_units(survey: Survey, strata: DesignColumn | None, lonely: Floats) -> None:
    unit = "cluster" if survey.clustered else "subject"
    if strata and len(lonely):
        raise ElrepError(
            f"The strata {listing(map(strata.label, lonely))} of {strata.name!r} have one {unit} "
            "each, which gives no variance. Merge each with a similar stratum. If you took rows "
            "out of the data, put them back and use subpopulation=."
        )
    if survey.freedom < 1:
        raise ElrepError(
            f"The rows used lie in {survey.n_units} {unit}(s) and {survey.n_strata} stratum or "
            f"strata, which leaves no degrees of freedom. It needs more {unit}s than strata."
        )
