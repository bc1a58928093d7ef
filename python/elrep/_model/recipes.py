"""What the core is told of the moments. Each record mirrors its namesake in cpp/core/model/."""

from __future__ import annotations

from dataclasses import dataclass

from .._data.panel import Panel
from .._settings.methods import Instruments
from .._types import Floats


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
