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
SCALE_QUANTILE, SCALE_FACTOR = 0.8, 3.0  # the residuals' axis reaches this many times that quantile of their size
DOTS = {"linestyle": "", "marker": ".", "markeredgewidth": 0}
LINE = {"linewidth": 0.8, "zorder": 3}


def plot_fit(comparisons: Sequence[Any], ax: Any = None) -> Any:
    """Each comparison has `columns`, `record`, `rmse`, `shape_rmse` and `held_out`."""
    panels = axes(ax, rows=2, sharex=True, height_ratios=(2, 1))
    curves, *below = np.atleast_1d(panels)
    tables = [comparison.columns for comparison in comparisons]
    column, scale, x_label = _abscissa(comparisons, tables)
    misses = []
    for index, (comparison, table) in enumerate(zip(comparisons, tables, strict=True)):
        x, shown = table[column] / scale, slice(None, None, math.ceil(len(table[column]) / MAX_MARKERS))
        label = _label(comparison) if index < MAX_LABELS else None
        curves.plot(x[shown], table["data_V"][shown], markersize=6, label=label, color=colour(index), **DOTS)
        running = np.where(table["after_model_ends"] == 0, 1, np.nan)
        curves.plot(x, table["model_V"] * running, "k--" if comparison.held_out else "k", **LINE)
        best = table["model_V"] * running if comparison.shape_rmse is None else table["own_amount_model_V"]
        misses.append((x[shown], (best - table["data_V"])[shown] * 1e3))
    curves.plot([], [], "k", label="Model", **LINE)
    if any(comparison.held_out for comparison in comparisons):
        curves.plot([], [], "k--", label="Blind prediction", **LINE)
    finish(curves, None if below else x_label, VOLTAGE)
    for residuals in below:
        plot_residuals(residuals, misses)
        if any(comparison.shape_rmse is not None for comparison in comparisons):
            residuals.set_title("Cells that are held out have their own amount here", fontsize="small", loc="left")
        finish(residuals, x_label, "Model − data [mV]")
    return panels


def _label(comparison: Any) -> str:
    error = f"{comparison.rmse * 1e3:.1f} mV"
    if comparison.held_out:
        shape = "" if comparison.shape_rmse is None else f", shape {comparison.shape_rmse * 1e3:.1f} mV"
        error = f"held out: blind {error}{shape}"
    return f"{literal(comparison.record.name)} ({'simulated, ' * comparison.record.simulated}{error})"


def plot_residuals(ax: Any, misses: list[tuple[np.ndarray, np.ndarray]]) -> None:
    """The scale suits the plateau. The few rows beyond it, at the start or the knee, are arrowheads on the edge."""
    sizes = [np.abs(values[np.isfinite(values)]) for _, values in misses]
    limit = max([SCALE_FACTOR * np.quantile(one, SCALE_QUANTILE) for one in sizes if len(one)], default=0) or 1
    for index, (x, values) in enumerate(misses):
        ax.plot(x, values, markersize=3, color=colour(index), zorder=2 + 1 / (1 + index), **DOTS)
        for side, marker in ((1, "^"), (-1, "v")):
            beyond = x[side * values > limit]
            ax.plot(
                beyond,
                np.full(len(beyond), side * limit),
                marker,
                markersize=3,
                color=colour(index),
                clip_on=False,
                in_layout=False,
            )
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set_ylim(-limit, limit)


def _abscissa(comparisons: Sequence[Any], tables: list[dict[str, np.ndarray]]) -> tuple[str, float, str]:
    if not all(np.mean(table["current_A_m2"] > 0) > 0.95 for table in tables):
        return "time_s", SECONDS_PER_HOUR, HOURS
    if all(comparison.record.current_unit == "A" for comparison in comparisons):
        return "charge_mAh", 1, "Charge [mAh]"
    return "capacity_mAh_g", 1, CAPACITY


def fit_figures(fit: Any) -> dict[str, bytes]:
    """Every figure that the fit has something to show in, by file name."""
    figure, panels = new_figure(2, size=(7.2, 3.0), sharex=True, height_ratios=(2, 1))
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
