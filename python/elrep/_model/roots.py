"""Newton's method for as many equations as there are unknowns."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._types import Floats

# A search that runs off, as under separation, gains one unit of the linear predictor a step. By 30
# its Jacobian is lost in rounding; one that has a root needs fewer than half as many.
_MOST_STEPS = 30
_MOST_HALVINGS = 20
_LONGEST_STEP = 10  # in working units
_LARGEST = 1e9  # a longer solution means that the Jacobian was singular but for rounding


class Linearised(Protocol):
    """Near the point, the equations are moments - jacobian @ step."""

    @property
    def moments(self) -> Floats: ...
    @property
    def jacobian(self) -> Floats: ...


class Totals(NamedTuple):
    moments: Floats
    jacobian: Floats


class NoRoot(Exception):
    """`heading` is the last step, along which the search was running off."""

    def __init__(self, heading: Floats) -> None:
        self.heading = heading


def linear_root(at_zero: Linearised) -> Floats:
    try:
        root: Floats = np.linalg.solve(at_zero.jacobian, at_zero.moments)
    except np.linalg.LinAlgError:
        raise NoRoot(np.zeros(len(at_zero.moments))) from None
    if not math.hypot(*root.tolist()) < _LARGEST:
        raise NoRoot(root)
    return root


def newton_root(
    equations: Callable[[Floats], Linearised], guess: Floats, tolerance: float = 1e-5
) -> Floats:
    """Stop after a step shorter than `tolerance`, which leaves an error near its square.

    A step is halved until the next one, taken with the same Jacobian, would be shorter. Unlike the
    size of the equations, that test does not depend on their units.
    """
    point, here, step = guess, equations(guess), np.zeros_like(guess)
    for _ in range(_MOST_STEPS):
        try:
            step = linear_root(here)
        except NoRoot:
            break
        size = math.hypot(*step.tolist())
        if size < tolerance:
            return point + step
        length = min(1.0, _LONGEST_STEP / size)
        for _ in range(_MOST_HALVINGS):
            trial = equations(point + length * step)
            if math.hypot(*np.linalg.solve(here.jacobian, trial.moments).tolist()) < size:
                break
            length /= 2
        else:
            break
        point, here = point + length * step, trial
    raise NoRoot(step)
