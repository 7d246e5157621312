"""Where a prediction goes beyond the data, and what its bands rest on, in plain words."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...simulation.solution import Solution
from ...support.display import significant
from ..stored.contents import FitContents
from ..stored.records import current_ranges
from ..stored.summary import CurrentRanges
from ..uncertainty.identifiability import listed
from .new_cell import NewCell, sources_of_estimates
from .region import Misfit, uncertain_fixed_values

CURRENT_MARGIN = 1.1  # a factor
TEMPERATURE_MARGIN = 1.0  # K
VOLTAGE_MARGIN = 0.1  # V
OFF_CENTRE = 0.05  # in the logarithm of the fitted cells' mean amount
UNTESTED = "The bands don't allow for what the model may miss there."


def beyond_the_data(new: NewCell, nominal: Solution) -> Iterator[str]:
    yield from _of_currents(new.stored, nominal)
    yield from _of_temperature(new)
    ranges = [one.voltage_range_V for one in new.stored._checked.fitted if one.voltage_range_V]
    if ranges and (nominal.voltage.min() < (lowest := min(low for low, _ in ranges)) - VOLTAGE_MARGIN):
        yield (
            f"The voltage falls to {nominal.voltage.min():.2f} V, outside the fitted range, which ends at "
            f"{lowest:.2f} V. {UNTESTED}"
        )
    yield from new.cell.warnings


def _of_currents(stored: FitContents, nominal: Solution) -> Iterator[str]:
    path = nominal.trajectory
    drawn = current_ranges(nominal.element_charges / np.maximum(path.durations, 1e-300), path.durations)
    try:
        fitted = _fitted_currents(stored)
    except InputError as error:
        yield f"The currents could not be compared with those that were fitted. {error}"
        return

    def words(low: float, high: float) -> str:
        ends = dict.fromkeys(significant(end * nominal.cell.area * 1e3, 3) for end in (low, high))
        return f"{' to '.join(ends)} mA"

    for way, ours in drawn:
        theirs = [span for one in fitted if (span := getattr(one, way))]
        if ours and not theirs:
            yield f"This protocol has a {way}, and none was fitted, so it lies outside the data. {UNTESTED}"
        elif ours and (ours[0] * CURRENT_MARGIN < np.min(theirs) or ours[1] > np.max(theirs) * CURRENT_MARGIN):
            yield (
                f"The {way} current, {words(*ours)}, goes outside the fitted range, which for a cell of this area is "
                f"{words(np.min(theirs), np.max(theirs))}. {UNTESTED}"
            )


def _fitted_currents(stored: FitContents) -> list[CurrentRanges]:
    """An older fit.json doesn't list them, but its residuals.csv does."""
    files = stored._checked.files
    return [
        entry.current_range_A_m2
        or current_ranges(stored._rows[index]["current_A_m2"][1:], np.diff(stored._rows[index]["time_s"]))
        for index, entry in enumerate(files)
        if not entry.held_out
    ]


def _of_temperature(new: NewCell) -> Iterator[str]:
    cell, stored = new.cell, new.stored
    fitted = [entry.temperature_K or stored._own_cell(entry).temperature for entry in stored._checked.fitted]
    if not min(fitted) - TEMPERATURE_MARGIN <= cell.temperature <= max(fitted) + TEMPERATURE_MARGIN:
        span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (min(fitted), max(fitted))))
        yield f"The temperature, {cell.temperature:.4g} K, lies outside the fitted range, which is {span} K. {UNTESTED}"


def assumptions(new: NewCell, misfit: Misfit) -> Iterator[str]:
    stored, summary = new.stored, new.stored._checked
    if summary.systematic_misfit:
        yield (
            f"The fit leaves a systematic misfit. The bands allow for a voltage that is off by up to "
            f"{misfit.slow * 1e3:.0f} mV throughout, but a different protocol may show a larger one."
        )
    if changed := [name for name in new.changed if name not in ("temperature", "cutoff_voltage")]:
        yield f"You changed {listed(changed)}. The bands take that as exact, and rely on the model for its effect."
    if uncertain := uncertain_fixed_values(stored):
        yield f"The bands allow for the uncertainty that the cell gives {listed(uncertain)}."
    for name, labels in sources_of_estimates(stored).items():
        if labels != [name] and name not in new.changed:
            basis = "their mean, and the bands allow for their spread" if len(labels) > 1 else "that value"
            yield f"{name} was estimated for {len(labels)} of the experiments alone. The new cell has {basis}."
    own = {name for entry in summary.fitted for name in entry.set} & new.cell.quantities.keys()
    for name in sorted(own - {*new.changed, *sources_of_estimates(stored)}):
        value = f"{new.cell.value(name):.4g} {new.cell.quantities[name].unit}".strip()
        yield f"The experiments set their own {name}. The new cell has {value}, unless you set another."
    if abs(mean := float(np.mean(np.log([entry.amount or 1 for entry in summary.fitted])))) > OFF_CENTRE:
        yield (
            f"On average, the fitted cells needed {np.exp(mean):.3g} times the material of the cell that is predicted. "
            "Estimate the area too, for a band that is centred on them."
        )
