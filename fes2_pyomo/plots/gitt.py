"""Figures of a GITT record. `pulses` holds the columns of pulses.csv."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..constants import MICRO, SECONDS_PER_HOUR
from .style import GREY, HOURS, VOLTAGE, axes, colour, finish, literal, new_figure, png

Columns = Mapping[str, np.ndarray]
Line = tuple[np.ndarray, np.ndarray]

REGIMES = ("intercalation", "conversion", "mixed", "after conversion")
DIFFUSIVITIES = {
    "chemical_diffusivity_m2_s": ("Chemical", "o"),
    "weppner_huggins_m2_s": ("Chemical, by Weppner–Huggins", "x"),
    "solid_diffusivity_m2_s": ("solid_diffusivity", "."),
}


def plot_ocv(pulses: Columns, curve: Line | None, name: str, ax: Any = None) -> Any:
    """`curve` is the core's OCV against charge."""
    ax = axes(ax)
    before, after, label = _charges(pulses)
    if curve is not None:
        charge, voltage = curve
        known = np.isfinite(pulses["lithiation"])
        measured = np.r_[after[known], before[:1][known[:1]]]
        inside = (charge >= measured.min()) & (charge <= measured.max())
        ax.plot(charge[inside], voltage[inside], "k", linewidth=1, label="Core's OCV")
        ax.plot(charge, voltage, ":", color=GREY, linewidth=1, label="Continued, not measured", zorder=1)
    _by_regime(ax, pulses, after, pulses["ocv_V"], mark_short=True)
    ax.set_title(literal(name), fontsize="medium")
    return finish(ax, label, "Open-circuit voltage [V]")


def gitt_figures(record: Line, pulses: Columns, curve: Line | None, name: str, radius: float) -> list[bytes]:
    """The record, the OCV curve and the parameters."""
    figure, ax = new_figure(size=(6.4, 4.2))
    plot_ocv(pulses, curve, name, ax)
    return [png(_record(record, pulses, name)), png(figure), png(_parameters(pulses, name, radius))]


def _charges(pulses: Columns) -> tuple[np.ndarray, np.ndarray, str]:
    """Before and after each pulse, in the record's own terms: a capacity per gram would rest on an assumed mass."""
    hours = pulses["duration_s"] / SECONDS_PER_HOUR
    if "charge_mAh" in pulses:
        return pulses["charge_mAh"] - pulses["current_A"] * 1e3 * hours, pulses["charge_mAh"], "Charge [mAh]"
    after = pulses["charge_mAh_cm2"]
    return after - pulses["current_A_m2"] / 10 * hours, after, "Charge [mAh/cm²]"


def _by_regime(ax: Any, pulses: Columns, x: np.ndarray, y: np.ndarray, mark_short: bool = False) -> None:
    charging, short = pulses["current_A_m2"] < 0, mark_short & (pulses["relaxed"] == 0)
    for index, regime in enumerate(REGIMES):
        for on_charge, hollow in np.ndindex(2, 2):
            shown = (pulses["regime"] == regime) & (charging == on_charge) & (short == hollow) & np.isfinite(y)
            label = regime.capitalize() + ", on charge" * on_charge + ", short rest" * hollow
            style = {"color": colour(index), "markersize": 4.5, "fillstyle": "none" if hollow else "full"}
            if shown.any():
                ax.plot(x[shown], y[shown], "^" if on_charge else "o", label=label, **style)


def _record(record: Line, pulses: Columns, name: str) -> Figure:
    figure, ax = new_figure(size=(9, 4.2))
    ax.plot(record[0] / SECONDS_PER_HOUR, record[1], color=GREY, linewidth=0.8, label="Record")
    rest_ends = pulses["start_s"] + pulses["duration_s"] + pulses["rest_s"]
    _by_regime(ax, pulses, rest_ends / SECONDS_PER_HOUR, pulses["ocv_V"], mark_short=True)
    ax.set_title(f"{literal(name)}, with the OCV of each rest", fontsize="medium")
    finish(ax, HOURS, VOLTAGE)
    return figure


def _parameters(pulses: Columns, name: str, radius: float) -> Figure:
    figure, (kinetics, diffusion) = new_figure(1, 2, size=(5.2, 4.2))
    before, after, x_label = _charges(pulses)
    _by_regime(kinetics, pulses, before, pulses["exchange_current_A_m2"])
    for index, (column, (label, marker)) in enumerate(DIFFUSIVITIES.items()):
        if np.isfinite(pulses[column]).any():
            diffusion.plot((before + after) / 2, pulses[column], marker, color=colour(2 * index), label=label)
    for ax, label in ((kinetics, "Exchange current [A/m² of particle]"), (diffusion, "Diffusivity [m²/s]")):
        if ax.lines:
            ax.set_yscale("log")
        else:
            ax.text(0.5, 0.5, "No pulse gives one", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
        finish(ax, x_label, label)
    figure.suptitle(f"{literal(name)}, for particles of radius {radius / MICRO:.3g} µm", fontsize="medium")
    return figure
