"""What all figures share."""

import io
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#777777"
CAPACITY, VOLTAGE, HOURS = "Capacity [mAh/g]", "Voltage [V]", "Time [h]"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def ordered_colours(count: int) -> list[Any]:
    """For curves that follow one another, in time or in a parameter."""
    from matplotlib import colormaps

    return [colormaps["viridis"](0.9 * index / max(count - 1, 1)) for index in range(count)]


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.2, 3.6), **layout: Any
) -> tuple[Figure, Any]:
    """A figure to save, which pyplot never sees. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **layout)


def axes(ax: Any = None, rows: int = 1, **layout: Any) -> Any:
    """The user's axes, or new ones from pyplot, so that they show in a notebook."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(rows, figsize=(6.4, 3.2 + rows), layout="constrained", **layout)[1]


def finish(ax: Any, x: str | None, y: str | None, legend: bool = True, **placement: Any) -> Any:
    """Label the axes, and add a legend if anything has a label."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", **placement)
    return ax


def literal(text: str) -> str:
    """A user's text as a label: no mathematics between dollar signs, and not hidden by a leading underscore."""
    text = "".join(mark if mark.isprintable() else " " for mark in text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()
