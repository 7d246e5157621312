"""The figures' data, and each value that docs/paper.md gives as ours, to the digits that it shows."""

import re
from pathlib import Path

import numpy as np
import pytest

from fes2_pyomo import load_cell
from fes2_pyomo.paper import chosen_figures, overlay_table
from fes2_pyomo.paper.discharges import RATES, discharge
from fes2_pyomo.plots import paper

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


@pytest.fixture(scope="module")
def tables():
    """The data of each figure for the paper's cell, by its number."""
    return {figure.number: figure.table(load_cell()) for figure in chosen_figures([])}


def stated():
    """The numbers under "Ours" in each row, as text."""
    lines = PAGE.read_text(encoding="utf-8").partition("## What agrees")[2].splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:]] for line in lines if line.startswith("| ")]
    return {row[0]: re.findall(r"[0-9.]+", row[2]) for row in rows if row[0] != "Quantity"}


def at(curve, capacity, column):
    return np.interp(capacity, curve.capacity_mAh_g, curve[column])


def by_rate(table):
    return [table[table.rate == rate] for rate in RATES]


def capacities(table):
    return [curve.capacity_mAh_g.max() for curve in by_rate(table)]


def share(curve, name, capacity):
    return 100 * at(curve, capacity, f"loss_{name}_V") / sum(at(curve, capacity, c) for c in curve.filter(like="loss_"))


def at_c5(name, *values):
    return [discharge(load_cell().replace(**{name: value}), "C/5").capacity for value in values]


def of_the_cell(tables):
    cell, sizes, curve = load_cell(), tables["2"], tables["1"][tables["1"].curve == "open circuit"]
    return {
        "Current": [discharge(cell, rate).table.current_A_m2[0] / 10 for rate in RATES],
        "Capacity of four electrons": curve.capacity_mAh_g.max() * 4 / (4 - 1.2),
        "Open-circuit voltage at the start": curve.voltage_V.iloc[0],
        "Effective radius at the start": sizes.effective_radius_um[0],
        "Extent of conversion under a shell of 0.565 µm": np.interp(0.565, sizes.radius_um, sizes.conversion_extent),
        "Voltage after the last rest of the GITT": tables["S1"].query("end_of_rest == 1").voltage_V.iloc[-1],
        "Loading": cell.mass_loading * 100,
        "Capacity at C/5 with the binder 10 and 100 times less conductive": at_c5("binder_conductivity", 0.1, 0.01),
        "Capacity at C/5 with the shell's diffusivity 100 and 1000 times lower": at_c5(
            "shell_diffusivity", 6e-15, 6e-16
        ),
        "Capacity at C/5 with a binder fraction of 0.2": at_c5("binder_fraction", 0.2),
    }


def of_the_profiles(tables):
    profiles = [tables[number] for number in ("3", "S3", "S4")]
    separators, collectors = ([p[p.x_um == end(p.x_um)] for p in profiles] for end in (min, max))
    salt = collectors[0].inner_electrolyte_mol_m3
    starts = [curve[curve.conversion_percent.cummax().between(1, 50)] for curve in separators]
    return {
        "Lithium in the solid at the start": profiles[0].surface_lithium_mol_m3[0],
        "Most lithium at the reaction surface, at C/5": round(profiles[0].surface_lithium_mol_m3.max(), -2),
        "Capacity at which conversion carries 5% of the rate at the separator": [
            np.interp(5, curve.conversion_percent, curve.capacity_mAh_g) for curve in starts
        ],
        "Rebound of the salt at the collector as conversion starts, at C/5": (salt - salt.cummin()).max(),
        "Shell at the collector over shell at the separator, at the end": [
            far.shell_um.iloc[-1] / near.shell_um.iloc[-1] for near, far in zip(separators, collectors, strict=True)
        ],
    }


def of_the_losses(tables):
    curves = by_rate(tables["4"])
    shell, fall = (np.ptp(at(curves[2], [200, 1000], column)) for column in ("loss_shell_electric_V", "voltage_V"))
    return {
        "Capacity to 1 V": capacities(tables["4"]),
        "Diffusion's share of the losses at 100 mAh/g": [share(curve, "diffusion", 100) for curve in curves],
        "The shell's electrical share of the fall in voltage at C/20, from 200 mAh/g on": 100 * shell / fall,
        "Largest loss in the electrolyte": [1e3 * curve.loss_electrolyte_V.max() for curve in curves],
        "Largest electrical loss in the electrode": [1e3 * curve.loss_electrode_V.max() for curve in curves],
        "Largest imbalance of lithium": [100 * curve.lithium_imbalance.abs().max() for curve in curves],
        "Kinetic loss at C/20, at 200 mAh/g and at the end": at(curves[2], [200, 1000], "loss_kinetic_V"),
        "The shell's electrical share of the losses at the end": [share(c, "shell_electric", 1000) for c in curves],
        "Extent of intercalation at the end": [curve.intercalation_extent.iloc[-1] for curve in curves],
    }


