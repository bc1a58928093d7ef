"""A rank-revealing factorisation of a matrix of sums of squares and products.

An eigendecomposition would do as well, but past about 25 rows OpenBLAS wakes threads for it, which
then spin for a tenth of a second and take a core from the passes.
"""

from __future__ import annotations

import math

import numpy as np

from ._types import Floats


def pivoted_root(
    products: Floats, tolerance: float, tiers: tuple[int, ...] = ()
) -> tuple[Floats, list[int]]:
    """A square root, R'R = products, with a non-zero row for each of the columns returned.

    Each step takes the column that those taken so far explain least, as a share of its own sum of
    squares, until that share is at most `tolerance`. The columns before each of `tiers` are
    exhausted before any later one is tried.
    """
    size = len(products)
    spread = np.sqrt(np.maximum(products.diagonal(), 0))
    divisor = np.where(spread > 0, spread, np.inf)
    scaled = products / divisor / divisor[:, None]
    root, unexplained = np.zeros((size, size)), scaled.diagonal().copy()
    taken: list[int] = []
    for end in (*tiers, size):
        while end and unexplained[column := int(unexplained[:end].argmax())] > tolerance:
            row = (scaled[column] - root[:, column] @ root) / math.sqrt(unexplained[column])
            root[len(taken)] = row
            unexplained -= row * row
            unexplained[column] = 0
            taken.append(column)
    return root * spread, taken
