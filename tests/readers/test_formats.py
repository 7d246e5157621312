"""Each cycler's headings, on one made-up test."""

import datetime as dt
import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fes2_pyomo import InputError, read
from fes2_pyomo.readers import read_current
from fes2_pyomo.readers.units import parse_heading

START = dt.datetime(2024, 3, 4, 23, 50)

# A header, and a row in the words of `fields`.
EXPORTS = {
    "arbin": ("Data_Point,Test_Time(s),Date_Time,Step_Index,Current(A),Voltage(V)", "{n},{s},{us},{step},{A},{V}"),
    "arbin without units": ("Data_Point,Test_Time,DateTime,Current,Voltage", "{n},{s},{unix},{A},{V}"),
    "basytec": (
        "~Resultfile\n~Time[h] DataSet DateTime Line Command U[V] I[A] T1[°C]",
        "{h} {n} {german} {step} {state} {V} {A} 25",
    ),
    "biologic": (
        "EC-Lab ASCII FILE\nNb header lines : 4\n\nmode\ttime/s\t|I|/A\t|Ewe|/V\tcontrol/V/mA\tEwe/V\t<I>/mA\t",
        "1\t{s}\t0\t0\t7\t{V}\t{mA}",
    ),
    "biologic with dates": ("Ns\ttime/s\tEcell/V\tI/mA", "{step}\t{us}.000\t{V}\t{mA}"),
    "biologic without current": ("mode\ttime/s\tcontrol/V/mA\tEwe/V\tdq/mA.h", "1\t{s}\t7\t{V}\t{dq}"),
    "landt": ("Record,TestTime/Sec,Current/uA,Voltage/mV,State", "{n},{s},{uA},{mV},{letter}_CC"),
    "maccor": (
        "Today's Date\t03/05/2024\nRec#\tCyc#\tTest (Min)\tStep (Min)\tAmps\tVolts\tState\tES\tDPt Time",
        "{n}\t0\t{min}\t0\t{size}\t{V}\t{letter}\t0\t{us}",
    ),
    "maccor with days": ("Rec#\tCyc#\tTestTime\tmAmps\tVolts", "{n}\t0\t  0d 0{clock}.00\t{mA}\t{mV}"),
    "maccor in bare minutes": ("Rec\tTestTime\tCurrent\tVoltage\tDPT Time", "{n}\t{min}\t{A}\t{V}\t{named}"),
    "neware": ("DataPoint,Step Index,Time,Current(μA),Voltage(V),Date", "{n},{step},{step_clock},{uA},{V},{iso}"),
    "neware, old": (
        "Cycle ID\tCap_Chg(mAh)\n\tStep ID\tStep Type\n\t\tRecord ID\tTime(H:M:S:ms)\tVol(mV)\tCur(mA)\tRealtime\n1\t5",
        "\t{step}\tCC_DChg\t0:10:00:000\t1\t1\n\t\t{n}\t{step_clock}:000\t{mV}\t{mA}\t{iso}",
    ),
    "neware in Chinese": ("数据序号,工步类型,总时间,电流(mA),电压(V)", "{n},恒流,{clock},{mA},{V}"),
    "novonix": (
        '[Summary]\nCapacity (Ah): 5\n{"Time":1,"Current":"10","Voltage":"4.2"}\n[Data]\n'
        "Date and Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V)",
        "{iso},1,7,{h},0,{A},{V}",
    ),
    "battery data format": ("Test Time / s,Voltage / V,Current / A", "{s},{V},{A}"),
    "battery data format for machines": ("test_time_second,voltage_volt,current_ampere", "{s},{V},{A}"),
    "pybamm": ("Time [s],Current [A],Terminal voltage [V],Cycle,Step", "{s},{ours},{V},0,{step}"),
    "digatron": ("Status,Prog Time,Voltage,Current,AhAccu\n,[s],[V],[A],[Ah]", "{state},{s},{V},{A},0"),
    "gamry": ("CURVE\tTABLE\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA", "\t{n}\t{s}\t{V}\t{A}"),
    "logger": ("Date;Time;U_cell in V;I in mA", "{day};{time_of_day};{V};{mA}"),
}


def fields(cycle, n):
    seconds, amps = cycle.seconds[n], -cycle.amps[n]
    moment = START + dt.timedelta(seconds=seconds)
    return {
        **{"n": n + 1, "step": cycle.steps[n], "state": cycle.states[n], "letter": cycle.states[n][0]},
        **{"s": seconds, "min": seconds / 60, "h": seconds / 3600, "unix": 1.7e9 + seconds},
        **{"clock": dt.timedelta(seconds=seconds), "step_clock": dt.timedelta(minutes=n % 10 + (n >= 10))},
        **{"iso": moment, "us": f"{moment:%m/%d/%Y %H:%M:%S}", "german": f"{moment:%d.%m.%Y %H:%M:%S}"},
        **{"named": f"{moment:%d-%b-%y %I:%M:%S %p}", "day": f"{moment:%d/%m/%Y}", "time_of_day": moment.time()},
        **{"A": amps, "mA": amps * 1e3, "uA": amps * 1e6, "size": abs(amps), "ours": -amps, "dq": amps * 1e3 / 60},
        **{"V": cycle.volts[n], "mV": cycle.volts[n] * 1e3},
    }


@pytest.mark.parametrize("name", EXPORTS)
def test_export(name, cycle, write, assert_is_cycle):
    header, row = EXPORTS[name]
    rows = [row.format(**fields(cycle, n)) for n in range(40)]
    assert_is_cycle(read(write(header, rows, encoding="gb18030" if "Chinese" in name else "utf-8")))


