"""What all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..errors import needing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Told apart in greyscale print as well as by colour.
LINES = ("-", "--", "-.", ":")
MARKERS = "osD^v"


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    with needing("plot", "Drawing a figure"):
        from matplotlib import pyplot
    new = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
    new.spines[["top", "right"]].set_visible(False)
    return new


def plain(name: str) -> str:
    """Matplotlib would typeset what lies between dollar signs, and hide a leading underscore."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def label_ratios(ax: Axes, side: str = "x") -> None:
    """A log scale, with plain numbers where matplotlib would write powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(
        ticker.MaxNLocator(6) if high < 5 * low else ticker.LogLocator(subs=steps)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
