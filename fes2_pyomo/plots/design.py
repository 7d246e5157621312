"""Figures of a plan: its runs, when each parameter shows in them, and the errors to expect."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..constants import SECONDS_PER_HOUR
from .style import COLOURS, GREY, VOLTAGE, axes, colour, finish, literal, new_figure
from .uncertainty import plot_correlation

ERROR = "Standard error [%]"
END_TO_END = "Time [h], with the runs end to end"
CURRENT = "Current [A/m²]"
BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25)}


class RunCurves(NamedTuple):
    """`sensitivities` has a column for each parameter, in V."""

    hours: np.ndarray
    current: np.ndarray
    voltage: np.ndarray
    sensitivities: np.ndarray


class Rivalry(NamedTuple):
    """One run, where one mechanism is true. The other's `misfits` are in V, at the samples."""

    hours: np.ndarray
    current: np.ndarray
    voltage: np.ndarray
    sample_seconds: np.ndarray
    misfits: np.ndarray


def plot_runs(runs: Sequence[RunCurves], legend: Sequence[str], ax: Any = None) -> Any:
    """On three axes, or the sensitivities alone on one."""
    ax = axes(ax, 3, sharex=True, height_ratios=[1, 1, 2])
    *above, of_sensitivities = np.atleast_1d(ax)
    start = 0.0
    for number, run in enumerate(runs, 1):
        for panel, values in zip(above, (run.current, run.voltage), strict=False):
            panel.plot(start + run.hours, values, color="k", linewidth=0.8)
        for index, (name, sensitivities) in enumerate(zip(legend, run.sensitivities.T, strict=True)):
            label = literal(name) if number == 1 else None
            of_sensitivities.plot(start + run.hours, 1e3 * sensitivities, **_line(index), linewidth=0.9, label=label)
        for panel in (*above, of_sensitivities) if number > 1 else ():
            panel.axvline(start, color=GREY, linestyle=":", linewidth=1)
        start += run.hours[-1]
    for panel, label in zip(above, (CURRENT, VOLTAGE), strict=False):
        finish(panel, None, label)
    of_sensitivities.set_yscale("symlog", linthresh=10)
    of_sensitivities.yaxis.set_major_formatter("{x:g}")
    finish(of_sensitivities, END_TO_END, "Sensitivity ∂V/∂ln p [mV]", **BELOW, ncols=2)
    return ax


def overview(
    runs: Sequence[RunCurves],
    legend: Sequence[str],
    names: Sequence[str],
    errors: Mapping[str, np.ndarray],
    correlation: np.ndarray,
) -> Figure:
    """`errors` are relative, and NaN where there is none."""
    figure = Figure(figsize=(13, max(7, 0.7 * len(names))), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 2])[0]
    plot_runs(runs, legend, left.subplots(3, sharex=True, height_ratios=[1, 1, 2]))
    left.suptitle("Simulated runs")
    above, below = right.subplots(2)
    for marker, (label, values) in zip("oxsd", errors.items(), strict=False):
        above.plot(100 * values, range(len(names)), marker, color="k" if label == "Plan" else GREY, label=label)
    above.set_yticks(range(len(names)), list(map(literal, names)), fontsize="small")
    above.set_ylim(len(names) - 0.5, -0.5)
    above.grid(axis="y", alpha=0.3)
    if np.isfinite(list(errors.values())).any():
        above.set_xscale("log")
        _plain_ticks(above.xaxis)
    finish(above, ERROR, None, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    plot_correlation(names, correlation, below)
    return figure


def by_hours(
    hours: Sequence[float],
    names: Sequence[str],
    errors: Sequence[np.ndarray],
    baseline: tuple[float, np.ndarray] | None,
) -> Figure:
    """`errors` has a row for each plan. `baseline` is its hours and its errors."""
    figure, ax = new_figure(size=(7.5, 4.2))
    for index, (name, values) in enumerate(zip(names, np.transpose(errors), strict=True)):
        ax.plot(hours, 100 * values, marker="o", **_line(index), label=literal(name))
        if baseline:
            ax.plot(baseline[0], 100 * baseline[1][index], "x", color=colour(index))
    if baseline:
        ax.plot([], [], "x", color=GREY, label="Baseline")
    if np.isfinite(errors).any():
        ax.set(xscale="log", yscale="log")
        _plain_ticks(ax.xaxis)
        _plain_ticks(ax.yaxis)
    finish(ax, "Time of all the runs [h]", ERROR, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_discrimination(by_truth: Mapping[str, Sequence[Rivalry]], noise: float, ax: Any = None) -> Any:
    """On three axes, or the misfits alone on one. `noise` is in V."""
    ax = axes(ax, 3, sharex=True, height_ratios=[1, 2, 2])
    *above, of_misfits = np.atleast_1d(ax)
    of_misfits.axhspan(-1e3 * noise, 1e3 * noise, color=GREY, alpha=0.2, linewidth=0, label="The noise")
    for index, (name, runs) in enumerate(by_truth.items()):
        starts = np.cumsum([0, *(run.hours[-1] for run in runs)])
        for start, run in zip(starts, runs, strict=False):
            for panel, values, shade in zip(above, (run.current, run.voltage), ("k", colour(index)), strict=False):
                panel.plot(start + run.hours, values, color=shade, linewidth=0.8, visible=shade != "k" or not index)
            label = None if start else literal(f"If {name} is true")
            sampled = start + run.sample_seconds / SECONDS_PER_HOUR
            of_misfits.plot(sampled, 1e3 * run.misfits, ".", color=colour(index), markersize=4, label=label)
            for panel in (*above, of_misfits) if start and not index else ():
                panel.axvline(start, color=GREY, linestyle=":", linewidth=1)
    for panel, label in zip(above, (CURRENT, VOLTAGE), strict=False):
        finish(panel, None, label)
    finish(of_misfits, END_TO_END, "Misfit of the other\nmechanism, refitted [mV]", **BELOW, ncols=3)
    return ax


def discrimination_figure(by_truth: Mapping[str, Sequence[Rivalry]], noise: float) -> Figure:
    figure, ax = new_figure(3, size=(9, 2.4), sharex=True, height_ratios=[1, 2, 2])
    plot_discrimination(by_truth, noise, ax)
    figure.suptitle("Simulated runs")
    return figure


def _line(index: int) -> dict[str, str]:
    return {"color": colour(index), "linestyle": ("-", "--", ":", "-.")[index // len(COLOURS) % 4]}


def _plain_ticks(axis: Any) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
