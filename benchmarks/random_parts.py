"""Solves seeded random cells with random parts and loads, and checks a sample against much finer meshes.

python benchmarks/random_parts.py [COUNT] [CHECK_EVERY] [FIRST_SEED]
"""

import logging
import sys
from collections import Counter
from typing import Any

import numpy as np
from random_cells import on_finer_mesh, random_case

import fes2_pyomo as fes2
from fes2_pyomo.model.parts.arrhenius import ENERGIES


def random_cell(seed: int) -> tuple[fes2.Cell, list[str]]:
    """Each part is on in about half of the cells. The steps are a discharge under some load, and up to two more."""
    (changes, rate), random = random_case(seed), np.random.default_rng([seed, 1])
    changes["electrolyte_diffusivity"] *= 10  # from the paper's value up to that of ordinary liquid electrolytes

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    parts: list[dict[str, Any]] = [
        {"conversion_slope": random.uniform(0, 0.3)},
        {"nucleation_overpotential": random.uniform(0, 0.15), "nucleation_extent": between(0.005, 0.2)},
        {"double_layer_capacitance": between(0.1, 100)},
        {"initial_voltage": random.uniform(1.7, 2.5)},
        {"separator_thickness": between(10e-6, 200e-6), "separator_porosity": random.uniform(0.3, 0.9)},
        {"lithium_exchange_current": between(0.5, 100)},
        {"series_resistance": between(1e-4, 2e-2)},
        {"temperature": random.uniform(243, 333), **{name: random.uniform(0, 5e4) for name in ENERGIES}},
        {"heat_capacity": between(100, 5000), "thermal_conductance": between(0.1, 20)},
    ]
    rare: list[dict[str, Any]] = [
        {"conversion_table": {"extent": [0, 0.3, 0.4, 1], "voltage": [1.75, 1.7, 1.5, 1.45]}},
        {"intercalation": False},
        {"particles": "monodisperse"},
    ]
    for share, options in ((0.5, parts), (0.15, rare)):
        for part in options:
            changes |= part if random.random() < share else {}
    cell = fes2.load_cell().replace(area=1, **changes)
    amperes, hours = rate * cell.nominal_capacity * cell.mass_loading, between(0.02, 1) / rate
    load = random.choice([f"{amperes:.4g} A", f"{1.6 * amperes:.4g} W", f"{1.6 / amperes:.4g} Ohm"])
    first = f"Discharge at {load}" + random.choice(["", f" for {hours:.4g} h or until 1 V", " until 80 mAh/g"])
    later = [
        "Rest for 30 minutes",
        f"Hold at {random.uniform(1.2, 2.4):.3f} V for 2 hours or until C/200",
        f"Charge at {amperes:.4g} A for {hours:.4g} h or until 2.5 V",
        f"Discharge at {between(1, 30) * amperes:.4g} W for 1 minute or until 0.6 V",
    ]
    return cell, [first, *random.choice(later, random.integers(3), replace=False).tolist()]


def errors_against_finer(run: fes2.Simulation, steps: list[str]) -> tuple[float, float, float]:
    """In voltage, as a share of the charge, and in temperature, without each step's first 30 s and last 1%."""
    exact = on_finer_mesh(run, steps)
    gaps = [(0.0, 0.0)]
    for (_, ours), (_, theirs) in zip(run.table.groupby("step"), exact.table.groupby("step"), strict=False):
        own_times, times = (rows.time_s - rows.time_s.min() for rows in (ours, theirs))
        kept = (times > 30) & (times < 0.99 * min(own_times.max(), times.max()))
        misses = [
            np.interp(times[kept], own_times, ours[name]) - theirs[name][kept]
            for name in ("voltage_V", "temperature_K")
        ]
        gaps.append(tuple(np.abs(miss.to_numpy()).max(initial=0) for miss in misses))
    passed = sum(abs(step.capacity_mAh_g) for step in exact.steps)
    voltage, temperature = np.max(gaps, axis=0)
    return voltage, abs(run.capacity - exact.capacity) / max(passed, 1), temperature


def main(count: int = 500, check_every: int = 20, first_seed: int = 0) -> None:
    """The sample takes every so many cells of each stencil. The totals so far are printed as it goes."""
    logging.disable(logging.WARNING)
    reasons, stencils, unmet = Counter[str](), Counter[str](), []
    errors: dict[str, list[tuple[float, float, float]]] = {}
    for done, seed in enumerate(range(first_seed, first_seed + count), 1):
        cell, steps = random_cell(seed)
        try:
            run = fes2.simulate(cell, steps)
            reasons.update(step.ended_by for step in run.steps)
            unmet += [seed] if (run.mesh_error or 0) > run.tolerance else []
            stencils[stencil := run.mesh.x_stencil] += 1
            if (stencils[stencil] - 1) % check_every == 0:
                errors.setdefault(stencil, []).append(errors_against_finer(run, steps))
        except fes2.SolveError as error:
            print(f"Seed {seed}: {error}", flush=True)
        if done % 10 and done < count:
            continue
        print(f"Solved {stencils.total()} of {done}. Steps ended by: {dict(reasons)}. Warned of the mesh: {unmet}.")
        for stencil, found in errors.items():
            voltage, charge, temperature = np.max(found, axis=0)
            worst = f"{voltage * 1e3:.2f} mV, {charge:.3%} of the charge, {temperature:.3f} K"
            print(f"  Worst of {len(found)} of the {stencils[stencil]} with the {stencil} stencil: {worst}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
