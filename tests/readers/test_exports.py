"""Imitations of what cyclers write, with invented numbers. expected.csv gives the right values and each trap."""

import csv
import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from fes2_pyomo import InputError, read

FOLDER = Path(__file__).parent / "exports"
with (FOLDER / "expected.csv").open() as table:
    EXPECTED = {name: figures[:6] for name, *figures in list(csv.reader(table))[1:]}
NEEDED = {"biologic_no_current_with_rate.txt": {"rate": "1 mA"}, "arbin_two_channels.xlsx": {"sheet": "Channel_1-005"}}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_reads_as_the_table_says(name):
    if name.lower().endswith(".nda"):
        pytest.importorskip("NewareNDA")
    record = read(FOLDER / name, **NEEDED.get(name, {}))
    peaks = [max(0, record.current.max()), max(0, -record.current.min())]
    found = [len(record), record.time[-1], record.voltage[0], record.voltage[-1], *peaks]
    np.testing.assert_allclose(found, np.array(EXPECTED[name], dtype=float), rtol=1e-6)


@pytest.mark.parametrize("name", NEEDED)
def test_the_flag_that_is_needed_is_asked_for(name):
    with pytest.raises(InputError, match=f"--{next(iter(NEEDED[name]))}"):
        read(FOLDER / name)


def test_a_table_that_is_left_out_is_mentioned_however_long_it_is(write, warned):
    head, rows = (FOLDER / "gamry_long_ocv_table.DTA").read_text().split("\t0\t1\t2.6")
    path = write(head + "\t0\t0.5\t2.6\t2.6\t0\t...\n" * 5000 + "\t0\t1\t2.6" + rows)
    assert len(read(path)) == 12
    assert "Left out a table of 5,030 rows from line 6" in warned()


def test_a_row_with_an_old_time_is_placed_by_its_timestamp(warned):
    assert read(FOLDER / "novonix_stray_run_time.csv").time[20:23].tolist() == pytest.approx([7200, 7200, 7560])
    assert "line 27" in warned()


@pytest.mark.parametrize("hours", [5, 24, 48])
def test_durations_run_on_through_the_leap_day_that_spreadsheets_invent(hours, tmp_path):
    book, days = openpyxl.Workbook(), np.arange(50, 70, hours / 24)
    book.active.append(["Test Time", "Current (A)", "Voltage (V)"])
    for row, day in enumerate(days, 2):
        book.active.append([day, 1, 3 - row / 100])
        book.active.cell(row, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read(tmp_path / "a.xlsx").time, 86400 * (days - 50), atol=0.01)


@pytest.mark.parametrize("label", ["Total", "Average:", "MAX", "min", "Summe"])
def test_a_summary_under_the_data_is_no_row(label, cycle, write, assert_is_cycle):
    columns = np.arange(40), cycle.seconds, cycle.amps, cycle.volts
    path = write("Record,time_s,current_A,voltage_V", *columns)
    assert_is_cycle(read(write(path.read_text() + f"{label},2340,0.002,2.4\n")))
    with pytest.raises(InputError, match="88 V on line 42"):
        read(write(path.read_text().replace(f"{label},2340,0.002,2.4", ",46800,0.01,88")))


def test_the_duration_is_held_against_the_timestamps(write, warned):
    def lasting(seconds, stamped):
        stamps = [dt.datetime(2024, 3, 14, 9) + dt.timedelta(seconds=float(s)) for s in stamped]
        return read(write("Time [s],Date,I [A],U [V]", seconds, stamps, [1] * 40, np.linspace(3, 2, 40)))

    even, late = 7 * np.arange(40), 1000 * (np.arange(40) > 20)
    with pytest.raises(InputError, match="lasts 1273 s by the column 'Time .s.', but 273 s by the timestamps"):
        lasting(even + late, even)
    assert lasting(even, even + late).time[-1] == 273
    assert "If it was paused" in warned()


def test_rows_of_two_channels_are_not_joined_in_silence(cycle, write, warned):
    read(write("Channel,time_s,current_A,voltage_V", [1] * 20 + [2] * 20, cycle.seconds, cycle.amps, cycle.volts))
    assert "'Channel' has 2 values" in warned()


def test_a_binary_file_that_cannot_be_decoded_says_how_to_export_it(write):
    pytest.importorskip("NewareNDA")
    with pytest.raises(InputError, match="doesn't decode .* Export the test from Neware's BTSDA"):
        read(write("NEWARE" + "x" * 2000, name="a.nda"))
