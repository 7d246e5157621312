"""How time and memory grow with the work. Each size runs in a fresh process.

python benchmarks/scaling.py [pulses|experiments|rows]...
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from against_pybamm import run
from timed_jobs import START

SIZES = {"pulses": (20, 200), "experiments": (3, 30), "rows": (200, 1_000_000)}


def job(name: str, size: int) -> Callable[[], object]:
    import fes2_pyomo as fes2

    truth, random = fes2.load_cell(), np.random.default_rng(0)
    start = truth.replace(**START)
    if name == "pulses":
        return lambda: fes2.simulate(truth, ["Discharge at C/20 for 2 minutes", "Rest for 1 hour"], repeat=size).columns
    if name == "experiments":
        runs = [fes2.simulate(truth, f"Discharge at C/{n:.4g}") for n in np.geomspace(5, 20, size)]
        data = [one.sample(60, 0.003, seed).record() for seed, one in enumerate(runs)]
    else:
        exact = fes2.simulate(truth, "Discharge at C/10", tolerance=1e-4).record()
        times = np.linspace(0, exact.time[-1], size)
        voltages = np.interp(times, exact.time, exact.voltage) + random.normal(0, 0.003, size)
        data = [replace(exact, time=times, current=np.full(size, exact.current[0]), voltage=voltages)]
    return lambda: fes2.fit(start, data, list(START), method="reduced").parameters


def measure(name: str, size: int) -> None:
    """The best of three calls, since the first also compiles. A fourth is traced, for the memory of the job alone."""
    work, seconds = job(name, size), []
    for _ in range(3):
        clock = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - clock)
    tracemalloc.start()
    work()
    print(min(seconds), tracemalloc.get_traced_memory()[1] / 1e6)


def main(names: list[str]) -> None:
    for name in names:
        results = [run([sys.executable, "scaling.py", "--measure", name, str(size)]) for size in SIZES[name]]
        figures = np.array([[*map(float, output.split()), peak] for output, _, peak in results])
        for label, (small, large) in zip(("seconds", "MB of its own", "MB at the peak"), figures.T, strict=True):
            if small > 1e-3:
                print(f"{name} {SIZES[name]}: {small:.3g} and {large:.3g} {label}, a ratio of {large / small:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        main(sys.argv[1:] or list(SIZES))
