"""Whether leaving depends on something that the dropout model misses, enough to move a result.

Each column c that the model might have had gets a score test: the sum of w c (came back - chance),
with c less its regression on the model's terms. Those that fail are added, the worst first, and
the warning is given only if the weights of that model then change a regression of the response.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ..._data.covariates import mean_reading
from ..._data.grouping import visit_numbers
from ..._data.panel import Columns, Panel
from ..._data.rows import DropoutTerms
from ..._types import Floats, Ints
from ...errors import ConvergenceError
from .coming_back import ComingBack, chances, fit_coming_back

_CLEAR = 11.5  # z^2, less 2 log(columns tested): a sound model fails under 1 time in 1,000
_SUSPECT = 3  # z, in a glimpse of a large study
_MOVED = 0.015  # the change in the fitted values, in residual standard deviations,
_MOVED_ERRORS = 0.5  # which must also be this many standard errors
_MISCOUNTED = 0.05  # or the share by which a visit's total weight changes
_MOST_VISITS = 50  # that get an intercept each; more get a trend
_MOST_ADDED = 5
_NEARLY = 0.9  # of the largest z, at which a simpler term is preferred
_SPANNED = 1e-8  # the share of a column's variance that the model's terms leave


class _Candidate(NamedTuple):
    term: str  # as a formula has it, but for a level's suffix
    tested: Floats  # rows x columns
    beside: tuple[Floats, ...] = ()  # an interaction's main effects


def misfit_warnings(panel: Panel, terms: Floats, fitted: ComingBack, last: Ints) -> list[str]:
    """`last` counts the subjects whose last visit each is."""
    given = panel.dropout
    assert given
    if glimpse := panel.glimpse:
        some, visit = terms[glimpse.rows], visit_numbers(glimpse.starts)
        candidates = _candidates(panel, glimpse.columns, some, visit)
        z = _scores(panel, candidates, some, fitted, last, glimpse.starts, glimpse.subjects)
        if z.max() < _SUSPECT:
            return []
    columns, visit = panel.user_columns(), visit_numbers(panel.starts)
    candidates, richer, added = _candidates(panel, columns, terms, visit), fitted, []
    for _ in range(_MOST_ADDED):
        z = _scores(panel, candidates, terms, richer, last, panel.starts, None)
        if z.max() ** 2 < _CLEAR + 2 * math.log(len(z)):
            break
        owners = [each.term for each in candidates for _ in each.tested.T]
        added.append(worst := _typed(owners[(z > _NEARLY * z.max()).argmax()]))
        own = [each for each in candidates if _typed(each.term) == worst]
        terms = np.hstack([terms, *(x for each in own for x in (each.tested, *each.beside))])
        try:
            richer = fit_coming_back(panel, terms, last, given.text)
        except ConvergenceError:
            return [_decided(given, added)]
    moved = added and _moves(panel, visit, fitted.weights, richer.weights)
    return [_missed(given, added, _quoted(panel.names.time))] if moved else []


def _candidates(panel: Panel, columns: Columns, terms: Floats, visit: Ints) -> list[_Candidate]:
    """The simplest first."""
    assert panel.dropout and panel.schedule is not None
    names, visits = panel.names, len(panel.schedule)
    name, time = _quoted(names.response), _quoted(names.time)
    design = np.column_stack([columns.response, columns.exact, mean_reading(columns.readings)])
    design -= design.mean(axis=0)
    y, *others = design.T[:, :, None]
    covariates = dict(zip(map(_quoted, names.columns), others, strict=True))
    covariates.pop("Intercept", None)
    earlier = np.where(visit[:, None] > 0, np.roll(y, 1, axis=0), y)
    by_visit = visit[:, None] == np.arange(min(visits - 1, _MOST_VISITS))
    found = [
        _Candidate(f"C({time})", 1.0 * by_visit)
        if visits <= _MOST_VISITS
        else _Candidate(time, 1.0 * visit[:, None]),
        _Candidate(name, y),
        _Candidate(f"{name} + I({name}**2)", y * y, (y,)),
        _Candidate(f"{name}.groupby({_quoted(names.subject)}).shift().fillna({name})", earlier),
    ]
    found += (_Candidate(other, x) for other, x in covariates.items())
    found += (_Candidate(f"{name} * {other}", x * y, (x, y)) for other, x in covariates.items())
    for j, other in enumerate(panel.dropout.names, 1):
        if other != names.response and (other.isidentifier() or not panel.dropout.typed):
            found.append(_Candidate(f"I({other}**2)", terms[:, j, None] ** 2))
    return found


def _scores(
    panel: Panel,
    candidates: list[_Candidate],
    terms: Floats,
    fitted: ComingBack,
    last: Ints,
    starts: Ints,
    subjects: slice | None,
) -> Floats:
    """|z| for each column. For some `subjects` alone it is rough, and ignores any clusters."""
    at_risk = np.append(last[:-1] > 0, False)[visit_numbers(starts)]
    chance, came_back = chances(terms, fitted.coefficients), np.ones(len(terms))
    came_back[starts[1:] - 1] = 0
    weights = 1.0 * at_risk
    if len(sampling := panel.sampling_weights):
        weights *= np.repeat(sampling[subjects or slice(None)], np.diff(starts))
    residual, variance = weights * (came_back - chance), weights * chance * (1 - chance)

    tested, known = np.hstack([each.tested for each in candidates]), terms @ fitted.whiten
    weighted = known.T * variance
    inverse = np.linalg.pinv(weighted @ known, _SPANNED) if subjects else fitted.inverse
    own = tested - known @ (inverse @ (weighted @ tested))
    squares = own * own
    # Each estimate of the variance is too small where a few rows carry the sum, but not both.
    spread = np.maximum((weights * variance) @ squares, residual**2 @ squares)
    if subjects is None and panel.survey and panel.survey.clustered:
        parts = panel.survey.deviations(panel.by_subject(own * residual[:, None]))
        spread = np.maximum(spread, (parts * parts).sum(axis=0))
    is_new = variance @ squares > _SPANNED * (variance @ (tested * tested))
    z: Floats = np.abs(residual @ own) / np.sqrt(np.where(is_new, spread, np.inf))
    return z


def _moves(panel: Panel, visit: Ints, old: Floats, new: Floats) -> bool:
    """By least squares on the covariates and the visits, under each set of weights."""
    if len(sampling := panel.sampling_by_row):
        old, new = old * sampling, new * sampling
    if np.abs(np.bincount(visit, old) / np.bincount(visit, new) - 1).max() > _MISCOUNTED:
        return True
    exact, readings, y, _ = panel.columns()
    by_visit = visit[:, None] == np.arange(min(visit.max() + 1, _MOST_VISITS))
    x = np.hstack([exact, mean_reading(readings), by_visit])
    before, after = (x @ np.linalg.lstsq(x.T * w @ x, x.T * w @ y, _SPANNED)[0] for w in (old, new))
    change = np.linalg.norm(after - before) / np.linalg.norm(y - after)
    return bool(change > max(_MOVED, _MOVED_ERRORS / panel.n_subjects**0.5))


def _quoted(name: str) -> str:
    """A column's name as a formula has it. Anything with brackets is an expression already."""
    return name if re.fullmatch(r"[^\W\d][\w.:]*|.*[)\]].*", name) else f"`{name}`"


def _typed(term: str) -> str:
    return re.sub(r"\[[^\[\]]*\](?=:|$)", "", term)


def _missed(given: DropoutTerms, added: list[str], time: str) -> str:
    parts = dict.fromkeys(" + ".join(added).split(" + "))
    terms = " + ".join(each for each in parts if each not in given.names) or added[0]
    what = "the attendance at some visit" if f"C({time})" in added else "who leaves"
    remedy = f"dropout={f'{given.text} + {terms}'!r}" if given.typed else "those columns in dropout"
    return (
        f"The dropout model ({given.text}) misses {what}: leaving also depends on {terms}, by "
        f"enough to bias the estimates. Use {remedy}."
    )


def _decided(given: DropoutTerms, added: list[str]) -> str:
    return (
        f"The dropout model ({given.text}) misses who leaves, which {' + '.join(added)} all but "
        "decides. Nobody who stayed can stand for such subjects, so no weights remove the bias. "
        "Fit the visits before they left, or the subjects who might have stayed."
    )
