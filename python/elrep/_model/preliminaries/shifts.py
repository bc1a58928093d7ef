"""The replicates' shifts in a linear model. The core estimates them, with each S."""

import numpy as np

from ... import _core
from ..._types import Floats
from ..mixing import Mixing
from .base import Preliminary


class Shifts(Preliminary):
    """Each subject's part in their equations is the base's block "shifts"."""

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Column l's act on the moments in proportion to its slope."""
        assert isinstance(base, _core.LinearMoments)
        loadings = base.shift_loadings() @ np.vstack([mixing.of("slopes"), mixing.of("lone")])
        r = len(mixing.blocks["shifts"]) // len(loadings)
        slopes = loadings[None, :, :, None] * np.eye(r)[:, None, None]
        mixing.add("shifts", slopes=slopes.reshape(-1, *slopes.shape[2:]))
