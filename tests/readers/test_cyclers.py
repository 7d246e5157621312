"""One invented test, written as each cycler writes it. Every file must give the same rows and the same charge."""

import datetime as dt

import numpy as np
import pytest

from fes2_pyomo import read
from fes2_pyomo.protocol.records import followed

STEPS = [(0, 600), (-2e-3, 1200), (0, 600), (1e-3, 900), (0, 300), (-2e-3, 600)]  # A, charge positive, and s
START = dt.datetime(2024, 3, 4, 23, 30)


def clock(seconds, days=""):
    return f"{days}{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def logged():
    """A row just after each step begins, and then one every 30 s."""
    rows, began, net, charged, discharged = [], 0, 0.0, 0.0, 0.0
    for step, (amps, length) in enumerate(STEPS, 1):
        way, before = int(np.sign(amps)), 0.0
        for elapsed in (0.5, *range(30, length + 1, 30)):
            passed, t = amps * (elapsed - before) / 3600, began + elapsed
            net, charged, discharged = net + passed, charged + max(passed, 0), discharged + max(-passed, 0)
            volts, own = round(2.4 + 40 * amps + 500 * net, 4), abs(amps) * elapsed / 3600
            counters = {"net": net, "dq": passed, "q": own, "qc": charged, "qd": discharged}
            rows.append(
                {"n": len(rows) + 1, "step": step, "way": way, "t": t, "ts": elapsed, "i": amps, "v": volts}
                | {"size": abs(amps), "date": START + dt.timedelta(seconds=t), **counters}
                | {f"m{name}": 1e3 * value for name, value in (counters | {"i": amps, "v": volts}).items()}
                | {"h": t / 3600, "hs": elapsed / 3600, "min": t / 60, "mins": elapsed / 60, "ms": 1e3 * t}
                | {"hms": clock(t), "hmss": clock(elapsed), "dhms": clock(t, "  0d "), "dhmss": clock(elapsed, "  0d ")}
                | {"unix": 1709595000 + t, "serial": 45355 + (84600 + t) / 86400, "msize": 1e3 * abs(amps)}
            )
            before = elapsed
        began += length
    return rows


