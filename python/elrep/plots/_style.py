"""What all figures share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._inference.hypotheses import position
from .._report.record import Record
from .._report.wording import Wording, given_labels
from ..errors import needing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._inference.fit import Fit


# Told apart in greyscale print as well as by colour.
LINES = ("-", "--", "-.", ":")
MARKERS = "osD^v"
_MOST_DECADES = 5  # that have a tick each


def axes(ax: Axes | None, inches: tuple[float, float] = (6, 4)) -> Axes:
    if ax is not None:
        return ax
    with needing("plot", "Drawing a figure"):
        from matplotlib import pyplot
    new = pyplot.subplots(figsize=inches, layout="constrained")[1]
    new.spines[["top", "right"]].set_visible(False)
    return new


def plain(name: str) -> str:
    """Matplotlib would typeset what lies between dollar signs, and hide a leading underscore."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def wording(source: Fit | Record, labels: Any, levels: Any = None) -> Wording:
    given = given_labels(labels, levels)
    if isinstance(source, Record):
        return Wording.of(source, given)
    by_proxy = source.model.replicates if source.model.by_proxy else ()
    return Wording(source.model.outline, source.model.labels, given, by_proxy)


def only_coefficient(source: Fit | Record, wanted: Any, names: Sequence[str]) -> str:
    """Of these names: that one, or the one coefficient of that variable."""
    found = wording(source, None).coefficients(wanted) if isinstance(wanted, str) else []
    found = [name for name in found if name in names]
    return found[0] if len(found) == 1 else names[position(wanted, names)]


def label_ratios(ax: Axes, side: str = "x") -> None:
    """A log scale, with plain numbers where matplotlib would write powers of ten. If 1 is in
    view, it has a tick."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    decades = math.log10(high) - math.log10(low)
    if high < 5 * low:  # each of these steps divides 1
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=(1, 2, 2.5, 5, 10)))
    else:
        base = 10.0 ** math.ceil(decades / _MOST_DECADES)
        steps = (1, 2, 3, 5) if decades < 1.3 else (1, 2, 5) if decades < 2 else (1,)
        axis.set_major_locator(ticker.LogLocator(base, steps, numticks=3 * _MOST_DECADES))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
