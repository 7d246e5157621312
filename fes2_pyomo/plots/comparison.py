"""The figure of a comparison of fits."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np

from ..constants import SECONDS_PER_HOUR
from .fit import MAX_MARKERS, plot_residuals
from .style import HOURS, axes, colour, finish, literal, new_figure, png

MAX_PANELS = 6

Residuals = Mapping[str, Sequence[tuple[np.ndarray, np.ndarray]]]  # for each fit, the time and misfit of each record


def plot_comparison(residuals: Residuals, titles: Sequence[str], ax: Any = None) -> Any:
    panels = axes(ax, rows=min(len(titles), MAX_PANELS))
    shown = list(zip(np.ravel(panels), titles, strict=False))
    for index, (panel, title) in enumerate(shown):
        curves = [records[index] for records in residuals.values()]
        rows = slice(None, None, math.ceil(len(curves[0][0]) / MAX_MARKERS))
        plot_residuals(panel, [(time[rows] / SECONDS_PER_HOUR, misses[rows] * 1e3) for time, misses in curves])
        for place, name in enumerate(() if index else residuals):
            panel.plot([], [], "o", markersize=4, color=colour(place), label=literal(name))
        panel.set_title(literal(title), fontsize="small", loc="left")
        label = HOURS if index == len(shown) - 1 else None
        finish(panel, label, "Model − data [mV]", loc="upper left", bbox_to_anchor=(1, 1))
    return panels


def comparison_figure(residuals: Residuals, titles: Sequence[str], verdict: str) -> bytes:
    rows = min(len(titles), MAX_PANELS)
    figure, panels = new_figure(rows, size=(7.6, 2.0 + 1.2 / rows))
    plot_comparison(residuals, titles, panels)
    figure.suptitle(fill(literal(verdict), 90), fontsize="medium")
    return png(figure)