ROWS = logged()
GAMRY = (
    "EXPLAIN\nTAG\tPWR800_CHARGE\nTITLE\tLABEL\tCell 7, 2 mA\tTest &Identifier\nDATE\tLABEL\t3/4/2024\tDate\n"
    "TIME\tLABEL\t23:30:00\tTime\nNOTES\tNOTES\t2\t&Notes...\n\t1 2 3\n\t\n"
    "CAPACITY\tQUANT\t1.00000E+000\tCapacity (A-hr)\n"
    "STOPAT1\tMULTIPARAM\t3\t1.00000E+000\t0\tStop At &1\tVoltage < Limit\tV\tNone\n"
    "EOC\tQUANT\t2.4\tOpen Circuit (V)\nCURVE\tTABLE\n\tPt\tT\tVf\tIm\tVu\tPwr\tSig\tAch\tTemp\tIERange\tOver\n"
    "\t#\ts\tV vs. Ref.\tA\tV\tW\tV\tV\tdeg C\t#\tbits"
)
GAMRY_ROW = "\t{n}\t{t}\t{v:.5E}\t{i:.5E}\t0.00000E+000\t0\t0\t-3.1E-004\t-327.75\t9\t..........a"
NOVONIX = (
    "[Summary]\nNovonix HPC data file\nMass (g): 1.000\nStarted: 2024-03-04 11:30:00 PM\n[End Summary]\n[Protocol]\n"
    "[2: Constant_current_discharge: 20 C/xx to 1 V]\n   [Save data when ΔV > 0.01 V or when Δt > 600 seconds]\n"
    "   [StepLimits -999 999999 -999 999999 0 100 0 100 -45 80]\n[End Protocol]\n[Data]\n"
    "Date and Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V),Capacity (Ah),"
    "Temperature (°C),dVdt (I/h),dIdt (V/h),Step Number,Step position"
)
NOVONIX_ROW = "{date:%Y-%m-%d %I:%M:%S %p},1,7,{h:.7f},{hs:.7f},{i:.10f},{v},{net:.10f},25.1,0.0,0.0,{step},0"
MACCOR = (
    "Today's Date 03/06/2024  Date of Test:\t03/04/2024\t Filename:\tC:\\a.063 Procedure: b.000\tComment/Barcode: \n"
)
# For each: what stands above the rows, the form of a row, and the words for rest, charge and discharge.
CYCLERS = {
    "Gamry": (GAMRY, GAMRY_ROW, ""),
    "Novonix": (NOVONIX, NOVONIX_ROW, ""),
    "Novonix, with columns that have no name": (NOVONIX, NOVONIX_ROW + ",0,,0.013,5.59", ""),
    "Maccor, with no sign": (
        MACCOR + "Rec#\tCycle P\tCycle C\tStep\tTest Time (sec)\tStep Time (sec)\tCapacity (AHr)\tCurrent (A)\t"
        "Voltage (V)\tMD\tES\tDPT",
        "{n}\t0\t1\t{step}\t{t}\t{ts}\t{q:.7f}\t{size}\t{v}\t{word}\t5\t{date:%m/%d/%Y %H:%M:%S}",
        "R C D",
    ),
    "Maccor, in minutes": (
        MACCOR + "Rec#\tCyc#\tStep\tTest (Min)\tStep (Min)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time\tVAR1",
        "{n}\t0\t{step}\t{min:.5f}\t{mins:.5f}\t{q:.9f}\t0\t{i}\t{v}\t{word}\t1\t{date:%m/%d/%Y %H:%M:%S}\tN/A",
        "R C D",
    ),
    "Maccor, with days": (
        MACCOR + "Rec#\tCyc#\tStep\tTestTime\tStepTime\tmAmp-hr\tmWatt-hr\tmAmps\tVolts\tState\tES\tDPt Time",
        "{n}\t0\t{step}\t{dhms}\t{dhmss}\t{mq:.5f}\t0\t{msize}\t{v}\t{word}\t1\t{date:%I:%M:%S %p}",
        "R C D",
    ),
    "Maccor, with names on two rows": (
        "Rec\tCycle\tStep\tTest\tStep\tCapacity\tCurrent\tVoltage\tMD\n\t\t\tTime (s)\tTime (s)\t(Ah)\t(A)\t(V)\t",
        "{n}\t0\t{step}\t{t}\t{ts}\t{q:.9f}\t{size}\t{v}\t{word}",
        "R C D",
    ),
    "Arbin, with no units": (
        "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,Voltage,Charge_Capacity,"
        "Discharge_Capacity,dV/dt,Internal_Resistance,Temperature",
        "{n},{t},{unix:.0f},{ts},{step},1,{i},{v},{qc},{qd},0,0.02,30.1",
        "",
    ),
    "Arbin, with a spreadsheet's dates": (
        "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),"
        "Charge_Capacity(Ah),Discharge_Capacity(Ah),Is_FC_Data,AC_Impedance(Ohm),Aux_Voltage_1(V)",
        "{n},{t},{serial},{ts},{step},1,{i},{v},{qc},{qd},0,0,0.11",
        "",
    ),
    "Arbin, with empty indices": (
        "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,Voltage,Charge_Capacity",
        "{n},{t},{unix:.0f},,,,{i},{v},{qc}",
        "",
    ),
    "Digatron": (
        "Measurement ID,549\nBattery Name,Cell 7\nStart Time,3/4/2024 11:30:00 PM\nNominal Voltage, 3.6\n\n\n"
        "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Cycle Level,Procedure,Voltage,Current,Temperature,Capacity,"
        "WhAccu,Cnt,\n,,,,,,,,[V],[A],[C],[Ah],[Wh],[Cnt],",
        "{date:%m/%d/%Y %I:%M:%S %p},{step},{word},{hms},{hmss},0,0,HPPC_1,{v},{i},23.9,{net:.5f},0,3.0,",
        "PAU CHA DCH",
    ),
    "Digatron, in German": (
        "Schritt;Zustand;Zeit;Programmdauer;Schrittdauer;Zyklus;Spannung;Strom;AhAkku\n;;;;;;V;A;Ah",
        "{step};{word};{date:%d.%m.%Y %H:%M:%S}.{date:%f};{hms};{hmss};0;{v};{i};{net:.7f}",
        "PAU LAD ELA",
    ),
    "Digatron, with units after #": (
        "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Cycle,"
        "AhAccu#Ah,AhCha#AH,AhDch#Ah,Voltage#V,Current#A",
        "{step},{word},{date:%Y-%m-%d %H:%M:%S}+00:00,{t},{ts},0,{net},{qc},{qd},{v},{i}",
        "PAU CHA DCH",
    ),
    "Neware, with the time of each step": (
        "Record Index,Status,Jump,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),Energy(mWh),Relative Time(h:min:s.ms),"
        "Absolute Time",
        "{n},{word},1,1,{step},{mi},{v},{mq:.4f},0,{hmss},{date:%Y-%m-%d %H:%M:%S}",
        "Rest CC_Chg CC_DChg",
    ),
    "Neware, in Chinese": (
        "数据序号,循环号,工步号,工步类型,时间,总时间,电流(mA),电压(V),容量(mAh),绝对时间",
        "{n},1,{step},{word},{hmss},{hms},{mi},{v},{mq:.4f},{date:%Y-%m-%d %H:%M:%S}",
        "搁置 恒流充电 恒流放电",
    ),
    "Neware, in mV": (
        "Record ID\tTime(H:M:S:ms)\tVol(mV)\tCur(mA)\tTemperature(?)\tCap(mAh)\tCmpCap(mAh/g)\tRealtime",
        "{n}\t{hmss}\t{mv:.1f}\t{mi}\t0.0\t{mq:.4f}\t{mq:.1f}\t{date:%Y-%m-%d %H:%M:%S}",
        "",
    ),
    "Repower": (
        "Cycle ID,Step ID,Record ID,Step State,System Time,Relative Time(Sec),Voltage(V),Current(A),Capacity(Ah),"
        "Global charge Capacity(Ah),Charge Capacity(Ah),Discharge Capacity(Ah),\n"
        "1 : 1 Still(1--21): 0.000Ah,,,,,,,,,,,,",
        "1,{step},{n},{word},{date:%Y-%m-%d %H:%M:%S},{ts},{v},{i},{q},{qc},{qc},{qd},",
        "Still CCC CCD",
    ),
    "Landt": (
        "Record,Cycle-Index,Step-Index,TestTime/Sec,StepTime/Sec,Voltage/V,Current/mA,Capacity/mAh,SCapacity/mAh/g,State",
        "{n},1,{step},{t},{ts},{v},{mi},{mq:.4f},{mq:.1f},{word}",
        "R C_CC D_CC",
    ),
    "BioLogic, with three electrodes": (
        "EC-Lab ASCII FILE\nNb header lines : 9\n\nNs                  0                   1                   2\n"
        "Is                  0.000               -2.000              1.000\nunit Is             mA    mA    mA\n"
        "dt1 (s)             30.0000             30.0000             30.0000\n\n"
        "mode\tox/red\tNs\ttime/s\tcontrol/V/mA\tEwe/V\tdq/mA.h\tEce/V\t<I>/mA\t(Q-Qo)/mA.h\tEwe-Ece/V\tP/W\t",
        "1\t0\t{step}\t{t:.9E}\t{mi}\t{v:.7E}\t{mdq}\t0.01\t{mi:.7E}\t{mnet}\t2.0\t0",
        "",
    ),
    "BioLogic, with dates": (
        "mode\tNs\ttime/s\tEcell/V\tI/mA\tQ discharge/mA.h\tQ charge/mA.h",
        "1\t{step}\t{date:%m/%d/%Y %H:%M:%S.%f}\t{v}\t{mi}\t{mqd}\t{mqc}",
        "",
    ),
    "Basytec": (
        "~Resultfile from Basytec Battery Test System\n~Start of Test: 04.03.2024 23:30:00\n~\n"
        "~Time[h]\tDataSet\tt-Set[h]\tLine\tCommand\tU[V]\tI[A]\tAh[Ah]\tAh-Step\tT1[°C]\tCyc-Count\tState",
        "{h:.10f}\t{n}\t{h:.10f}\t{step}\t{word}\t{v}\t{i}\t{net}\t{q}\t25\t1\t1",
        "Pause Charge Discharge",
    ),
    "PEC": (
        "Request Year:,2024\nTest:,187\n#RESULTS CHECK\nReqYear,Test,CellNr,Type,Value,Reason,\n2024,187,1,1,3272,3,\n"
        "#END RESULTS CHECK\nTest,Cell,Rack,Step,Cycle,Total Time (Seconds),Step Time (Seconds),Real Time,Voltage (mV),"
        "Current (mA),Charge Capacity (mAh),Discharge Capacity (mAh)",
        "187,1,SBT,{step},1,{t},{ts},{date:%m/%d/%Y %H:%M:%S},{mv:.1f},{mi},{mqc},{mqd}",
        "",
    ),
    "Bitrode": (
        'Test Name,a\nExclude,Total Time,Cycle,Loop Counter #1,Step,Step time,"Current, A","Voltage, V",'
        '"Power, W",Amp-Hours,Mode',
        'No,="{hms}",1,1,{step},="{hmss}",{i},{v},0,{net},{word}',
        "REST CHRG DCHG",
    ),
    "Battery Archive": (
        "Date_Time,Test_Time (s),Cycle_Index,Current (A),Voltage (V),Charge_Capacity (Ah),Discharge_Capacity (Ah),"
        "Environment_Temperature (C)",
        "{date},{t},1.0,{i},{v},{qc},{qd},",
        "",
    ),
    "Autolab": ("Time (s);WE(1).Potential (V);WE(1).Current (A);Corrected time (s);Index", "{t};{v};{i};{ts};{n}", ""),
    "Ivium": ("time /s\tI /mA\tE /V", "{t}\t{mi}\t{v}", ""),
    "VersaStudio": (
        "Potential (V),Current (A),Elapsed Time (s),Charge (C),Applied Potential (V),Frequency (Hz),Segment,Point",
        "{v},{i},{t},{net},0,0,{step},{n}",
        "",
    ),
    "Squidstat": (
        "Step number,Step name,Elapsed Time (s),Working Electrode (V),Current (A),"
        "Current Density (A/m^2),Cumulative Charge (mAh),Counter Electrode (V)",
        "{step},{word},{t},{v},{i},,{mnet},0.01",
        "Open Constant Constant",
    ),
}


