"""Time and peak memory of reading a million rows, each in a fresh process: python benchmarks/reading.py [ROWS]"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from fes2_pyomo.readers.limits import MAX_FILE_BYTES

LIBRARY = "import sys, fes2_pyomo; fes2_pyomo.read(sys.argv[1])"
COMMAND = "import sys, fes2_pyomo.cli; fes2_pyomo.cli.main(['read', sys.argv[1]])"
STEP_ROWS = 5000
START = datetime(2024, 3, 14)


def signals(row: int) -> tuple[int, float, float]:
    """Step, current and voltage of a cell that discharges and charges in turn."""
    step, within = divmod(row, STEP_ROWS)
    direction = 1 if step % 2 else -1
    return step, direction * (1e-3 + row % 7 * 1e-8), 2 + direction * (within / STEP_ROWS - 0.4)


def plain(row: int) -> str:
    _, current, voltage = signals(row)
    return f"{row},{-current:.8f},{voltage:.6f}\n"


def dated(row: int) -> str:
    _, current, voltage = signals(row)
    return f"{START + timedelta(seconds=row):%d.%m.%Y %H:%M:%S};" + f"{current:.8f};{voltage:.6f}\n".replace(".", ",")


def neware(row: int) -> str:
    step, current, voltage = signals(row)
    clock = f"{row // 3600:02}:{row // 60 % 60:02}:{row % 60:02}"
    kind, others = "CC Chg" if current > 0 else "CC DChg", f",{row % STEP_ROWS * 1e-3 / 3600:.8f}" * 12
    return f"{row},{step},{kind},{clock},{current:.8f},{voltage:.4f},{START + timedelta(seconds=row)}{others}\r\n"


FILES: dict[str, tuple[str, Callable[[int], str]]] = {
    "three columns": ("time_s,current_A,voltage_V", plain),
    "dates and decimal commas": ("Date;Current (A);Voltage (V)", dated),
    "Neware, 19 columns": (
        "DataPoint,Step Index,Step Type,Total Time,Current(A),Voltage(V),Date,Capacity(Ah)" + ",Other" * 11,
        neware,
    ),
}


def measure(code: str, path: Path, expected_exit: int = 0) -> str:
    """Wall time, with Python's start and the imports, and peak memory."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", code, path], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != expected_exit:
        raise SystemExit(f"Reading {path} ended with {os.waitstatus_to_exitcode(status)}, not {expected_exit}.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{time.perf_counter() - start:.2f} s, {megabytes:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print(f"| File of {rows:,} rows | Size | `read()` | `fes2 read` |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "test.csv"
        for name, (header, line) in FILES.items():
            with path.open("w", newline="") as file:
                file.write(header + "\n")
                file.writelines(map(line, range(rows)))
            print(
                f"| {name} | {path.stat().st_size / 1e6:.0f} MB | {measure(LIBRARY, path)} | {measure(COMMAND, path)} |"
            )
        os.truncate(path, MAX_FILE_BYTES + 1)
        print(
            f"| past the limit, refused | {MAX_FILE_BYTES / 1e6:.0f} MB | | {measure(COMMAND, path, expected_exit=2)} |"
        )


if __name__ == "__main__":
    main()
