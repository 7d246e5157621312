"""Solves seeded random cells, and checks every one against a much finer mesh. With --peer, it tries PyBaMM too.

python benchmarks/random_cells.py [COUNT] [--peer]
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import fes2_pyomo as fes2
from fes2_pyomo.protocol.steps import parse_protocol
from fes2_pyomo.simulation.meshing import first_level
from fes2_pyomo.simulation.schedule import schedule
from fes2_pyomo.support.parallel import run_all

TOLERANCE, CAPACITY_TOLERANCE = 1e-3, 2e-3  # the default, in V, and the share of the capacity that goes with it
DEPLETED_SALT = 2.5  # mol/m³
WITHIN_TEN = (
    "solid_diffusivity",
    "intercalation_rate_constant",
    "conversion_rate_constant",
    "shell_conductivity",
    "shell_diffusivity",
    "electrolyte_diffusivity",
    "electrolyte_conductivity",
    "active_conductivity",
    "binder_conductivity",
)


def random_case(seed: int) -> tuple[dict[str, float], float]:
    """Changes to the paper's cell, and a C-rate."""
    random, paper = np.random.default_rng(seed), fes2.load_cell()
    changes = {name: getattr(paper, name) * 10 ** random.uniform(-1, 1) for name in WITHIN_TEN}
    changes |= {"thickness": random.uniform(10e-6, 100e-6), "porosity": random.uniform(0.25, 0.6)}
    return changes | {"psd_sigma": random.uniform(0.1, 0.9)}, 10 ** random.uniform(-2, 0)


def on_finer_mesh(run: fes2.Simulation, steps: str | list[str]) -> fes2.Simulation:
    mesh = run.mesh
    finer = replace(mesh, x=min(2 * mesh.x - (mesh.x_stencil == "three-point"), 401), r=mesh.r + 8)
    return fes2.simulate(run.cell, steps, mesh=finer, tolerance=5e-5)


def errors_against_finer(run: fes2.Simulation, step: str) -> tuple[float, float]:
    """In voltage and as a share of the capacity, by the measures in docs/numerics.md."""
    exact = on_finer_mesh(run, step)
    times, voltages = run.columns["time_s"], run.columns["voltage_V"]
    kept = (times > min(30, 0.1 * run.duration)) & (times < 0.99 * min(run.duration, exact.duration))
    times, voltages = times[kept], voltages[kept]

    def exact_at(times: np.ndarray) -> np.ndarray:
        return np.interp(times, exact.columns["time_s"], exact.columns["voltage_V"])

    # Where the salt runs out, the curve may also be early or late by the capacity's share. It may run out midway in x.
    salt = min(exact.columns["electrolyte_at_collector_mol_m3"].min(), exact.profiles()["electrolyte_mol_m3"].min())
    shift = CAPACITY_TOLERANCE * (salt < DEPLETED_SALT)
    nearby = np.array([exact_at(times * (1 + way * shift)) for way in (-1, 0, 1)])
    gap = np.maximum(voltages - nearby.max(axis=0), nearby.min(axis=0) - voltages).max(initial=0)
    return float(gap), abs(run.capacity - exact.capacity) / max(exact.capacity, 1)


def peer_capacity(cell: fes2.Cell, changes: dict[str, float], rate: float) -> float:
    """NaN where the peer fails."""
    import pybamm
    import pybamm_peer

    current = rate * cell.nominal_capacity * cell.mass_loading
    try:
        model, _ = pybamm_peer.build(nx=10, current=current, **changes)
        # Tighter than for speed, and told to give up where it stalls, or it would never return.
        options = {"num_steps_no_progress": 300, "t_no_progress": 0.001}
        solver = pybamm.IDAKLUSolver(rtol=1e-4, atol=1e-6, options=options)
        solution = solver.solve(model, [0, 3600 / rate])
    except pybamm.SolverError as error:
        return 0.0 if "non-positive at initial conditions" in str(error) else np.nan
    return solution.t[-1] * rate * cell.nominal_capacity / 3600 if "event" in solution.termination else np.nan


def first_mesh(seed: int) -> tuple[float, ...]:
    """Cells that start on one mesh are solved together, so that it is compiled once."""
    changes, rate = random_case(seed)
    cell = fes2.load_cell().replace(**changes)
    level = first_level(cell, schedule(cell, parse_protocol(f"Discharge at {rate!r}C")), 1e-3)
    return level.r_stretch, level.x, level.r


def solve_case(with_peer: bool, seed: int) -> dict[str, Any]:
    changes, rate = random_case(seed)
    cell, step = fes2.load_cell().replace(**changes), f"Discharge at {rate!r}C"
    found: dict[str, Any] = {"seed": seed, "peer": peer_capacity(cell, changes, rate) if with_peer else np.nan}
    try:
        run = fes2.simulate(cell, step)
        voltage, capacity = errors_against_finer(run, step)
    except fes2.SolveError as error:
        return found | {"failure": str(error)}
    found |= {"capacity": run.capacity, "mesh": run.mesh, "warned": run.mesh_error > TOLERANCE}
    return found | {"errors": (voltage, capacity), "within": voltage <= TOLERANCE and capacity <= CAPACITY_TOLERANCE}


def main(count: int, with_peer: bool) -> None:
    cases = []
    for _, case in run_all(partial(solve_case, with_peer), sorted(range(count), key=first_mesh), "Cells"):
        cases.append(case)
        if not case.get("within"):
            print(f"Case {len(cases)} missed: {case}", flush=True)
    solved = [case for case in cases if "failure" not in case]
    missed = [case for case in solved if not case["within"]]
    print(f"Solved and checked {len(solved)} of {count}. Within the tolerance: {len(solved) - len(missed)}.")
    print(f"Outside it, with no warning: {sum(not case['warned'] for case in missed)}")
    print(f"Warned that the mesh misses the tolerance: {sum(case['warned'] for case in solved)}")
    for stencil in ("full", "three-point"):
        errors = [case["errors"] for case in solved if case["mesh"].x_stencil == stencil]
        voltage, capacity = np.max(errors, axis=0) if errors else (np.nan, np.nan)
        print(f"Worst of {len(errors)} with the {stencil} stencil: {voltage * 1e3:.2f} mV, {capacity:.3%} of capacity")
    if with_peer:
        failed = sum(np.isnan(case["peer"]) for case in cases)
        wrong = sum(abs(case["peer"] - case["capacity"]) > 0.1 * max(case["capacity"], 1) for case in solved)
        print(f"The peer failed on {failed}, and was over 10% off on {wrong} more.")


if __name__ == "__main__":
    main(next((int(argument) for argument in sys.argv[1:] if argument.isdigit()), 500), "--peer" in sys.argv)