def text_of(head, form, words, rows=ROWS):
    return "\n".join([head, *(form.format(**row, word=(words.split() or "   ")[row["way"]]) for row in rows), ""])


def assert_is_the_test(record):
    time, current, voltage = np.array([(row["t"], -row["i"], row["v"]) for row in ROWS]).T
    np.testing.assert_allclose(record.time, time - time[0], atol=2e-3)
    np.testing.assert_allclose([record.current, record.voltage], [current, voltage], rtol=1e-9)
    drawn = followed(record)
    assert drawn.charge(drawn.time)[-1] == pytest.approx(-3600 * ROWS[-1]["net"], rel=1e-3) and not drawn.notes


@pytest.mark.parametrize("name", CYCLERS)
def test_each_cycler_gives_the_same_test(name, write, warned):
    assert_is_the_test(read(write(text_of(*CYCLERS[name]))))
    assert bool(warned()) == (name in ("Arbin, with no units", "Arbin, with empty indices")), warned()


@pytest.mark.parametrize(
    "name", [name for name, (_, form, _) in CYCLERS.items() if "\t" in form and "date" not in form]
)
def test_with_decimal_commas(name, write):
    head, form, words = CYCLERS[name]
    assert_is_the_test(read(write(head + text_of("", form, words).replace(".", ","))))


def test_a_short_table_below_the_test_is_left_out(write, warned):
    table = "OCVCURVE\tTABLE\n\tPt\tT\tVf\tVm\tAch\n\t#\ts\tV\tV\tV\n\t0\t1\t2.3\t2.3\t0\n\t1\t2\t2.3\t2.3\t0\n"
    assert_is_the_test(read(write(text_of(*CYCLERS["Gamry"]) + table)))
    assert "Left out 4 lines" in warned()


def test_a_test_that_was_started_again_in_one_file_gets_a_warning(write, warned):
    read(write(text_of(*CYCLERS["Novonix"], ROWS[:40]) + text_of(*CYCLERS["Novonix"])))
    assert "The time goes back" in warned()
