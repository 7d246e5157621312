"""`fes2 read`."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fes2_pyomo import read

REFERENCES = sorted((Path(__file__).parents[1] / "reference").glob("*.csv"))


@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.name)
def test_our_own_files_read_with_no_flags_and_no_warning(path, warned):
    table = read(path).table
    pd.testing.assert_frame_equal(table, pd.read_csv(path)[list(table)].astype(float))
    assert not warned()


def test_it_says_what_it_took_and_its_output_reads_back(cycle, write, fes2_command):
    path = write("Time (min),I (mA),U (V),simulated", cycle.seconds / 60, -1e3 * cycle.amps, cycle.volts, [1] * 40)
    first = fes2_command("read", path)
    assert first.out.startswith("time_s,current_A,voltage_V\n0,0,2.4\n60,0,2.4\n")
    for words in ("'Time (min)' in min", "'I (mA)' in mA", "'U (V)' in V", "Discharge is negative", "simulated"):
        assert words in first.err
    assert fes2_command("read", write(first.out)).out == first.out


def test_it_lists_the_steps(cycle, write, fes2_command):
    result = fes2_command(
        "read", write("time_s,current_A,voltage_V", cycle.seconds, cycle.amps, cycle.volts), "--steps"
    )
    assert result.out.splitlines()[2] == "2,1,discharge,10,600,540,0.002,2.26,1.9"


def test_a_curve_takes_the_cell_from_the_command_line(write, fes2_command):
    path = write("Capacity (mAh/g),Voltage (V)\n0,2.4\n100,1.5\n")
    result = fes2_command("read", path, "--rate", "C/5", "--set", "nominal_capacity=500")
    assert result.out.splitlines()[-1].startswith("3600,")


@pytest.mark.parametrize(
    "flags", [["--sign", "up"], ["--voltage", "nothing"], ["--time", "time_s [V]"], ["--rate", "1C"]]
)
def test_a_bad_flag_exits_with_2_and_is_named(flags, fes2_command):
    result = fes2_command("read", REFERENCES[0], *flags)
    assert (result.code, result.out) == (2, "")
    assert flags[0] in result.err


def test_a_record_and_the_command_load_without_pandas():
    code = "import sys, fes2_pyomo.cli.read; from fes2_pyomo import Record; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
