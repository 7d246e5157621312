"""One running time, from whatever the file or files hold."""

import numpy as np
import pytest

from fes2_pyomo import InputError, read


@pytest.fixture
def times(write):
    """Reads a discharge with these columns beside its current and voltage, and gives its times."""

    def read_times(header, *columns, **flags):
        rows = len(columns[0])
        path = write(f"{header};I [A];U [V]", *columns, [1] * rows, np.linspace(3, 2, rows), separator=";")
        return read(path, **flags).time.tolist()

    return read_times


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Time [s]", [281672.38, 281672.48, 281672.58], [0, 0.1, 0.2]),
        ("Time [s]", [20, 10, 0], [0, 10, 20]),
        ("Time", ["23:00:00", "25:00:00.5", "100:00:00"], [0, 7200.5, 277200]),
        ("Time", ["0d 23:00:00,25", "1 days 00:00:00,25", "1.01:00:00,25"], [0, 3600, 7200]),
        ("Time", ["23:59:30", "23:59:50", "00:00:10"], [0, 20, 40]),
        ("Time", ["11:59:30 AM", "11:59:50 AM", "12:00:10 PM"], [0, 20, 40]),
        ("Time", ["59:30.0", "59:50.0", "00:10.0"], [0, 20, 40]),
        ("Time (mm:ss)", ["0:00", "0:30", "1:15"], [0, 30, 75]),
        ("Time (hh:mm)", ["0:00", "0:30", "1:15"], [0, 1800, 4500]),
        ("Date", [45000.5, 45000.75, 45001], [0, 21600, 43200]),
        ("Timestamp", [1700000000000, 1700000000500], [0, 0.5]),
        ("Date", ["2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00"], [0, 60]),
        ("Date", ["12/01/2024", "13/01/2024"], [0, 86400]),
        ("Total Time [s]", [0, 10, 20, 0, 30, 40], [0, 10, 20, 20, 30, 40]),
        ("Time [s]", [0, 10, 20, 30, 29.99, 40], [0, 10, 20, 30, 30, 40]),
    ],
)
def test_time_as_written(header, cells, expected, times):
    assert times(header, cells) == expected


def test_the_time_of_each_step_is_added_up_even_if_it_does_not_fall(times):
    assert times("Step Time [s];Step", [0, 5, 10, 20, 10, 20], [1, 1, 2, 2, 3, 3]) == [0, 5, 15, 25, 35, 45]


def test_timestamps_show_a_pause_between_steps(times):
    stamps = [f"2024-01-01 10:{clock}" for clock in ("00:00", "00:10", "00:20", "30:00", "30:10")]
    assert times("Time [s];Date", [0, 10, 20, 0, 10], stamps) == [0, 10, 20, 1800, 1810]


def test_timestamps_place_rows_that_carry_an_old_time(times, warned):
    right = list(range(0, 600, 10))
    stamps = [f"2024-01-01 10:{second // 60:02}:{second % 60:02}" for second in right]
    assert times("Run Time [s];Date", [*right[:40], 150, 160, 170, *right[43:]], stamps) == right
    assert "line 42" in warned()


def test_a_restart_that_nothing_explains_is_a_warning(times, warned):
    assert times("Time [s]", [0, 10, 20, 0, 10]) == [0, 10, 20, 20, 30]
    assert "line 5" in warned()


def test_a_date_beside_the_time_counts_only_for_a_time_of_day(times):
    days = ["2024-01-01", "2024-01-01", "2024-01-03"]
    assert times("Date;Time", days, ["10:00:00", "10:01:00", "11:00:00"]) == [0, 60, 176400]
    assert times("Date;Time", days, ["00:01:00", "00:02:00", "00:03:00"]) == [0, 60, 120]


def test_dates_that_read_two_ways_need_the_flag(times):
    cells = ["01/02/2024 10:00", "02/02/2024 10:00"]
    with pytest.raises(InputError, match="--dates"):
        times("Date", cells)
    assert times("Date", cells, dates="day-first") == [0, 86400]
    assert times("Date", cells, dates="month-first") == [0, 31 * 86400]


def test_a_unit_that_the_timestamps_contradict_needs_the_flag(times):
    columns = "Time [s];Date", [0, 10000, 20000], [f"2024-01-01 10:00:{second}" for second in (10, 20, 30)]
    with pytest.raises(InputError, match=r'--time "Time \[ms\]"'):
        times(*columns)
    assert times(*columns, time="Time [s]") == [0, 10000, 20000]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Time [s]", [100, 110, 130, 120, 140], "goes back by 10 s on line 5"),
        ("Time", ["0:00", "0:30", "1:15"], "hours:minutes or minutes:seconds"),
        ("Date", [f"1/20/2024 10:0{n // 3}" for n in range(9)], "lost their seconds"),
        ("Date", ["2024-10-27 02:58:00", "2024-10-27 02:59:00", "2024-10-27 02:00:00"], "clock was changed"),
    ],
)
def test_a_time_that_cannot_be_trusted_is_refused(header, cells, cause, times):
    with pytest.raises(InputError, match=cause):
        times(header, cells)


@pytest.fixture
def pieces(cycle, write):
    """Writes the cycle in four files, with these columns of time."""

    def write_pieces(names, header, *times):
        columns = np.array([*times, -cycle.amps, cycle.volts], dtype=object)
        parts = zip(names, np.split(columns, 4, axis=1), strict=True)
        return sorted(write(f"{header},I [A],U [V]", *part, name=f"pulse_{name}.csv") for name, part in parts)

    return write_pieces


def test_files_join_in_order_of_time_whatever_their_names(cycle, pieces, assert_is_cycle, warned):
    paths = pieces("dbca", "t [s]", cycle.seconds + 5000)
    assert_is_cycle(read(paths))
    assert not warned()
    read([path for path in paths if path.name != "pulse_c.csv"])
    assert "Is a file missing?" in warned()


def test_files_that_each_start_again_join_by_their_timestamps(cycle, pieces, assert_is_cycle):
    stamps = [f"03/04/2024 10:{minute:02}:07" for minute in range(40)]
    assert_is_cycle(read(pieces("dbca", "t [s],Date", cycle.seconds % 600, stamps)))
    assert_is_cycle(read(pieces("dbca", "Date", stamps)))


def test_files_with_nothing_else_join_by_the_numbers_in_their_names(cycle, pieces, assert_is_cycle, warned):
    assert_is_cycle(read(pieces([1, 2, 10, 11], "t [s]", cycle.seconds % 600 + 60)))
    assert "order of their names" in warned()


def test_files_that_overlap_are_not_one_record(cycle, pieces):
    paths = pieces("abcd", "t [s]", cycle.seconds - 300 * cycle.steps + 5000)
    with pytest.raises(InputError, match="overlap"):
        read(paths)
    with pytest.raises(InputError, match="twice"):
        read([paths[0], paths[0]])


def test_a_biologic_rest_with_no_current_joins_the_next_technique(write):
    rest = write("EC-Lab ASCII FILE\nmode\terror\ttime/s\tEwe/V\n3\t0\t0\t2.5\n3\t0\t10\t2.5\n", name="1_OCV.mpt")
    load = write("mode\ttime/s\tEwe/V\t<I>/mA\n1\t20\t2.4\t-1\n1\t30\t2.3\t-1\n", name="2_GCPL.mpt")
    assert read([load, rest]).current.tolist() == [0, 0, 0.001, 0.001]


def test_dates_of_uneven_width(times):
    assert times("Date", ["1/9/2024 23:59:59", "1/10/2024 0:00:01", "1/10/2024 10:00:01"]) == [0, 2, 36002]
