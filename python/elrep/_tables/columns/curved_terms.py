"""The error-prone columns of a model with curves, as a function of the covariates."""

from functools import partial
from typing import Any

import numpy as np

from ..._data.curves import STEP, Curves
from ..._types import Floats
from ...errors import ElrepError
from ..formula.evaluation import Program
from ..formula.linearity import ProneTerms
from ..formula.steps import Kind, Operation
from .encoding import Encoding
from .fitted_rows import FittedRows


def curves_of(
    terms: ProneTerms, encoding: Encoding, rows: FittedRows, names: list[str], means: Floats
) -> Curves:
    """`encoding` is that of the error-prone terms, and `means` are the mean readings."""
    programs = [rows.programs[expression] for expression in encoding.factors]
    knots = [
        {x.expression: found for x in programs if name in x.columns and (found := _knots(x))}
        for name in names
    ]
    for name, values in zip(names, means.T, strict=True):
        if not np.ptp(values):
            raise ElrepError(f"{name!r} is constant in the rows used. Remove it from the model.")
    bends = np.array([[frozenset({a, b}) in terms.bends for a in names] for b in names])
    at = partial(rows.matrix_at, encoding, names)
    return Curves(at, terms.degree, bends, STEP * means.std(axis=0), knots)


def _knots(program: Program) -> list[float]:
    """Of a spline, with its bounds; otherwise none."""
    learnt = (x.memory for x in program.steps if isinstance(x, Operation) and x.kind is Kind.LEARNS)
    given: Any = next((memory["knots"] for memory in learnt if "knots" in memory), [])
    knots, counts = np.unique(given, return_counts=True)
    if len(knots) and (counts[0] != counts[-1] or (counts[1:-1] > 1).any()):  # bs pads its bounds
        raise ElrepError(
            f"Two knots of {program.expression!r} coincide, which puts a kink in the curve. Use a "
            "smaller df, or give the knots."
        )
    return [float(each) for each in knots]
