"""A file saved another way reads the same, and a damaged one never gives a traceback."""

import contextlib
import datetime as dt
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fes2_pyomo import InputError, read
from fes2_pyomo.readers import delimited, limits, read_current, split_steps

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
OURS = "time_s,current_A,voltage_V"
DATES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%b %d, %Y %I:%M %p",
]


@st.composite
def saved(draw, cycle):
    separator = draw(st.sampled_from(",;\t|"))
    decimal, dates = draw(st.sampled_from(".,")), draw(st.none() | st.sampled_from(DATES))
    grouped = draw(st.sampled_from(["", ","]))
    marks = str.maketrans(",.", ".," if decimal == "," else ",.")
    start = dt.datetime(2024, draw(st.integers(1, 12)), draw(st.integers(1, 28)), draw(st.sampled_from([11, 23])), 45)
    columns = [
        ["Date Time", *(f"{start + dt.timedelta(seconds=s):{dates}}" for s in cycle.seconds)]
        if dates
        else ["Time (s)", *(f"{s:{grouped}.0f}".translate(marks) for s in cycle.seconds)],
        ["Current (µA)", *(f"{-a * 1e6:{grouped}.1f}".translate(marks) for a in cycle.amps)],
        ["Voltage (V)", *(f"{v:.3f}".translate(marks) for v in cycle.volts)],
        ["Remark", *["é; a, b"] * 40],
    ]
    case, quote_all = draw(st.sampled_from([str, str.lower, str.upper])), draw(st.booleans())
    rows = [list(row) for row in zip(*draw(st.permutations(columns)), strict=True)]
    rows[0] = [case(name).replace("Μ", "µ") for name in rows[0]]
    between, end = separator + draw(st.sampled_from(["", " "])), draw(st.sampled_from(["", separator]))
    lines = [between.join(f'"{c}"' if quote_all or separator in c else c for c in row) + end for row in rows]
    for at in draw(st.lists(st.integers(0, 41), max_size=3)):
        lines.insert(at, draw(st.sampled_from(["", "  ", separator * 3])))
    titles = ["Cell 7", f"sep={separator}", "Time, current, voltage", f"Mass{separator}1.5{separator}2", '5" disc']
    lines = draw(st.lists(st.sampled_from(titles), max_size=3)) + lines
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = newline.join(lines) + draw(st.sampled_from(["", newline]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])))


@seeded
@given(data=st.data())
def test_a_resaved_file_reads_the_same(data, cycle, tmp_path, assert_is_cycle):
    path = tmp_path / "saved.csv"
    path.write_bytes(data.draw(saved(cycle)))
    assert_is_cycle(read(path))


@seeded
@given(data=st.data())
def test_a_mangled_file_gives_a_sound_record_or_a_message(data, cycle, tmp_path):
    content = bytearray(data.draw(saved(cycle)))
    junk = st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b",", b"-", b"e999", b"\0", b":", b"9" * 30])
    for at, length, new in data.draw(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 60), junk), max_size=5)):
        start = int(at**2 * len(content))
        content[start : start + length] = new
    path = tmp_path / "mangled.csv"
    path.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    with contextlib.suppress(InputError):
        record = read(path)
        assert np.isfinite([record.time, record.current]).all() and not np.isinf(record.voltage).any()
        assert record.time[0] == 0 and np.all(np.diff(record.time) >= 0)
        assert split_steps(record)[-1].stop == len(record)


@pytest.mark.parametrize("name", ["a.xlsx", "a.csv.gz", "a.mpr", "a.ndax", "a.parquet"])
def test_a_damaged_binary_file_gives_a_message(name, tmp_path):
    path = tmp_path / name
    pd.DataFrame({"time_s": range(99)}).to_excel(tmp_path / "whole.xlsx")
    whole = {
        "a.csv.gz": gzip.compress(bytes(range(1, 256))),
        "a.mpr": b"BIO-LOGIC MODULAR FILE" * 9,
        "a.parquet": b"PAR1" * 9,
    }
    content = whole.get(name, (tmp_path / "whole.xlsx").read_bytes())
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="Can't read|pip install"):
        read(path)


def test_a_file_cut_anywhere_in_its_last_line_gives_no_wrong_value(cycle, write):
    text = write(
        OURS, cycle.seconds, cycle.amps, [f"{v + 0.0011 * n:.4f}" for n, v in enumerate(cycle.volts)]
    ).read_text()
    whole = read(write(text)).table
    for cut in range(2, len(text.splitlines()[-1]) + 1):
        pd.testing.assert_frame_equal(read(write(text[:-cut])).table, whole[:-1])


def test_blocks_join_up_and_keep_their_line_numbers(write, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 640)
    time = list(range(500))
    assert read(write(OURS, time, [1] * 500, [2.5] * 500)).time.tolist() == time
    with pytest.raises(InputError, match="'2.x' in the column 'voltage_V', on line 402"):
        read(write(OURS, time, [1] * 500, [2.5] * 400 + ["2.x"] + [2.5] * 99))


@pytest.mark.parametrize("nothing", ["", "NaN", "inf", "n/a", "#DIV/0!", "--"])
def test_a_row_with_no_current_is_left_out_and_one_with_no_voltage_is_kept(nothing, write, warned):
    record = read(write(f"{OURS}\n0,1,3\n1,{nothing},2.9\n2,5,{nothing}\n3,1,2.8\n"))
    np.testing.assert_array_equal(record.table, [[0, 1, 3], [2, 5, np.nan], [3, 1, 2.8]])
    assert "line 3" in warned() and "line 4" in warned()


