"""Errors for a fit that has no solution, with what the data show about the cause."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._data.covariates import mean_reading
from .._data.panel import Panel
from .._types import Flags, Floats
from ..errors import ConvergenceError, ElrepError, listing

_INVOLVED = 0.05  # of the largest column's part in a change of the linear predictor


def involved(design: Floats, direction: Floats) -> Flags:
    """The columns that take part, as the coefficients move that way."""
    parts = np.abs(direction) * np.ptp(design, axis=0)
    columns: Flags = parts > _INVOLVED * parts.max()
    return columns


def involved_columns(panel: Panel, heading: Floats) -> list[str]:
    """Their names, for a direction in working coordinates."""
    exact, readings, _, _ = panel.user_columns()
    columns = involved(np.hstack([exact, mean_reading(readings)]), panel.basis.to_user @ heading)
    return [panel.names.columns[j] for j in np.flatnonzero(columns)]


def _clues(panel: Panel) -> str:
    """Sentences on rare categories, wild values and scarce readings, where the data have any."""
    exact, readings, response, _ = panel.user_columns()
    few, starts = min(4 * panel.n_replicates, panel.n_subjects / 8), panel.starts[:-1]
    design = np.hstack([exact, np.nanmean(readings, axis=1)])
    unusual = np.abs(design - np.median(design, axis=0)) > 1e-6 * np.abs(design).max(axis=0)
    subjects = np.logical_or.reduceat(unusual, starts).sum(axis=0)
    sparse = [panel.names.columns[j] for j in np.flatnonzero((subjects > 0) & (subjects < few))]

    values = np.column_stack([exact, readings.reshape(len(exact), -1), response])
    distances = np.abs(values - np.nanmedian(values, axis=0))
    usual = np.nanquantile(distances, 0.9, axis=0)
    largest = np.nanmax(distances, axis=0)
    wild = np.array(panel.names.inputs)[(largest > 30 * usual) & (largest < 1e12 * usual)].tolist()

    repeated = (~np.isnan(readings[:, :, 0])).sum(axis=1) > 1
    paired = np.count_nonzero(np.logical_or.reduceat(repeated, starts))
    clues = ""
    if sparse:
        where = listing(sparse)
        clues += f" Very few subjects differ from the rest in {where}: merge rare categories."
    if wild:
        clues += f" There are extreme values in {listing(wild)}: check for codes like 999."
    if paired < few and panel.n_replicates > 1:
        clues += f" Only {paired} subject(s) have a row with two readings."
    return clues


def _too_flexible(panel: Panel) -> ConvergenceError:
    assert panel.covariates is not None
    return ConvergenceError(
        f"The equations have no root: the readings of {listing(panel.covariates.names)} are too "
        "noisy to determine so flexible a curve in a study of this size. Use a smaller df or "
        f"degree, such as ns(x, df=3) or ns(x, df=2), or method='rc'.{_clues(panel)}"
    )


def too_weak(panel: Panel) -> ConvergenceError:
    if panel.curves:
        return _too_flexible(panel)
    return ConvergenceError(
        f"The replicates of {listing(panel.prone_names)} carry too little "
        "information about the true values for a finite estimate. Check that they measure the same "
        "thing and are positively correlated, or use more readings."
    )


def no_ordinary_fit(panel: Panel) -> ConvergenceError:
    return ConvergenceError(
        f"The model for {panel.names.response!r} did not converge even with the readings taken as "
        "exact. Check for extreme values in the covariates and the offset, or use fewer terms."
    )


def constant_at_risk(panel: Panel, heading: Floats) -> ElrepError:
    return ElrepError(
        f"{listing(involved_columns(panel, heading))} does not vary among those at risk at any "
        "event, as a function of time alone does not, so the baseline hazard absorbs it. Leave out "
        "that term; its interactions may stay."
    )


def errors_too_large(
    panel: Panel, remedies: str = "method='rc', corr='independence',"
) -> ConvergenceError:
    if panel.curves:
        return _too_flexible(panel)
    return ConvergenceError(
        f"The equations have no root: the errors of {listing(panel.prone_names)} are too large for "
        f"so strong an effect, or {panel.names.response!r} has too few events. Use {remedies} "
        f"or fewer terms.{_clues(panel)}"
    )


def no_solution(panel: Panel, q: int) -> ConvergenceError:
    return ConvergenceError(
        f"No coefficients were found at which {panel.n_subjects} subjects can satisfy all {q} "
        f"estimating equations of {listing(panel.prone_names)}, however they are weighted. Use "
        "method='weighted' or adjusted=True, or use fewer replicates or terms; if the replicates' "
        f"means differ, keep center=True.{_clues(panel)}"
    )


def degenerate(panel: Panel) -> ConvergenceError:
    return ConvergenceError(
        "The estimating equations do not all vary between subjects, so the coefficients' variances "
        f"cannot be estimated. Check that {panel.names.response!r} is not fitted exactly in some "
        f"group, or use fewer terms.{_clues(panel)}"
    )


@contextmanager
def in_words(panel: Panel) -> Iterator[None]:
    """A singular matrix in the statistics always means moments that do not vary.

    A fit that fails gives no warnings, so its error repeats those on the data: they may be why.
    """
    try:
        yield
    except np.linalg.LinAlgError:
        raise _with_warnings(degenerate(panel), panel) from None
    except ConvergenceError as error:
        raise _with_warnings(error, panel) from None


def _with_warnings(error: ConvergenceError, panel: Panel) -> ConvergenceError:
    unsaid = [warning for warning in panel.warnings if warning not in str(error)]
    return ConvergenceError(" ".join([*unsaid, str(error)])) if unsaid else error
