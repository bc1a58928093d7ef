"""A table of effects carries the facts of its fit in its `attrs`, for `elrep.table`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from .._inference.fit import Fit
from .._report.collect import facts_of
from .._report.summary import Summary, read_json
from ..errors import collected_warnings, warn

_SOURCE = "elrep.source"  # as JSON, which pandas can copy, compare and store


def with_source(
    fit: Fit, alpha: float, make: Callable[[], pd.DataFrame], *notes: str
) -> pd.DataFrame:
    """The warnings of `make` join the fit's. `notes` say what the columns do not."""
    said: list[str] = []
    try:
        with collected_warnings() as said:
            frame = make()
    finally:
        for message in said:
            warn(message)
    facts = facts_of(fit, alpha)
    facts = replace(facts, notes=[*notes], warnings=[*(facts.warnings or ()), *said])
    frame.attrs[_SOURCE] = facts.to_json()
    return frame


def source_of(frame: Any) -> Summary | None:
    text = frame.attrs.get(_SOURCE)
    return read_json(text) if text else None
