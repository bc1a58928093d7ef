"""Empirical likelihood for longitudinal data with replicate covariate measurement errors."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Loaded now so that threadpoolctl finds the OpenMP library before the first fit.
from . import _core  # noqa: F401
from ._version import __version__ as __version__
from .errors import ConvergenceError, ElrepError, ElrepWarning

if TYPE_CHECKING:
    from . import datasets, plots
    from ._api.compare import Comparison, compare
    from ._api.config import show_config
    from ._api.el_ratio import ELRatio, el_ratio
    from ._api.fit import fit
    from ._api.fit_arrays import fit_arrays
    from ._api.read_table import read_table
    from ._api.reshape import fill_baseline, readings_to_columns, visits_to_rows
    from ._api.sensitivity import Sensitivity, sensitivity
    from ._inference.records import Interval, IntervalEnd, TestResult
    from ._inference.regions import Region
    from ._report.diagnostics import Diagnostics
    from ._report.summary import Summary, read_json
    from .datasets._monte_carlo import Study, run_study
    from .results import Result

__all__ = [
    "Comparison",
    "ConvergenceError",
    "Diagnostics",
    "ELRatio",
    "ElrepError",
    "ElrepWarning",
    "Interval",
    "IntervalEnd",
    "Region",
    "Result",
    "Sensitivity",
    "Study",
    "Summary",
    "TestResult",
    "compare",
    "datasets",
    "el_ratio",
    "fill_baseline",
    "fit",
    "fit_arrays",
    "plots",
    "read_json",
    "read_table",
    "readings_to_columns",
    "run_study",
    "sensitivity",
    "show_config",
    "visits_to_rows",
]

# Everything else is imported on first use, so a call loads only what it needs.
_HOMES = {
    "Comparison": "_api.compare",
    "Diagnostics": "_report.diagnostics",
    "ELRatio": "_api.el_ratio",
    "Interval": "_inference.records",
    "IntervalEnd": "_inference.records",
    "Region": "_inference.regions",
    "Result": "results",
    "Sensitivity": "_api.sensitivity",
    "sensitivity": "_api.sensitivity",
    "Study": "datasets._monte_carlo",
    "Summary": "_report.summary",
    "TestResult": "_inference.records",
    "compare": "_api.compare",
    "el_ratio": "_api.el_ratio",
    "fill_baseline": "_api.reshape",
    "fit": "_api.fit",
    "fit_arrays": "_api.fit_arrays",
    "read_json": "_report.summary",
    "read_table": "_api.read_table",
    "readings_to_columns": "_api.reshape",
    "run_study": "datasets._monte_carlo",
    "show_config": "_api.config",
    "visits_to_rows": "_api.reshape",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'elrep' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
