"""Figures of what a model implies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..results import Result, fit_of
from ._style import LINES, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def survival(
    result: Result, data: Any, ax: Axes | None = None, *, limits: bool = True, **keywords: Any
) -> Axes:
    """A Cox model's curve for each new row, named by its index, with pointwise `limits`.

    The other keywords are those of `Result.survival`.
    """
    table, risk = result.survival(data, **keywords), fit_of(result).panel.risk
    assert risk is not None
    ax, start = axes(ax), risk.follow_up.start
    origin = keywords.get("after") or (0 if start is None else start.min())
    # Rows may share a name, and each curve's times rise.
    opens = (table["row"] != table["row"].shift()) | (table["time"].diff() <= 0)
    for m, (_, curve) in enumerate(table.groupby(opens.cumsum())):
        times = np.append(min(origin, curve["time"].iloc[0]), curve["time"])
        estimate, low, high = (
            np.append(1, curve[x]) for x in ("survival", "conf_low", "conf_high")
        )
        label, line = plain(str(curve["row"].iloc[0])), LINES[m % len(LINES)]
        (drawn,) = ax.step(times, estimate, line, where="post", label=label)
        if limits:
            ax.fill_between(times, low, high, step="post", alpha=0.2, color=drawn.get_color(), lw=0)
    ax.set(xlabel=plain(risk.follow_up.names[0]) if start is None else "time", ylabel="survival")
    ax.legend(frameon=False)
    return ax
