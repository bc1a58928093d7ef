"""Empirical likelihood for longitudinal data with replicate covariate measurement errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Loaded now so that threadpoolctl finds the OpenMP library before the first fit.
from . import _core  # noqa: F401
from ._version import __version__ as __version__
from .errors import (
    ConvergenceError as ConvergenceError,
    ElrepError as ElrepError,
    ElrepWarning as ElrepWarning,
)

if TYPE_CHECKING:
    from . import datasets as datasets, plots as plots
    from ._api.compare import Comparison as Comparison, compare as compare
    from ._api.config import show_config as show_config
    from ._api.el_ratio import ELRatio as ELRatio, el_ratio as el_ratio
    from ._api.fit import fit as fit
    from ._api.fit_arrays import fit_arrays as fit_arrays
    from ._api.pool import Pooled as Pooled, fit_imputed as fit_imputed, pool as pool
    from ._api.read_table import read_table as read_table
    from ._api.reshape import (
        fill_baseline as fill_baseline,
        readings_to_columns as readings_to_columns,
        visits_to_intervals as visits_to_intervals,
        visits_to_rows as visits_to_rows,
    )
    from ._api.sensitivity import Sensitivity as Sensitivity, sensitivity as sensitivity
    from ._api.table import table as table
    from ._inference.records import (
        Interval as Interval,
        IntervalEnd as IntervalEnd,
        TestResult as TestResult,
    )
    from ._inference.regions import Region as Region
    from ._journal.table import JournalTable as JournalTable
    from ._report.diagnostics import Diagnostics as Diagnostics
    from ._report.summary import Summary as Summary, read_json as read_json
    from .datasets._monte_carlo import Study as Study, run_study as run_study
    from .results import Result as Result

# Everything else is imported on first use, so a call loads only what it needs.
_BY_HOME = {
    "_api.compare": ["Comparison", "compare"],
    "_api.config": ["show_config"],
    "_api.el_ratio": ["ELRatio", "el_ratio"],
    "_api.fit": ["fit"],
    "_api.fit_arrays": ["fit_arrays"],
    "_api.pool": ["Pooled", "fit_imputed", "pool"],
    "_api.read_table": ["read_table"],
    "_api.reshape": [
        "fill_baseline",
        "readings_to_columns",
        "visits_to_intervals",
        "visits_to_rows",
    ],
    "_api.sensitivity": ["Sensitivity", "sensitivity"],
    "_api.table": ["table"],
    "_inference.records": ["Interval", "IntervalEnd", "TestResult"],
    "_inference.regions": ["Region"],
    "_journal.table": ["JournalTable"],
    "_report.diagnostics": ["Diagnostics"],
    "_report.summary": ["Summary", "read_json"],
    "datasets._monte_carlo": ["Study", "run_study"],
    "results": ["Result"],
}
_HOMES = {name: home for home, names in _BY_HOME.items() for name in names}
__all__ = sorted([*_HOMES, "ConvergenceError", "ElrepError", "ElrepWarning", "datasets", "plots"])


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'elrep' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
