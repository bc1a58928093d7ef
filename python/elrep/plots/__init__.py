"""Figures. Each function draws on `ax`, or on new axes, and returns them. They need matplotlib."""

from ._curves import curve, survival
from ._diagnostics import replicates, weights
from ._estimates import profile, region, sensitivity
from ._forest import forest

__all__ = [
    "curve",
    "forest",
    "profile",
    "region",
    "replicates",
    "sensitivity",
    "survival",
    "weights",
]