def of_the_variants(tables):
    one_size, early = tables["5"].query("particles == 'monodisperse'"), np.linspace(1, 80, 80)
    pairs = zip(by_rate(one_size), by_rate(tables["4"]), strict=True)
    first, *_, last = (shell for _, shell in tables["6"].groupby("shell_conductivity"))
    return {
        "Capacity with one size": capacities(one_size),
        "Largest change in voltage with one size, up to 80 mAh/g": max(
            1e3 * np.abs(at(one, early, "voltage_V") - at(many, early, "voltage_V")).max() for one, many in pairs
        ),
        "Fall in voltage over the last 5% at C/10, in the first and last shell of figure 6": [
            1e3 * (at(by_rate(shell)[1], 0.95 * capacities(shell)[1], "voltage_V") - 1) for shell in (first, last)
        ],
        "Capacity at C/20 less that at C/5, in the first and last shell of figure 6": [
            np.ptp(capacities(shell)) for shell in (first, last)
        ],
        "Capacity with order 0.5": capacities(tables["S2"].query("conversion_order == 0.5")),
    }


def test_the_page_gives_what_the_model_gives(tables):
    computed = of_the_cell(tables) | of_the_profiles(tables) | of_the_losses(tables) | of_the_variants(tables)
    # A little over half of the last digit, so that a value on the edge of rounding may fall either way.
    shown = {
        quantity: [pytest.approx(float(text), abs=0.7 * 10.0 ** -len(text.partition(".")[2])) for text in texts]
        for quantity, texts in stated().items()
    }
    assert {quantity: np.atleast_1d(values).tolist() for quantity, values in computed.items()} == shown


def test_every_shell_of_figure_6_keeps_the_capacity_at_c10(tables):
    shells = tables["6"].query("rate == 'C/10'").groupby(["shell_conductivity", "shell_diffusivity"])
    reached = shells.capacity_mAh_g.max()
    assert reached.tolist() == pytest.approx([capacities(tables["4"])[1]] * 5, rel=5e-4)
    assert reached.index.get_level_values("shell_diffusivity").is_monotonic_decreasing


def test_the_titration_rests_on_the_open_circuit_curve(tables):
    gitt = tables["S1"]
    rested = gitt.query("end_of_rest == 1 and open_circuit_V > 1.65")
    assert len(rested) == 9
    assert rested.voltage_V.to_numpy() == pytest.approx(rested.open_circuit_V.to_numpy(), abs=1e-3)
    assert gitt.step[gitt.voltage_V < 1.0001].unique().tolist() == [gitt.step.max() - 1]


def test_the_sizes_hold_the_whole_distribution_and_its_area(tables):
    sizes = tables["2"]
    assert np.trapezoid(sizes.probability_density_per_um, sizes.radius_um) == pytest.approx(1, abs=1e-3)
    # The shell sweeps out the solid's volume, which is half of the electrode's.
    assert np.trapezoid(sizes.specific_area_per_m, sizes.radius_um * 1e-6) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("rate", RATES)
def test_the_profiles_carry_the_cell_current(tables, rate):
    table = tables[{"C/5": "3", "C/10": "S3", "C/20": "S4"}[rate]]
    local = table.assign(total=table.conversion_A_m3 + table.intercalation_A_m3)
    local = local.pivot(index="time_s", columns="x_um", values="total")
    current = discharge(load_cell(), rate).table.current_A_m2[0]
    assert np.trapezoid(local, local.columns * 1e-6) == pytest.approx(current, rel=5e-3)


def test_every_figure_draws_with_labelled_axes(tables):
    overlays = overlay_table([discharge(load_cell(), "C/10").record("mine")], load_cell())
    overlaid = []
    for figure in chosen_figures([]):
        panels = getattr(paper, figure.drawing)(tables[figure.number], overlays).axes
        assert all(ax.has_data() and ax.get_ylabel() for ax in panels)
        if any(line.get_label() == "mine (simulated, C/10)" for ax in panels for line in ax.lines):
            overlaid.append(figure.number)
    assert overlaid == ["4", "5", "6", "S2", "S3"]
