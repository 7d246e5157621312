"""Figures of a sweep. `units` names the varied parameters, with None for one that is a choice."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from pandas import DataFrame

from .style import CAPACITY, COLOURS, GREY, axes, colour, finish, literal, new_figure, ordered_colours

Units = Mapping[str, str | None]
LABELS = {
    "capacity_mAh_g": CAPACITY,
    "energy_Wh_kg": "Energy [Wh/kg of active material]",
    "c_rate": "Mean rate [C]",
    "power_W_kg": "Mean power [W/kg of active material]",
}
MARKS = tuple(zip("os^vDPX*", cycle(("-", "--", ":", "-.")), strict=False))
MAX_DISTINCT = len(COLOURS) - 2  # black and yellow are left out
MAX_NAMED = 10
WIDE_RANGE = 15  # largest over smallest, from which an axis is logarithmic


def plot_sweep(
    table: DataFrame, units: Units, column: str, ax: Any = None, legend: bool = True, ragone: bool = False
) -> Any:
    """Along x runs the number with the most values. The next sets the colour, and the rest set the marker.

    In a `ragone` plot, the mean power runs along x.
    """
    ax = axes(ax)
    by_count = sorted([*units, "rate"], key=lambda name: -table[name].nunique())
    along = next(name for name in by_count if name == "rate" or not (ragone or units[name] is None))
    apart = [name for name in by_count if name != along and table[name].nunique() > 1]
    x = "power_W_kg" if ragone else "c_rate" if along == "rate" else along
    labelled = table.assign(hue=_labels(table, apart[:1], units), mark=_labels(table, apart[1:], units))
    hues = labelled.hue.unique()
    shades = map(colour, range(len(hues))) if len(hues) <= MAX_DISTINCT else ordered_colours(len(hues))
    colours = dict(zip(hues, shades, strict=True))
    marks = dict(zip(labelled.mark.unique(), cycle(MARKS), strict=False))
    for (hue, mark), curve in labelled.sort_values(x).groupby(["hue", "mark"], sort=False):
        ax.plot(curve[x], curve[column], "".join(marks[mark]), color=colours[hue], markersize=4)
    drawn = table[x][table[column].notna()]
    if drawn.min() > 0 and (ragone or drawn.max() >= WIDE_RANGE * drawn.min()):
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if drawn.max() < 300 * drawn.min() else (1,)))
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    if legend and apart:
        ax.legend(
            handles=_key(colours, marks), frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    single = [name for name in by_count if name != along and name not in apart]
    ax.set_title(_labels(table.head(1), single, units)[0], loc="left", fontsize="medium")
    name = LABELS.get(x) or along + (f" [{units[along]}]" if units[along] else "")
    return finish(ax, name, LABELS[column], legend=False)


def overview(table: DataFrame, units: Units) -> Figure:
    figure, (capacity, energy, *ragone) = new_figure(1, 2 + (table.rate.nunique() > 1), (5.8, 4.0))
    plot_sweep(table, units, "capacity_mAh_g", capacity, legend=False)
    plot_sweep(table, units, "energy_Wh_kg", energy, legend=not ragone)
    for ax in ragone:
        plot_sweep(table, units, "energy_Wh_kg", ax, ragone=True)
    missing = table.capacity_mAh_g.isna().sum()
    figure.suptitle("Simulated" + (f": {missing} of {len(table)} cases gave no result" if missing else ""))
    return figure


def _labels(table: DataFrame, names: list[str], units: Units) -> list[str]:
    def label(name: str, value: Any) -> str:
        if units.get(name) is None:
            return literal(value) if name == "rate" else f"{name} = {str(value).lower()}"
        return f"{name} = {value:.{digits[name]}g} {units[name]}".strip()

    digits = {name: _digits_to_tell_apart(table[name].unique()) for name in names if units.get(name) is not None}
    return [", ".join(label(name, row[name]) for name in names) for row in table.to_dict("records")]


def _digits_to_tell_apart(values: Any) -> int:
    return next(digits for digits in range(5, 18) if len({f"{value:.{digits}g}" for value in values}) == len(values))


def _key(colours: dict[str, Any], marks: dict[str, Any]) -> list[Line2D]:
    """Of many colours, which run in order, a few are named. Markers that repeat are not named at all."""
    named = list(colours)[:: -(-len(colours) // MAX_NAMED)]
    key = [Line2D([], [], color=colours[hue], label=hue) for hue in dict.fromkeys([*named, list(colours)[-1]])]
    if len(marks) > len(MARKS):
        return [*key, Line2D([], [], linestyle="", label=f"each in {len(marks)} variants: see the table")]
    return key + [
        Line2D([], [], color=GREY, marker=marker, linestyle=line, label=mark)
        for mark, (marker, line) in marks.items()
        if mark
    ]
