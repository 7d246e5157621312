"""Figures of one simulated run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..constants import SECONDS_PER_HOUR
from .style import CAPACITY, HOURS, VOLTAGE, axes, colour, finish, literal, new_figure, ordered_colours

Columns = Mapping[str, np.ndarray]
MAX_ROWS_DRAWN = 20_000
CONDITIONS = {"current_A": "Current [A]", "temperature_K": "Temperature [K]"}
LOSS_LABELS = {
    "diffusion": "Diffusion in the core",
    "kinetic": "Kinetics",
    "shell_electric": "Shell, electrical",
    "shell_ionic": "Shell, ionic",
    "electrolyte": "Electrolyte",
    "electrode": "Electrode",
    "series": "Series resistance",
}


def plot_voltage(series: Columns, ax: Any = None) -> Any:
    series = _thinned(series)
    ax, (x, label) = axes(ax), _abscissa(series)
    ax.plot(x, series["voltage_V"], color=colour(len(ax.lines)), marker="o" if len(x) == 1 else None)
    return finish(ax, label, VOLTAGE)


def plot_losses(series: Columns, ax: Any = None) -> Any:
    series = _thinned(series)
    ax, (x, label) = axes(ax), _abscissa(series)
    top = series["equilibrium_V"]
    ax.plot(x, top, "k--", linewidth=1, label="Equilibrium")
    names = [column[5:-2] for column in series if column.startswith("loss_") and column.endswith("_V")]
    for index, name in enumerate(dict.fromkeys([*LOSS_LABELS, *names])):
        loss, text = series[f"loss_{name}_V"], LOSS_LABELS.get(name, literal(name.replace("_", " ").capitalize()))
        if np.abs(loss).max() > 1e-4:
            # The colours run out, so the losses of further parts are hatched.
            style = (
                {"color": colour(index + (index == 6))} if name in LOSS_LABELS else _hatched(index - len(LOSS_LABELS))
            )
            ax.fill_between(x, top, top - loss, linewidth=0, label=text, **style)
        top = top - loss
    ax.plot(x, series["voltage_V"], "k", linewidth=1.2, label="Cell voltage")
    return finish(ax, label, VOLTAGE, loc="upper left", bbox_to_anchor=(1, 1))  # the bands can fill the whole panel


def _hatched(index: int) -> dict[str, Any]:
    return {"facecolor": "white", "edgecolor": colour(index % 5), "hatch": ("/////", "xxxx", "....")[index % 3]}


def plot_profiles(profiles: Columns, column: str, label: str, ax: Any = None) -> Any:
    """One column of the profiles across the electrode, with a curve for each time."""
    ax, times = axes(ax), np.unique(profiles["time_s"])
    for time, shade in zip(times, ordered_colours(len(times)), strict=True):
        now = profiles["time_s"] == time
        text = f"{time / SECONDS_PER_HOUR:.3g} h" if times[-1] > 600 else f"{time:.3g} s"
        ax.plot(profiles["x_um"][now], profiles[column][now], ".-", color=shade, markersize=4, label=text)
    return finish(ax, "Distance from the separator [µm]", label, ncols=2)


def overview(series: Columns, profiles: Columns) -> Figure:
    """With a row for the current and the temperature, if either of them changes."""
    has_row = any(np.ptp(series[name]) > 1e-6 * np.abs(series[name]).max() for name in CONDITIONS)
    figure, ((voltage, losses), *middle, (salt, solid)) = new_figure(2 + has_row, 2, (5.8, 3.6))
    for ax, (name, label) in zip(np.ravel(middle), CONDITIONS.items(), strict=False):
        drawn = _thinned(series)
        x, along = _abscissa(drawn)
        ax.plot(x, drawn[name], color=colour(0))
        finish(ax, along, label)
    plot_voltage(series, voltage)
    plot_losses(series, losses)
    plot_profiles(profiles, "electrolyte_mol_m3", "Salt concentration [mol/m³]", salt)
    if profiles["shell_um"].max() > 1e-4:
        plot_profiles(profiles, "shell_um", "Shell thickness [µm]", solid)
    else:
        plot_profiles(profiles, "surface_theta", "Lithiation at the core's surface", solid)
    for ax in figure.axes:
        ax.ticklabel_format(axis="y", useOffset=False)
    figure.suptitle("Simulated")
    return figure


def _thinned(series: Columns) -> Columns:
    """The rows with the lowest and the highest voltage of each short stretch, which draw the same picture."""
    voltage = series["voltage_V"]
    if len(voltage) <= MAX_ROWS_DRAWN:
        return series
    stretch = 2 * len(voltage) // MAX_ROWS_DRAWN + 1
    starts = np.arange(0, len(voltage), stretch)
    stretches = np.pad(voltage, (0, -len(voltage) % stretch), "edge").reshape(-1, stretch)
    rows = np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(voltage) - 1])
    return {name: column[rows] for name, column in series.items()}


def _abscissa(series: Columns) -> tuple[np.ndarray, str]:
    if np.all(series["current_A_m2"] > 0):
        return series["capacity_mAh_g"], CAPACITY
    if series["time_s"][-1] < 600:
        return series["time_s"], "Time [s]"
    return series["time_s"] / SECONDS_PER_HOUR, HOURS
