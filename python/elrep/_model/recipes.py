"""What the core is told of the moments. Each record mirrors its namesake in cpp/core/model/."""

from dataclasses import dataclass
from enum import IntEnum

from .._data.panel import Panel
from .._types import Floats


class Instruments(IntEnum):
    """What stands as the instrument of the error-prone columns."""

    MEAN = 0  # the mean reading, against its own residual: GEE's equation
    POOLED = 1  # each replicate against the others' residuals, summed: the paper's equation (2)
    EACH = 2  # the same, kept apart: the paper's equation (3)


@dataclass(frozen=True)
class ReadingRecipe:
    mean_weights: Floats
    pair_weights: Floats
    regression: Floats
    lone_readings: bool
    shared_error: bool


@dataclass(frozen=True)
class RowRecipe(ReadingRecipe):
    family: int
    corrected: bool
    shifts: Floats
    pools_rows: bool = False
    damping: float = 0.0


@dataclass(frozen=True, kw_only=True)
class HazardRecipe(RowRecipe):
    efron: bool
    frozen: Floats
    centre: Floats


@dataclass(frozen=True)
class Recipe(ReadingRecipe):
    instruments: Instruments
    center: bool
    directions: Floats
    first_contrast: int = 0
    compact: bool = False  # see Equations.compact
    notes: tuple[str, ...] = ()

    def n_slopes(self, panel: Panel) -> int:
        apart = self.instruments is Instruments.EACH
        return panel.n_exact + panel.n_prone * (panel.n_replicates if apart else 1)

    def n_contrasts(self, panel: Panel) -> int:
        k = panel.n_replicates
        return (panel.n_exact - self.first_contrast) * (k - 1) + panel.n_prone * k * (k - 2)
