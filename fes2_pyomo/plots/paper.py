"""The figures of Horner et al. (2022). Each takes the table in its CSV file, and the user's curves to draw over it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from ..constants import SECONDS_PER_HOUR
from .simulation import LOSS_LABELS
from .style import CAPACITY, GREY, HOURS, VOLTAGE, axes, colour, finish, literal, new_figure, ordered_colours

PANEL = (4.2, 3.2)
SINGLE_PANEL = (7.0, 4.6)
SHADED_EXTENT = 0.84  # the paper's example
LEADING_LOSSES = ("diffusion", "kinetic", "shell_electric", "electrolyte")
DISTANCE, LOSS, EXTENT = "Distance from the separator [µm]", "Loss [V]", "Extent of conversion"
AT_THE_SURFACE = {
    "conversion_percent": "Conversion's share of the rate [%]",
    "shell_um": "Shell thickness [µm]",
    "surface_lithium_mol_m3": "Lithium in the solid [mol/m³]",
    "inner_solid_potential_V": "Solid potential [V]",
    "inner_electrolyte_mol_m3": "Li⁺ in the electrolyte [mol/m³]",
    "inner_liquid_potential_V": "Electrolyte potential [V]",
}


def plot_discharges(table: DataFrame, overlays: DataFrame | None = None, ax: Any = None, variant: str = "") -> Any:
    """A colour for each rate. With `variant`, a column of two values, the second is dashed."""
    ax = axes(ax)
    for index, (rate, at_rate) in enumerate(table.groupby("rate", sort=False)):
        curves = at_rate.groupby(variant, sort=False) if variant else [("", at_rate)]
        for style, (name, curve) in zip(("-", "--"), curves, strict=False):
            label = f"{rate}, {name}" if variant else rate
            ax.plot(curve.capacity_mAh_g, curve.voltage_V, style, color=colour(index), label=label)
        _overlay(ax, overlays, rate, colour(index))
    return finish(ax, CAPACITY, VOLTAGE)


def plot_loss_curves(table: DataFrame, names: Any = tuple(LOSS_LABELS), ax: Any = None, dashed: bool = False) -> Any:
    ax = axes(ax)
    for index, (name, label) in enumerate(LOSS_LABELS.items()):
        if name in names and (name != "series" or table.loss_series_V.any()):
            style = {"linestyle": "--"} if dashed else {"label": label}
            ax.plot(table.capacity_mAh_g, table[f"loss_{name}_V"], color=colour(index), **style)
    return finish(ax, CAPACITY, LOSS)


def plot_extents(table: DataFrame, ax: Any = None) -> Any:
    ax = axes(ax)
    for index, reaction in enumerate(("intercalation", "conversion")):
        if table[f"{reaction}_extent"].notna().any():
            ax.plot(table.capacity_mAh_g, table[f"{reaction}_extent"], color=colour(index), label=reaction.capitalize())
    ax.set_ylim(-0.02, 1.02)
    return finish(ax, CAPACITY, "Extent of reaction")


def plot_conversion_map(table: DataFrame, ax: Any = None) -> Any:
    ax = axes(ax)
    rate = table.pivot(index="x_um", columns="capacity_mAh_g", values="conversion_A_m3").clip(0) / 1e6
    filled = ax.contourf(rate.columns, rate.index, rate, levels=16, cmap="cividis")
    ax.figure.colorbar(filled, ax=ax, label="Rate of conversion [A/cm³]")
    return finish(ax, CAPACITY, DISTANCE)


def plot_at_depths(table: DataFrame, column: str, ax: Any = None, legend: bool = True) -> Any:
    """One column against capacity, at the nodes nearest to five even distances from the separator."""
    ax, nodes = axes(ax), table.x_um.unique()
    depths = nodes[np.abs(nodes - np.linspace(0, nodes[-1], 5)[:, None]).argmin(axis=1)]
    for depth, shade in zip(depths, ordered_colours(len(depths)), strict=True):
        there = table[table.x_um == depth]
        ax.plot(there.capacity_mAh_g, there[column], color=shade, label=f"{depth:.3g} µm")
    return finish(ax, CAPACITY, AT_THE_SURFACE[column], legend, title="From the separator", title_fontsize="small")


def open_circuit(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, ax = new_figure(size=SINGLE_PANEL)
    at_rest = table.curve == "open circuit"
    ax.plot(table.capacity_mAh_g[at_rest], table.voltage_V[at_rest], "k--", label="Open circuit")
    plot_discharges(table[~at_rest].rename(columns={"curve": "rate"}), overlays, ax)
    return figure


def sizes(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, (spread, radius, area) = new_figure(1, 3, PANEL)
    density, consumed = (
        table.probability_density_per_um,
        np.interp(SHADED_EXTENT, table.conversion_extent, table.radius_um),
    )
    gone = np.linspace(0, consumed, 400)
    label = f"Consumed at extent {SHADED_EXTENT}:\nbelow {consumed:.3g} µm"
    spread.plot(table.radius_um, density, color=colour(0), label="Log-normal")
    spread.fill_between(gone, np.interp(gone, table.radius_um, density), color=colour(3), linewidth=0, label=label)
    spread.set_xlim(0, 1.2 * max(consumed, table.radius_um[density > 1e-3 * density.max()].max()))
    finish(spread, "Particle radius [µm]", "Probability density [1/µm]")
    shown = table[table.conversion_extent < 0.999]
    radius.plot(shown.conversion_extent, shown.effective_radius_um, color=colour(0))
    finish(radius, EXTENT, "Effective radius [µm]")
    area.plot(shown.conversion_extent, shown.specific_area_per_m / 1e6, color=colour(0))
    finish(area, EXTENT, "Specific active area [10⁶/m]")
    return _lettered(figure, [spread, radius, area])


def profiles(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, panels = new_figure(2, 4, PANEL)
    voltage, conversion, *local = panels.flat
    plot_discharges(table[table.x_um == 0], overlays, voltage)
    plot_conversion_map(table, conversion)
    for ax, column in zip(local, AT_THE_SURFACE, strict=True):
        plot_at_depths(table, column, ax, legend=column == "shell_um")
    return _lettered(figure, panels.flat, ["", "", *["At the reaction surface"] * len(local)])


def rates(table: DataFrame, overlays: DataFrame) -> Figure:
    figure = Figure(figsize=(3 * PANEL[0], 3 * PANEL[1]), layout="constrained")
    panels: dict[str, Any] = figure.subplot_mosaic("aaa;bcd;efg")
    plot_discharges(table, overlays, panels["a"])
    for (_, curve), losses, extents in zip(table.groupby("rate", sort=False), "bcd", "efg", strict=True):
        plot_loss_curves(curve, ax=panels[losses])
        plot_extents(curve, panels[extents])
    for name in "cd":
        panels[name].sharey(panels["b"])
    for name in "bcef":  # the slowest rate has the most room for a legend
        panels[name].get_legend().remove()
    panels["b"].autoscale()
    return _lettered(figure, panels.values(), ["", *table.rate.unique(), *table.rate.unique()])


def polydispersity(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, (voltage, losses) = new_figure(1, 2, (5.6, 4.2))
    plot_discharges(table, overlays, voltage, "particles")
    fastest = table.rate.iloc[0]
    for kind, curve in table[table.rate == fastest].groupby("particles"):
        plot_loss_curves(curve, LEADING_LOSSES, losses, dashed=kind == "monodisperse")
    return _lettered(figure, [voltage, losses], ["", f"{fastest}: lognormal solid, monodisperse dashed"])


def shell(table: DataFrame, overlays: DataFrame) -> Figure:
    cases = table.groupby(["shell_conductivity", "shell_diffusivity"], sort=False)
    figure, panels = new_figure(len(cases), 1, (SINGLE_PANEL[0], 2.4), sharex=True, sharey=True)
    for ax, (_, curves) in zip(panels, cases, strict=True):
        plot_discharges(curves, overlays, ax).label_outer()
    for ax in panels[1:]:
        ax.get_legend().remove()
    titles = [f"Shell: {conductivity:.3g} S/m, {diffusivity:.3g} m²/s" for (conductivity, diffusivity), _ in cases]
    return _lettered(figure, panels, titles)


def titration(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, (in_time, in_capacity) = new_figure(2, 1, (9, 3.4))
    rested = table[table.end_of_rest == 1]
    in_time.plot(table.time_s / SECONDS_PER_HOUR, table.voltage_V, color=colour(0), linewidth=1, label="Model")
    _overlay(in_time, overlays.assign(hours=overlays.time_s / SECONDS_PER_HOUR), "GITT", GREY, "hours")
    in_capacity.plot(table.capacity_mAh_g, table.voltage_V, color=colour(0), linewidth=1, label="Model")
    in_capacity.plot(table.capacity_mAh_g, table.open_circuit_V, "k--", linewidth=1, label="Open circuit")
    in_capacity.plot(rested.capacity_mAh_g, rested.voltage_V, "o", color=colour(1), markersize=4, label="End of a rest")
    _overlay(in_capacity, overlays, "GITT", GREY)
    return _lettered(figure, [finish(in_time, HOURS, VOLTAGE), finish(in_capacity, CAPACITY, VOLTAGE)])


def order(table: DataFrame, overlays: DataFrame) -> Figure:
    figure, ax = new_figure(size=SINGLE_PANEL)
    plot_discharges(table.assign(order=table.conversion_order.map("order {:g}".format)), overlays, ax, "order")
    return figure


def _overlay(ax: Any, overlays: DataFrame | None, test: str, shade: str, x: str = "capacity_mAh_g") -> None:
    """Dotted, as the paper draws its measurements. Further records of one test get other colours."""
    records = [] if overlays is None else overlays[overlays.test == test].groupby("record")
    for index, (_, curve) in enumerate(records):
        label = literal(curve.label.iloc[0])
        ax.plot(curve[x], curve.voltage_V, ":", color=colour(2 + index) if index else shade, linewidth=2, label=label)


def _lettered(figure: Figure, panels: Any, titles: list[str] | None = None) -> Figure:
    for index, ax in enumerate(panels):
        ax.set_title(f"({chr(ord('a') + index)}) {titles[index] if titles else ''}", loc="left", fontsize="medium")
    return figure
