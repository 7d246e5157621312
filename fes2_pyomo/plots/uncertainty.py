"""Figures of how well parameters are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .style import GREY, axes, colour, finish, literal

MAX_ANNOTATED = 10


def plot_correlation(names: Sequence[str], matrix: np.ndarray, ax: Any = None) -> Any:
    ax, labels = axes(ax), [literal(name) for name in names]
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set_xticks(range(len(names)), labels, rotation=35, ha="right", fontsize="small")
    ax.set_yticks(range(len(names)), labels, fontsize="small")
    for (row, column), value in np.ndenumerate(matrix) if len(names) <= MAX_ANNOTATED else ():
        ax.text(column, row, f"{value:.2f}", ha="center", va="center", color="w" if abs(value) > 0.6 else "k")
    ax.figure.colorbar(image, ax=ax, label="Correlation", shrink=0.8)
    return ax


def plot_minima(minima: Sequence[Any], ax: Any = None) -> Any:
    """A step for each minimum, as wide as the number of starts that ended there."""
    ax, first = axes(ax), 1
    for index, minimum in enumerate(minima):
        ranks = np.arange(first, first + minimum.starts)
        label = f"{minimum.rmse * 1e3:.1f} mV" if index < 6 else None
        ax.plot(
            ranks, np.full(len(ranks), minimum.rmse * 1e3), "o-", color=colour(index) if label else GREY, label=label
        )
        first += minimum.starts
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "Starts, from the best", "RMSE [mV]")


def plot_profile(name: str, estimate: Any, profile: Any, ax: Any = None) -> Any:
    ax = axes(ax)
    ax.plot(profile.values, profile.rises, "o-", color=colour(0), markersize=3, label="Profile")
    ax.axhline(profile.threshold, color=colour(1), linestyle="--", linewidth=1, label="95%")
    ax.set_ylim(top=max(profile.rises.max(), profile.threshold) * 1.35)  # room for the legend
    return _with_estimate(ax, name, estimate, profile.values, "Rise in χ²")


def plot_resamples(name: str, estimate: Any, samples: np.ndarray, ax: Any = None) -> Any:
    ax = axes(ax)
    space = np.geomspace if _is_wide(samples) else np.linspace
    spread = np.ptp(samples) > 1e-9 * np.abs(samples).max()
    ax.hist(samples, space(samples.min(), samples.max(), 21) if spread else 1, color=colour(0), label="Bootstrap")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if estimate.low is None:
        ax.set_title("Not determined: this spread is no interval", fontsize="small")
    return _with_estimate(ax, name, estimate, samples, "Data sets")


def _with_estimate(ax: Any, name: str, estimate: Any, values: np.ndarray, y_label: str) -> Any:
    ax.axvline(estimate.value, color="k", linewidth=1)
    if estimate.low is not None:
        ax.axvspan(estimate.low, estimate.high, color=GREY, alpha=0.2, linewidth=0, zorder=0, label="Linearised 95%")
    if _is_wide(values):
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.ticklabel_format(axis="x", useOffset=False)
    return finish(ax, literal(name) + (f"\n[{estimate.unit}]" if estimate.unit else ""), y_label)


def _is_wide(values: np.ndarray) -> bool:
    return bool(values.min() > 0 and values.max() > 10 * values.min())
