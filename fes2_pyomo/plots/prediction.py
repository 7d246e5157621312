"""The figure of a prediction."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np

from ..constants import SECONDS_PER_HOUR
from .style import HOURS, VOLTAGE, axes, colour, finish, new_figure, png


def plot_prediction(columns: Mapping[str, np.ndarray], simulated_data: bool, ax: Any = None) -> Any:
    ax, hours, running = axes(ax), columns["time_s"] / SECONDS_PER_HOUR, columns["after_model_ends"] == 0
    label = "Fitted cell" + " (from simulated data)" * simulated_data
    ax.plot(hours[running], columns["voltage_V"][running], color=colour(0), linewidth=1, label=label)
    if np.isfinite(columns["voltage_low_V"]).all():
        band = columns["voltage_low_V"], columns["voltage_high_V"]
        ax.fill_between(hours, *band, color=colour(0), alpha=0.25, linewidth=0, label="95% band for a new cell")
    return finish(ax, HOURS, VOLTAGE)


def prediction_figure(columns: Mapping[str, np.ndarray], simulated_data: bool, answer: str) -> bytes:
    figure, ax = new_figure(size=(7.2, 4.4))
    plot_prediction(columns, simulated_data, ax).set_title(fill(answer, 90), fontsize="medium", loc="left")
    return png(figure)
