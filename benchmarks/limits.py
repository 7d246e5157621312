"""Each limit on size, under a cap of 4 GB: at a tenth of it, at the limit, and just beyond it. For Linux.

python benchmarks/limits.py [JOB]... [--shares 0.1,1,1.2]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from fes2_pyomo.inference.problem.inputs import MAX_EXPERIMENTS
from fes2_pyomo.model.mesh import MAX_CORE_UNKNOWNS
from fes2_pyomo.protocol.records import MAX_STEPS
from fes2_pyomo.readers.limits import MAX_FILE_BYTES
from fes2_pyomo.simulation.runs import MAX_EQUATIONS
from fes2_pyomo.simulation.tables import MAX_SAMPLES
from fes2_pyomo.titration.pulses import MAX_PULSES

CAP = 4 << 30  # bytes of address space, as `ulimit -v` counts them
FES2 = [sys.executable, "-c", "import fes2_pyomo.cli; fes2_pyomo.cli.main()"]
PULSE = ["--step", "Discharge at C/50 for 1 s", "--step", "Rest for 10 s"]
EQUATIONS_IN_A_PULSE = 5000  # a little more than it has


def write_pulses(path: Path, rows: int, rows_in_a_step: int, size: float = float("inf")) -> str:
    """Pulses and rests with a row each second, up to a number of rows or of bytes."""
    with path.open("w") as file:
        file.write("time_s,current_A,voltage_V\n")
        for step in range(rows // rows_in_a_step):
            ending = f",{step % 2 * 1e-5:g},{2.3 - step * rows_in_a_step / rows / 2 - step % 2 * 0.01:.5f}\n"
            text = ending.join(map(str, range(step * rows_in_a_step, (step + 1) * rows_in_a_step))) + ending
            if file.tell() + len(text) > size:
                break
            file.write(text)
    return str(path)


def experiments(count: int, folder: Path) -> list[str]:
    text = (Path(__file__).parents[1] / "data" / "simulated_C5.csv").read_text()
    for number in range(count):
        (folder / f"{number}.csv").write_text(text)
    return ["fit", *map(str, folder.glob("*.csv")), "--estimate", "solid_diffusivity", "--no-plots"]


# For each: the limit, and the command for a size.
JOBS: dict[str, tuple[int, Callable[[int, Path], list[str]]]] = {
    "steps": (MAX_STEPS, lambda size, _: ["simulate", *PULSE, "--repeat", str(size // 2)]),
    "samples": (MAX_SAMPLES, lambda size, _: ["simulate", "--rate", "C/5", "--period", f"{4750 / size:.4g}"]),
    "nodes": (
        MAX_CORE_UNKNOWNS,
        lambda size, _: ["simulate", "--rate", "C/5", "--mesh", f"{size // 200},200,three-point"],
    ),
    "equations": (
        MAX_EQUATIONS,
        lambda size, _: ["simulate", *PULSE, "--repeat", str(size // EQUATIONS_IN_A_PULSE), "--solver", "ipopt"],
    ),
    "bytes": (
        MAX_FILE_BYTES,
        lambda size, folder: ["read", "--steps", write_pulses(folder / "a.csv", size // 15, 1000, size)],
    ),
    "pulses": (MAX_PULSES, lambda size, folder: ["gitt", write_pulses(folder / "a.csv", 100 * size + 50, 50)]),
    "experiments": (MAX_EXPERIMENTS, experiments),
}


def measure(arguments: list[str], folder: Path) -> str:
    with (folder / "printed.txt").open("w+") as printed:
        process = subprocess.Popen(
            [*FES2, *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=printed,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        )
        _, status, usage = os.wait4(process.pid, 0)
        printed.seek(0)
        outcome = printed.read().strip().rpartition("\n")[2][-150:] if status else "finished"
    return f"{usage.ru_utime + usage.ru_stime:.0f} | {usage.ru_maxrss / 1e3:.0f} | {outcome}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--shares", default="0.1,1,1.2")
    given = parser.parse_args()
    print("| Limit | Size | Processor time [s] | Peak memory [MB] | Outcome |\n|---|---|---|---|---|")
    for name in given.jobs:
        limit, command = JOBS[name]
        for size in (round(limit * float(share)) for share in given.shares.split(",")):
            with tempfile.TemporaryDirectory() as folder:
                print(f"| {name} | {size:,} | {measure(command(size, Path(folder)), Path(folder))} |", flush=True)


if __name__ == "__main__":
    main()
