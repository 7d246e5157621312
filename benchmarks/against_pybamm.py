"""Times us and the PyBaMM peer by turns, each in a fresh process, and measures both against the reference tables.

python benchmarks/against_pybamm.py [ROUNDS] [JOB...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import timed_jobs

HERE = Path(__file__).parent
ENVIRONMENT = os.environ | {"PYBAMM_DISABLE_TELEMETRY": "true", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
SIDES = {
    "discharge": ("peer", "matched", "default"),
    "process": ("peer", "matched", "default"),
    "gitt": ("peer", "matched", "default"),
    "fit": ("peer", "matched reduced", "matched simultaneous", "default reduced", "default simultaneous"),
}
Figures = dict[str, float]


def run(command: list[str]) -> tuple[str, float, float]:
    """The output, the seconds and the peak memory in MB."""
    clock = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT, cwd=HERE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return output, time.perf_counter() - clock, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_process(job: str, side: str) -> Figures:
    output, _, memory = run([sys.executable, "timed_jobs.py", job, *side.split()])
    return json.loads(output.splitlines()[-1]) | {"memory": memory}


def whole_process(side: str) -> Figures:
    """Ours writes all its result files. The peer prints one line."""
    with tempfile.TemporaryDirectory() as folder:
        if side == "peer":
            _, seconds, memory = run([sys.executable, "pybamm_peer.py", "simulate"])
            return {"first": seconds, "repeated": seconds, "error": np.nan, "memory": memory}
        x, r, tolerance = timed_jobs.MATCHED["discharge"]
        matched = ["--mesh", f"{x},{r}", "--tolerance", str(tolerance)] * (side == "matched")
        command = [str(Path(sys.executable).with_name("fes2")), "simulate", "--rate", "C/5", "--no-plots"]
        _, seconds, memory = run([*command, "--out", folder, *matched])
        table = np.genfromtxt(Path(folder, "timeseries.csv"), delimiter=",", names=True)
    error = timed_jobs.error("discharge_C5", lambda _, times: np.interp(times, table["time_s"], table["voltage_V"]))
    return {"first": seconds, "repeated": seconds, "error": error, "memory": memory}


def report(job: str, rounds: dict[str, list[Figures]]) -> None:
    def column(side: str, name: str) -> np.ndarray:
        return np.array([figures[name] for figures in rounds[side]])

    for side in rounds:
        cells = []
        for name in ("first", "repeated"):
            own = column(side, name)
            ratio = np.median(column("peer", name)) / np.median(own)
            cells += [f"{np.median(own):.3g} ({own.min():.3g}–{own.max():.3g})", f"{ratio:.1f}"]
        error = f"{column(side, 'error').max() * 1e3:.2f}".replace("nan", "as above")
        print("|", " | ".join([job, side, *cells, error, f"{column(side, 'memory').max():.0f}"]), "|", flush=True)


def main(count: int, jobs: list[str]) -> None:
    print(
        "| Job | Side | First call [s] | Ratio | Repeated [s] | Ratio | Error [mV] | Peak [MB] |\n" + "|---" * 8 + "|"
    )
    for job in jobs:
        rounds: dict[str, list[Figures]] = {side: [] for side in SIDES[job]}
        for _ in range(count):
            for side, kept in rounds.items():
                kept.append(whole_process(side) if job == "process" else in_process(job, side))
        report(job, rounds)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5, sys.argv[2:] or list(SIDES))
