"""Figures of a fit."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..constants import SECONDS_PER_HOUR
from .style import CAPACITY, GREY, HOURS, VOLTAGE, axes, colour, finish, literal, new_figure, png

MAX_MARKERS = 3000
MAX_LABELS = 12
MAX_PANELS = 36


def plot_fit(comparisons: Sequence[Any], ax: Any = None) -> Any:
    """Each comparison has `columns`, `record`, `rmse` and `held_out`."""
    panels = axes(ax, rows=2, sharex=True, height_ratios=(3, 1))
    curves, *below = np.atleast_1d(panels)
    tables = [comparison.columns for comparison in comparisons]
    column, scale, x_label = _abscissa(comparisons, tables)
    for index, (comparison, table) in enumerate(zip(comparisons, tables, strict=True)):
        x, shown = table[column] / scale, slice(None, None, math.ceil(len(table[column]) / MAX_MARKERS))
        kinds = ["simulated"] * comparison.record.simulated + ["held out"] * comparison.held_out
        text = f"{literal(comparison.record.name)} ({', '.join([*kinds, f'{comparison.rmse * 1e3:.1f} mV'])})"
        dots = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "color": colour(index)}
        curves.plot(x[shown], table["data_V"][shown], markersize=6, label=text if index < MAX_LABELS else None, **dots)
        running = table["after_model_ends"] == 0
        line = {"color": "k", "linewidth": 0.8, "linestyle": "--" if comparison.held_out else "-", "zorder": 3}
        curves.plot(x[running], table["model_V"][running], **line)
        for residuals in below:
            # Past the model's end the residual is a penalty, which would flatten the real ones.
            residuals.plot(x[shown], np.where(running, table["residual_V"], np.nan)[shown] * 1e3, markersize=3, **dots)
            if not running.all():
                residuals.axvspan(x[~running].min(), x[~running].max(), color=colour(index), alpha=0.25, linewidth=0)
    curves.plot([], [], "k", linewidth=0.8, label="Model")
    if any(comparison.held_out for comparison in comparisons):
        curves.plot([], [], "k--", linewidth=0.8, label="Prediction")
    if below and any(table["after_model_ends"].any() for table in tables):
        curves.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="Model has given out")
    finish(curves, None if below else x_label, VOLTAGE)
    for residuals in below:
        residuals.axhline(0, color=GREY, linewidth=0.6)
        finish(residuals, x_label, "Model − data [mV]")
    return panels


def _abscissa(comparisons: Sequence[Any], tables: list[dict[str, np.ndarray]]) -> tuple[str, float, str]:
    if not all(np.mean(table["current_A_m2"] > 0) > 0.95 for table in tables):
        return "time_s", SECONDS_PER_HOUR, HOURS
    if all(comparison.record.current_unit == "A" for comparison in comparisons):
        return "charge_mAh", 1, "Charge [mAh]"
    return "capacity_mAh_g", 1, CAPACITY


def fit_figures(fit: Any) -> dict[str, bytes]:
    """Every figure that the fit has something to show in, by file name."""
    figure, panels = new_figure(2, size=(7.2, 2.8), sharex=True, height_ratios=(3, 1))
    fit.plot(panels)
    figures = {"fit.png": figure}
    if len(fit.parameters) > 1:
        figures["correlation.png"], ax = new_figure(size=(6.4, 5.2))
        fit.plot_correlation(ax)
    if fit.minima:
        figures["minima.png"], ax = new_figure()
        fit.plot_minima(ax)
    if fit.profiles:
        figures["profiles.png"] = _grid(list(fit.profiles), fit.plot_profile)
    if fit.resamples:
        figures["bootstrap.png"] = _grid(list(fit.parameters), fit.plot_bootstrap)
    return {name: png(figure) for name, figure in figures.items()}


def _grid(names: list[str], plot: Callable[[str, Any], Any]) -> Figure:
    names = names[:MAX_PANELS]
    columns = math.ceil(len(names) ** 0.5)
    figure, panels = new_figure(math.ceil(len(names) / columns), columns, size=(4.4, 3.0), squeeze=False)
    for name, ax in zip(names, panels.flat, strict=False):
        plot(name, ax)
    for ax in panels.flat[len(names) :]:
        ax.remove()
    return figure
