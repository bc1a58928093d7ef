"""Guess an interval's end from those of rays that point nearly the same way, as along a curve.

An end lies at Wald's, plus a correction that changes smoothly with the direction. That is
interpolated by kriging, with the kernel exp(-d^2 / 2 l^2) in the distance d between Wald's ends.
"""

import numpy as np

from .._types import Flags, Floats, Ints

_STRIDES = (16, 4, 1)  # between the rays of each wave
_FEWEST_RAYS, _RAYS_PER_COEFFICIENT = 40, 4  # a table of coefficients has two for each
_EITHER_SIDE = 3  # neighbours: six interpolate about as closely as a search must arrive
_LENGTH = 2  # l, in standard errors: the radius of a 95% interval
_JITTER = 1e-9  # keeps the weights small where neighbours all but coincide
_MOST_DOUBT = 0.02  # kriging's variance, at about 0.3 standard errors from a lone neighbour


def waves(rays: Floats) -> list[Ints]:
    """The order in which to search: a few spread along the rest, and then those between them."""
    (count, rows, p), places = rays.shape, np.arange(len(rays))
    if rows > 1 or count < max(_FEWEST_RAYS, _RAYS_PER_COEFFICIENT * p):
        return [places]
    wave = np.argmax(places[:, None] % _STRIDES == 0, axis=1)
    return [places[wave == each] for each in range(len(_STRIDES))]


def kriging(steps: Floats, metric: Floats, known: Ints, wanted: Ints) -> tuple[Ints, Floats, Flags]:
    """For each wanted ray: the known ones beside it, their weights, and whether they are near.

    `steps` lead to Wald's ends, and `metric` gives their squared lengths in standard errors.
    """
    size = min(2 * _EITHER_SIDE, len(known))
    first = (np.searchsorted(known, wanted) - _EITHER_SIDE).clip(0, len(known) - size)
    beside = known[first[:, None] + np.arange(size)]
    gaps = steps[beside] - steps[wanted, None]
    products = gaps @ metric @ gaps.transpose(0, 2, 1) / _LENGTH**2
    squares = np.einsum("ijj->ij", products)
    among = np.exp(products - (squares[:, :, None] + squares[:, None]) / 2)
    towards = np.exp(-squares / 2)
    weights = np.linalg.solve(among + _JITTER * np.eye(size), towards[..., None])[..., 0]
    return beside, weights, 1 - (weights * towards).sum(axis=1) < _MOST_DOUBT
