"""Errors for a fit that has no solution, with what the data show about the cause."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._panel import Panel
from .errors import ConvergenceError, listing


def _sparse_columns(panel: Panel) -> str:
    """A sentence on the exact columns that set only a handful of subjects apart, if any do."""
    exact = panel.user_columns().exact
    unusual = np.abs(exact - np.median(exact, axis=0)) > 1e-6 * np.abs(exact).max(axis=0)
    subjects = np.logical_or.reduceat(unusual, panel.starts[:-1]).sum(axis=0)
    sparse = np.flatnonzero(
        (subjects > 0) & (subjects < min(4 * panel.n_replicates, panel.n_subjects / 8))
    )
    if len(sparse) == 0:
        return ""
    names = listing(panel.names.columns[j] for j in sparse)
    return f" Very few subjects differ from the rest in {names}: merge rare categories."


def too_weak(panel: Panel) -> ConvergenceError:
    return ConvergenceError(
        f"The replicates of {listing(panel.names.columns[panel.n_exact :])} carry too little "
        "information about the true values for a finite estimate. Check that they measure the same "
        "thing and are positively correlated, or use more readings."
    )


def no_solution(panel: Panel, q: int) -> ConvergenceError:
    return ConvergenceError(
        f"No coefficients were found at which {panel.n_subjects} subjects can satisfy all {q} "
        f"moments of {listing(panel.names.columns[panel.n_exact :])} "
        "(0 stays outside their convex hull, or at its edge). Use method='weighted' or "
        "adjusted=True, or use fewer replicates or terms; if the replicates' means differ, keep "
        f"center=True.{_sparse_columns(panel)}"
    )


def degenerate(panel: Panel) -> ConvergenceError:
    return ConvergenceError(
        "The subjects' moments do not vary in every direction, so the coefficients' variances "
        f"cannot be estimated. Check that {panel.names.response!r} is not fitted exactly in some "
        f"group, or use fewer terms.{_sparse_columns(panel)}"
    )


@contextmanager
def in_words(panel: Panel) -> Iterator[None]:
    """A singular matrix in the statistics always means moments that do not vary."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise degenerate(panel) from None
