"""One side of one job of the comparison with PyBaMM. Imports are outside the clock, and building the model is inside.

The side is "peer", or us with "default" settings, with the "reduced" method, or on a "matched" mesh: a given one, as
the peer has, with an error no larger than the peer's. For multistart it is the number of processes.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
MATCHED = {"discharge": (4, 8, 4e-3), "gitt": (3, 6, 4e-3)}  # nodes in x and r, and the tolerance
REPEATS = {"discharge": 40, "gitt": 7, "fit": 2, "C/3": 5, "1C": 5, "aa": 2, "multistart": 0}
STARTS = 250
HOURS = (5, 10, 20)
START = {
    "shell_conductivity": 3e-7,
    "solid_diffusivity": 1.75e-18,
    "conversion_rate_constant": 6.7e-15,
    "intercalation_rate_constant": 1.15e-11,
}
Curve = Callable[[int, np.ndarray], np.ndarray]  # the voltage, from a step and times in it
Job = Callable[[float], Callable[[], float]]  # from the log of a factor on a parameter, to what measures its error


def table(name: str) -> np.ndarray:
    return np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True)


def error(name: str, curve: Curve) -> float:
    """The largest, leaving out the first 30 s of each step and the last 1% of a discharge to the cut-off."""
    reference, worst = table(name), 0.0
    end = reference["time_s"][-1] * (1 if name == "gitt" else 0.99)
    for step in np.unique(reference["step"]):
        rows = reference[reference["step"] == step]
        rows = rows[(rows["time_s"] > rows["time_s"][0] + 30) & (rows["time_s"] <= end)]
        worst = max(worst, np.abs(curve(int(step), rows["time_s"]) - rows["voltage_V"]).max())
    return float(worst)


def ours(job: str, side: str) -> Job:
    import casadi  # noqa: F401  (we import these three only when they are needed)
    import llvmlite.binding  # noqa: F401
    import pyomo.dae  # noqa: F401

    import fes2_pyomo as fes2

    simulate, cell, settings = fes2.simulate, fes2.load_cell(), dict[str, Any]()
    if side == "matched":
        settings = {"mesh": fes2.Mesh(*MATCHED[job][:2]), "tolerance": MATCHED[job][2]}
    if job in ("fit", "aa", "multistart"):
        import measured_fits

        fit, data = fes2.fit, [fes2.read(REFERENCE / f"noisy_C{n}.csv") for n in HOURS]

    def error_of(name: str, run: Any) -> float:
        steps = run.table.groupby("step")
        return error(
            name, lambda step, times: np.interp(times, *steps.get_group(step)[["time_s", "voltage_V"]].T.values)
        )

    def discharge(change: float) -> Callable[[], float]:
        run = simulate(cell.replace(shell_conductivity=1e-7 * np.exp(change)), "Discharge at C/5 until 1 V", **settings)
        return lambda: error_of("discharge_C5", run)

    def gitt(change: float) -> Callable[[], float]:
        steps = ["Discharge at C/20 for 20 minutes", "Rest for 4 hours"]
        run = simulate(cell.replace(shell_conductivity=1e-7 * np.exp(change)), steps, repeat=20, **settings)
        return lambda: error_of("gitt", run)

    def salt_runs_out(change: float) -> Callable[[], float]:
        simulate(cell.replace(shell_conductivity=1e-7 * np.exp(change)), f"Discharge at {job} until 1 V")
        return lambda: math.nan

    def aa(change: float) -> Callable[[], float]:
        """With the reading of its files."""
        assert measured_fits.aa_fit(Path(os.environ["FES2_DATA"])).converged
        return lambda: math.nan

    def multistart(change: float) -> Callable[[], float]:
        assert fit(cell.replace(**START), data, list(START), starts=STARTS, workers=int(side)).converged
        return lambda: math.nan

    def three_rates(change: float) -> Callable[[], float]:
        start = cell.replace(**{name: value * np.exp(change) for name, value in START.items()})
        best = fit(start, data, list(START), method="reduced" if side == "reduced" else "auto")
        assert best.method == ("reduced" if side == "reduced" else "simultaneous")
        assert best.converged and best.parameters["shell_conductivity"].low
        meshes = [{key: one.details["mesh"][key] for key in "xr"} for one in best.experiments.values()]
        accuracies = [{"mesh": fes2.Mesh(**mesh), "tolerance": best.tolerance} for mesh in meshes]
        runs = (simulate(cell, f"Discharge at C/{n}", **one) for n, one in zip(HOURS, accuracies, strict=True))
        return lambda: max(error_of(f"discharge_C{n}", run) for n, run in zip(HOURS, runs, strict=True))

    jobs = {"discharge": discharge, "gitt": gitt, "fit": three_rates, "aa": aa, "multistart": multistart}
    return jobs.get(job, salt_runs_out)


def peers(job: str) -> Job:
    import pybamm_peer as peer

    built: dict[str, Any] = {}

    def error_at(hours: int) -> float:
        model, solver = peer.build(current=peer.ONE_C / hours, **peer.FIT_SETTINGS)
        voltage = solver.solve(model, [0, 40_000])["voltage"]
        return error(f"discharge_C{hours}", lambda _, times: voltage(times))

    def discharge(change: float) -> Callable[[], float]:
        model, solver = built.get(job) or built.setdefault(job, peer.build(inputs=["shell_conductivity"]))
        solution = solver.solve(model, [0, 12_000], inputs={"shell_conductivity": change})
        return lambda: error("discharge_C5", lambda _, times: solution["voltage"](times))

    def gitt(change: float) -> Callable[[], float]:
        model, solver = built.get(job) or built.setdefault(job, peer.build_gitt(inputs=["shell_conductivity"]))
        steps = peer.gitt(model, solver, {"shell_conductivity": change})
        return lambda: error("gitt", lambda step, times: steps[step]["voltage"](times.clip(*steps[step].t[[0, -1]])))

    def three_rates(change: float) -> Callable[[], float]:
        peer.fit(curves, {name: value * np.exp(change) for name, value in START.items()})
        return lambda: max(map(error_at, HOURS))

    curves = [
        (rows["current_A_m2"][0], rows["time_s"], rows["voltage_V"]) for rows in (table(f"noisy_C{n}") for n in HOURS)
    ]
    return {"discharge": discharge, "gitt": gitt, "fit": three_rates}[job]


def main(job: str, side: str, *flags: str) -> None:
    work, seconds, measures = peers(job) if side == "peer" else ours(job, side), [], []
    now = time.process_time if "--cpu" in flags else time.perf_counter
    for change in np.linspace(0, 0.05, REPEATS[job] + 1):
        clock = now()
        measure = work(float(change))
        seconds.append(now() - clock)
        measures = measures or [measure]
    print(json.dumps({"first": seconds[0], "repeated": np.median(seconds[1:] or math.nan), "error": measures[0]()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
