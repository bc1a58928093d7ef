"""Find estimates that rest on very few of a survey's clusters, or on a few heavy weights."""

import numpy as np

from .. import _core
from .._types import Floats, Ints
from ..errors import ElrepError, listing
from .covariates import mean_reading
from .grouping import effective_number
from .leverage import FEWEST_UNITS, singled_out
from .panel import Glimpse, Panel
from .survey import Survey

FEW_DESIGN_FREEDOM = 8  # below which a variance is known to no better than half
_FEWEST_EFFECTIVE = 10  # subjects
_DWARFS = 20  # times the next weight
_HEAVY_SHARE = 0.01  # of the subjects, or a handful, who may do that
_HANDFUL = 5
_ABSENT = 1e-8  # a direction's sum of squares, over the largest


def check_design(panel: Panel, survey: Survey) -> tuple[tuple[str, ...], bool]:
    """Any cautions; and whether they are of the weights."""
    heavy = () if survey.weights is None else _heavy_weights(panel, survey, survey.weights)
    thin = _thin_clusters(panel, survey) if survey.clustered else ()
    return heavy or thin, bool(heavy)


def _heavy_weights(panel: Panel, survey: Survey, weights: Floats) -> tuple[str, ...]:
    """By Kish's effective sample size, (sum w)^2 / sum w^2. The weights have mean 1."""
    n = len(weights)
    effective = n * n / np.einsum("i,i", weights, weights)
    if effective > n / 2:
        return ()
    if effective > _FEWEST_EFFECTIVE:
        most = min(max(_HANDFUL, int(_HEAVY_SHARE * n)), n - 1)
        top = np.sort(np.partition(weights, n - most - 1)[n - most - 1 :])
        if (top[1:] < _DWARFS * top[:-1]).all():
            return ()
    name, heaviest = survey.names["sampling_weights"], int(weights.argmax())
    return (
        f"A few sampling weights dwarf the rest, so the {n:,} subjects count as an effective "
        f"sample of {effective:.1f}, and intervals may be far too short. The largest {name!r} "
        f"({panel.who(heaviest)}) is {weights[heaviest] / np.median(weights):,.0f} times the "
        f"median. Correct it if it is wrong, or trim the weights, as with data[{name!r}] = "
        f"data[{name!r}].clip(upper=5 * data[{name!r}].median()).",
    )


def _shares(panel: Panel, design: Floats, weights: Floats) -> Floats:
    """The squares of each row's least-squares weights in the user's coefficients."""
    weighted = design * weights[:, None] if len(weights) else design
    to_user = panel.basis.to_user[: design.shape[1], : design.shape[1]]
    to_user = to_user / np.abs(to_user).max(axis=1)[:, None]
    shares: Floats = (weighted @ np.linalg.solve(weighted.T @ design, to_user.T)) ** 2
    return shares


def _clusters(shares: Floats, units: Ints) -> Floats:
    return effective_number(_core.group_sums(shares, units, int(units.max()) + 1))


def _seems_sound(panel: Panel, survey: Survey, glimpse: Glimpse) -> bool:
    """A term that rests on few clusters does so among any of the subjects, or is absent there."""
    exact, readings, _, _ = glimpse.columns
    design = np.column_stack([exact, mean_reading(readings)]) @ panel.basis.to_user
    spreads, visits = np.linalg.eigvalsh(design.T @ design), np.diff(glimpse.starts)
    if spreads[0] < _ABSENT * spreads[-1]:
        return False
    weights = panel.sampling_weights[glimpse.subjects]
    shares = _shares(panel, design, np.repeat(weights, visits) if len(weights) else weights)
    clusters = _clusters(shares, np.repeat(survey.units[glimpse.subjects], visits))
    return bool(clusters.min() >= 2 * FEWEST_UNITS)


def _thin_clusters(panel: Panel, survey: Survey) -> tuple[str, ...]:
    """Judged, as subjects are, by their effective number in each coefficient's least-squares
    weights. A cluster's residuals cannot show the error of a coefficient that fits them."""
    if panel.glimpse and _seems_sound(panel, survey, panel.glimpse):
        return ()
    design, readings, _, _ = panel.columns()
    if panel.n_shifters > 1 or not panel.n_exact:  # only an interaction confines a reading
        design = np.column_stack([design, mean_reading(readings)])
    shares = _shares(panel, design, panel.sampling_by_row)
    clusters = _clusters(shares, panel.by_row(survey.units))
    if clusters.min() >= FEWEST_UNITS:
        return ()
    _refuse_single_clusters(panel, survey, design)
    # Few subjects, and few clusters in all, have cautions of their own.
    few = (clusters < FEWEST_UNITS) & (clusters < effective_number(panel.by_subject(shares)) / 2)
    if survey.freedom < FEW_DESIGN_FREEDOM or not few.any():
        return ()
    thin = [panel.names.columns[j] for j in np.flatnonzero(few)]
    return (
        f"The estimates for {listing(thin)} rest on three clusters "
        f"of {survey.names['cluster']!r} or so, and their intervals may be far too short. Merge "
        "rare categories, or leave out the term.",
    )


def _refuse_single_clusters(panel: Panel, survey: Survey, design: Floats) -> None:
    found = singled_out(panel, design, panel.by_row(survey.units))
    if found and (clusters := survey.clusters):
        unit, involved = found
        label = clusters.label(clusters.values[(survey.units == unit).argmax()])
        raise ElrepError(
            f"Only one cluster ({clusters.name} {listing([label])}) has the category or value that "
            f"{listing(involved)} singles out, so no standard error can be estimated for it. Merge "
            "that category with another, or leave out the term. If the model has a term for every "
            "cluster, leave out either that or cluster=."
        )