@pytest.mark.parametrize(
    ("text", "key", "symbol"),
    [
        ("current_A_m2", "current", "A/m2"),
        ("Current density [A.m-2]", "currentdensity", "A/m2"),
        ("j / mA cm⁻²", "j", "mA/cm2"),
        ("Specific capacity (mA h g−1)", "specificcapacity", "mAh/g"),
        ("Potential vs. Li/Li+ (V)", "potential", "V"),
        ("E / V vs Li", "e", "V"),
        ("Voltage (V vs. Li+/Li)", "voltage", "V"),
        ("Current (ÂµA)", "current", "µA"),
        ("Current (\ufffdA)", "current", None),
        ("Current (?A)", "current", None),
        ("dV/dt (V/s)", "dvdt", None),
    ],
)
def test_heading(text, key, symbol):
    heading = parse_heading(text)
    assert (heading.key, heading.unit and heading.unit.symbol) == (key, symbol)


def test_our_timeseries_gives_the_density_and_is_marked_simulated(write):
    header = "step,time_s,current_A,current_A_m2,capacity_mAh_g,voltage_V,ocv_V,loss_kinetic_V,simulated"
    record = read(write(f"{header}\n0,0,1,13,0,2.3,2.4,0.1,1\n0,60,1,13,3,2.2,2.3,0.1,1\n1,60,0,0,3,2.3,2.3,0,1\n"))
    assert record.simulated
    assert record.table.to_dict("list") == {
        "time_s": [0, 60, 60],
        "current_A_m2": [13, 13, 0],
        "voltage_V": [2.3, 2.2, 2.3],
    }


def test_a_profile_needs_no_voltage(write):
    path = write("time_s,current_A\n0,1\n10,1\n10,-2\n20,-2\n")
    profile = read_current(path)
    assert profile.current.tolist() == [1, 1, -2, -2]
    assert np.isnan(profile.voltage).all()
    assert read(path).table.equals(profile.table)
    assert read({"time_s": [0, 10, 10, 20], "current_A": np.array([1, 1, -2, -2])}).table.equals(profile.table)
    with pytest.raises(InputError, match="one length"):
        read({"time_s": [0, 10], "current_A": [1]})


@pytest.fixture
def frame(cycle):
    return pd.DataFrame({"Time [s]": cycle.seconds, "Current [A]": -cycle.amps, "Voltage [V]": cycle.volts})


def test_dataframes(frame, assert_is_cycle):
    untouched = frame.copy()
    assert_is_cycle(read(frame))
    assert_is_cycle(read(frame.astype(str)))
    assert_is_cycle(read(frame.convert_dtypes()))
    assert_is_cycle(read(frame.set_index("Time [s]")))
    elapsed = pd.to_timedelta(frame["Time [s]"].to_numpy(), unit="s")
    assert_is_cycle(read(frame.iloc[:, 1:].set_axis(elapsed)))
    assert_is_cycle(read(frame.iloc[:, 1:].set_axis(pd.Timestamp(START, tz="UTC") + elapsed)))
    pd.testing.assert_frame_equal(frame, untouched)


def test_gzip(frame, tmp_path, assert_is_cycle):
    path = tmp_path / "test.bdf.gz"
    path.write_bytes(gzip.compress(frame.to_csv().encode()))
    assert_is_cycle(read(path))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_a_workbook_goes_on_over_sheets_and_its_statistics_are_no_test(frame, tmp_path, assert_is_cycle):
    header, rows = list(frame), frame.to_numpy().tolist()
    sheets = {"Info": [["Test report"]], "Channel_1": [header, *rows[:25]], "Channel_1_1": [header, *rows[25:]]}
    assert_is_cycle(read(workbook(tmp_path / "a.xlsx", {**sheets, "Statistics_1": [header, *rows[::10]]})))


def test_a_cyclers_list_of_steps_is_no_second_test(frame, tmp_path, assert_is_cycle):
    steps = [["Step Time(min)", "Voltage(V)", "Current(mA)"], [10, 1.0, 2], [10, 3.0, 1]]
    rows = [["DataPoint", "Total Time(s)", "Current(A)", "Voltage(V)"], *frame.itertuples()]
    record = read(workbook(tmp_path / "a.xlsx", {"test": steps, "record": rows}))
    assert_is_cycle(record)
    assert "and not 'Sheet', 'test'" in record.notes[0]


def test_two_tests_in_a_workbook_need_a_choice(frame, tmp_path, assert_is_cycle):
    rows = [["A title"], [], list(frame), *frame.to_numpy().tolist()]
    path = workbook(tmp_path / "a.xlsx", {"Cell 1": rows[:20], "Cell 2": rows})
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert_is_cycle(read(path, sheet="cell 2"))


@pytest.mark.parametrize("shown_as", ["[h]:mm:ss", "h:mm:ss"])
def test_a_workbook_keeps_durations_beyond_a_day(shown_as, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Test Time", "Current (A)", "Voltage (V)"])
    for n in range(9):
        book.active.append([n / 4, 1, 3 - n / 10])
        book.active.cell(n + 2, 1).number_format = shown_as
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read(tmp_path / "a.xlsx").time, 21600 * np.arange(9))


def test_a_missing_extra_is_named(write, monkeypatch):
    for module in ("fastnda", "NewareNDA", "NewareNDA.NewareNDA"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install 'fes2-pyomo\[neware\]'"):
        read(write("NEWARE", name="a.nda"))