def test_a_line_that_lost_a_field_is_left_out(write, warned):
    rows = [f"{n},2.5,25" if n == 7 else f"{n},1,2.5,25" for n in range(40)]
    assert set(read(write(f"{OURS},T", rows)).voltage) == {2.5}
    assert "line 9" in warned()


@pytest.mark.parametrize("remark", ['"two\nlines"', '5" disc', '"a, b"', '="12"'])
@pytest.mark.parametrize("row", [0, 20, 39])
def test_a_remark_with_quotes_costs_no_row(remark, row, cycle, write, assert_is_cycle):
    remarks = ["none"] * row + [remark] + ["none"] * (39 - row)
    assert_is_cycle(read(write(f"Remark,{OURS}", remarks, cycle.seconds, cycle.amps, cycle.volts)))


def test_repeated_headers_and_footers_are_no_data(write):
    assert read(write(f"{OURS}\n0,1,3\n{OURS}\n1,1,2.9\nMean,1,2.95\nEnd of test\n")).time.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (f"{OURS}\n", "no rows"),
        ("Dear colleague,\nhere is the data.\n", "no table"),
        (f"{OURS}\n1,0,0.5,2.41\n2,60,0.5,2.39\n", "Line 2 has 4 fields"),
        (f"{OURS}\n0,0,5,2,41\n60,0,5,2,39\n", "Line 2 has 5 fields"),
        (f"{OURS}\n0,1,3\n1,1,2.9\ntime_s,current_mA,voltage_V\n2,1000,2.8\n", "Another table"),
        (f"{OURS}\n0,1,3\n1,1,-9999\n2,1,2.8\n", "-9999 V on line 3"),
        (f"{OURS}\n0,1,3\n1,9.9e37,2.9\n2,1,2.8\n", "9.9e+37"),
        (f"{OURS}\n0,1,3000\n1,1,2900\n", '--voltage "voltage_V [mV]"'),
        ("t [s];I [mA];U [mV]\n0;1,500;2,400\n1;1,500;2,300\n", "--decimal"),
        ("t,I [A],U [V]\n0,1,3\n1,1,2\n", '--time "t [s]"'),
        ("t [s],Current,U [V]\n0,1,3\n1,1,2\n", '--current "Current [mA]"'),
        ("t [s],Current (xA),U [V]\n0,1,3\n1,1,2\n", '--current "Current [mA]"'),
        ("t [s],I [A],Voltage 1 [V],Voltage 2 [V]\n0,1,3,3\n1,1,2,2\n", "could be 'Voltage 1 [V]' (column 3) or"),
        ("0,1,3\n1,1,2\n", '--time "1 [s]"'),
        ("Cell no time_s current_A voltage_V\n1 0 1 3\n1 1 1 2.9\n1 2 1 2.8\n", "names between spaces"),
    ],
)
def test_what_is_ambiguous_is_named(text, cause, write):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(write(text))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("0,1500,2400\n1,1500,2300\n", {"time": "1 [s]", "current": "2 [mA]", "voltage": "3 [mV]"}),
        ("a,b,c\n0,1500,2.4\n1000,1500,2.3\n", {"time": "A [ms]", "current": "b [mA]", "voltage": "c"}),
        ("t [s];I [mA];U [mV]\n0;1,500;2,400\n1;1,500;2,300\n", {"decimal": "point"}),
        ("t [s],I [A],U [V]\n0,1500,2.4\n1,1500,2.3\n", {"current": "I [mA]"}),
        ("t [s],I,U [V]\n0,1500,2.4\n1,1500,2.3\n", {"current": "[mA]"}),
        ("t [s],U [V]\n0,2.4\n1,2.3\n", {"rate": "1.5 A"}),
    ],
)
def test_flags_settle_it(text, flags, write):
    np.testing.assert_allclose(read(write(text), **flags).table, [[0, 1.5, 2.4], [1, 1.5, 2.3]])


def test_a_code_page_can_be_named(write):
    path = write("Время [s],Ток [A]\n0,1\n1,1\n", encoding="cp1251")
    flags = {"time": "Время", "current": "Ток", "sign": "discharge-positive"}
    assert len(read_current(path, encoding="cp1251", **flags)) == 2
    with pytest.raises(InputError, match="--encoding"):
        read(path, encoding="klingon")


def test_the_capacity_shows_the_unit_of_the_current_or_casts_doubt_on_it(cycle, write, assert_is_cycle, warned):
    columns = cycle.seconds, cycle.amps * 1e3, cycle.volts, np.cumsum(cycle.amps) * 1e3 / 60
    assert_is_cycle(read(write("t [s],Current,U [V],Capacity [mAh]", *columns)))
    path = write("t [s],Current [A],U [V],Capacity [mAh]", *columns)
    with pytest.raises(InputError, match="0.001 times the charge"):
        read(path)
    read(path, current="Current [A]")
    assert "0.001 times the charge" in warned()


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,000 MB"):
        read(tmp_path / "huge.csv")


@pytest.mark.parametrize("source", ["nowhere.csv", ".", [], 5, None, pd.DataFrame(), "a\0b"], ids=repr)
def test_what_is_no_file_gives_a_message(source):
    with pytest.raises(InputError):
        read(source)
