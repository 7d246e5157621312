"""Times us and the PyBaMM peer by turns, each in a fresh process with no compiler on its path. Prints Markdown.

python benchmarks/against_pybamm.py [--rounds N] [--cpu] [JOB...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import timed_jobs

HERE = Path(__file__).parent
ENVIRONMENT = os.environ | {"PYBAMM_DISABLE_TELEMETRY": "true", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
ENVIRONMENT["PATH"] = ""
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
JOBS = {  # the title, and the sides that run it
    "discharge": ("Discharge at C/5", ("peer", "default", "matched")),
    "gitt": ("GITT", ("peer", "default", "matched")),
    "fit": ("Three-rate fit", ("peer", "default", "reduced")),
    "process": ("Discharge at C/5, whole process", ("peer", "default")),
    "C/3": ("Discharge at C/3, salt runs out", ("default",)),
    "1C": ("Discharge at 1C, salt runs out", ("default",)),
    "aa": ("Fit of two measured AA cells", ("default",)),
}
OTHER_SETTINGS = {"matched": "a fixed mesh", "reduced": '`method="reduced"`'}
Figures = dict[str, float]
Results = dict[tuple[str, str], list[Figures]]  # by job and side, for each round


def run(command: list[str], cache: str | None = None, cpu: bool = False) -> tuple[str, float, float]:
    """The output, the seconds and the peak memory in MB. By default it starts with an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        environment, clock = ENVIRONMENT | {"FES2_CACHE": cache or empty}, time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, cwd=HERE, text=True) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - clock
    if status:
        raise RuntimeError(f"{command} failed")
    return output, seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_process(job: str, side: str, cpu: bool = False) -> Figures:
    output, _, memory = run([sys.executable, "timed_jobs.py", job, side, *["--cpu"] * cpu])
    return json.loads(output.splitlines()[-1]) | {"memory": memory}


def whole_process(side: str, cpu: bool) -> Figures:
    """The first ever, and then three more. Ours writes all its result files, and the peer prints one line."""
    with tempfile.TemporaryDirectory() as folder:
        ours = [str(Path(sys.executable).with_name("fes2")), "simulate", "--rate", "C/5", "--no-plots", "--out"]
        peers = [sys.executable, "pybamm_peer.py", "simulate"]
        runs = [run(peers if side == "peer" else [*ours, f"{folder}/{n}"], folder, cpu) for n in range(4)]
    (first, *later), memory = [seconds for _, seconds, _ in runs], runs[-1][2]
    return {"first": first, "repeated": np.median(later), "error": np.nan, "memory": memory}


def median(results: Results, job: str, side: str, name: str) -> float:
    return float(np.median([figures[name] for figures in results.get((job, side), [])] or np.nan))


def print_table(results: Results, sides: set[str]) -> None:
    def text(number: float, digits: str) -> str:
        return "–" if np.isnan(number) else format(number, digits)

    timed = "| First call [s] | Peer | Ratio | Repeated [s] | Peer | Ratio "
    rows = [(job, side) for job, side in results if side in sides]
    if rows:
        print(f"\n| Job {timed}| Error [mV] | Peer | Peak [MB] | Peer |\n" + "|---" * 11 + "|")
    for job, side in rows:
        cells = [JOBS[job][0] + (f", with {OTHER_SETTINGS[side]}" if side in OTHER_SETTINGS else "")]
        for name, scale, digits in (
            ("first", 1, ".3g"),
            ("repeated", 1, ".3g"),
            ("error", 1e3, ".2f"),
            ("memory", 1, ".0f"),
        ):
            ours, peers = (median(results, job, one, name) * scale for one in (side, "peer"))
            cells += [text(ours, digits), text(peers, digits)]
            cells += [f"**{text(peers / ours, '.2f')}**".replace("**–**", "–")] * (name in ("first", "repeated"))
        print("|", " | ".join(cells), "|", flush=True)


def print_first_calls(results: Results) -> None:
    at_c5, *faster = (median(results, job, "default", "first") for job in ("discharge", "C/3", "1C"))
    if not np.isnan([at_c5, *faster]).any():
        at_c3, at_1c = np.divide(faster, at_c5)
        print(f"\nA first call takes {at_c3:.1f} times as long at C/3 as at C/5, and {at_1c:.1f} times as long at 1C.")


def print_multistart() -> None:
    """Two cores may be two threads of one. So two copies of another job show what the machine allows."""
    one, two = (in_process("multistart", workers)["first"] for workers in "12")
    alone = in_process("gitt", "default")["repeated"]
    with ThreadPoolExecutor(2) as pool:
        together = np.mean([figures["repeated"] for figures in pool.map(in_process, ["gitt"] * 2, ["default"] * 2)])
    print(
        f"\nA fit from {timed_jobs.STARTS} starts takes {one:.1f} s on one process and {two:.1f} s on two, which is "
        f"**{one / two:.2f}** times as fast. Two separate copies of the GITT job do {2 * alone / together:.2f} times "
        "the work of one on this machine."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"{', '.join(JOBS)} or multistart; by default all")
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of so many")
    parser.add_argument("--cpu", action="store_true", help="count processor time, which a busy machine disturbs less")
    options = parser.parse_args()
    jobs, results = options.jobs or [*JOBS, "multistart"], Results()
    if unknown := set(jobs) - {*JOBS, "multistart"}:
        parser.error(f"there is no job {unknown.pop()}")
    if "aa" in jobs and not os.environ.get("FES2_DATA"):
        print("The fit of the AA cells is left out, since FES2_DATA doesn't point at their files.", file=sys.stderr)
        jobs.remove("aa")
    for job in filter(JOBS.get, jobs):
        print(f"Timing: {JOBS[job][0]}", file=sys.stderr)
        for side in JOBS[job][1] * options.rounds:
            figures = whole_process(side, options.cpu) if job == "process" else in_process(job, side, options.cpu)
            results.setdefault((job, side), []).append(figures)
    print_table(results, {"default"})
    print_first_calls(results)
    if "multistart" in jobs:
        print_multistart()
    print_table(results, set(OTHER_SETTINGS))


if __name__ == "__main__":
    main()
