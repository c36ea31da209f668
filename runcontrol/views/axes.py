"""What all plots share. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

from runcontrol.tools.extras import require
from runcontrol.tools.formatting import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

BLUE, ORANGE, GREY, SHADE = "#1f5fa8", "#c2571a", "#767676", "#e3e3e3"
_LONGEST_LABEL = 36


def axes_or_new(ax: "Axes | None", height: float = 4) -> "Axes":
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def off_screen(width: float, height: float) -> "tuple[Figure, Axes]":
    """A figure that no notebook shows and no window holds."""
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure, figure.subplots()


def label(name: str) -> str:
    """A user's name for a plot: short, and never read as mathematics."""
    text = printable(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")
