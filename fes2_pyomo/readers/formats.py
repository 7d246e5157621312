"""What cyclers call their columns. To read another cycler, add to these tables.

Names are in lower case, less their unit, spaces and punctuation.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .units import Heading

# Of the names that a file has, the first one here is taken.
NAMES = {
    "test_time": "testtime totaltime cumulativetime runtime test progtime programtime programduration elapsedtime "
    "elapsed programmdauer timeelapsed totaltesttime 总时间 测试时间",
    "time": "time t millis seconds secs minutes hours zeit temps tiempo 时间",
    "step_time": "steptime relativetime stepduration schrittdauer tstep timeinstep step 相对时间 步骤时间 工步时间",
    "stamp": "datetime dateandtime datetimeisostring dpttime dpt absolutetime realtime timestamp unixtime systime "
    "systemtime date datum 绝对时间 系统时间",
    "current": "current currentdensity cur curr i meani amps mamps uamps im j currentmeasured "
    "strom courant corriente 电流",
    "voltage": "voltage terminalvoltage cellvoltage batteryvoltage ecell potential volts mvolts vol volt u "
    "ewe meanewe workingelectrode vf e v voltagemeasured spannung tension voltaje 电压",
    "capacity": "capacity specificcapacity speccap specap cap amphr mamphr ah ahaccu qqo q 容量 比容量",
    "discharged": "dischargecapacity dischargingcapacity dchgcap qdischarge capacitydchg ahcycdischarge ahdch 放电容量",
    "charged": "chargecapacity chargingcapacity chgcap qcharge capacitychg ahcyccharge ahcha 充电容量",
    "increment": "dq",
    "state": "state status stepstate steptype stepname command md mode stepmode workmode direction "
    "状态 工步类型 工作模式",
    "step": "stepindex stepnumber stepid stepcount stepno step ns line 工步号",
    "channel": "channel channelid channelnumber chl cell cellid cellnumber battery batteryid",
    "simulated": "simulated",
}
QUANTITIES = {
    **dict.fromkeys(("test_time", "time", "step_time", "stamp"), "time"),
    **dict.fromkeys(("capacity", "discharged", "charged", "increment"), "capacity"),
    "current": "current",
    "voltage": "voltage",
}
# Names that are their own unit.
IMPLIED_UNITS = {
    **{"millis": "ms", "seconds": "s", "secs": "s", "minutes": "min", "hours": "h"},
    **{"amps": "A", "mamps": "mA", "uamps": "µA", "mvolts": "mV", "amphr": "Ah", "mamphr": "mAh"},
}
# Names that mean something else without a unit of the right kind.
NEED_A_UNIT = {"test", "step", "tstep", "e", "j", "q", "im", "vol", "dq"}
# Failing those names, a column is taken if it has the right kind of unit and its name has this pattern.
LIKELY_NAMES = {
    "time": "time|zeit|duration",
    "current": "cur|^i|strom",
    "voltage": "volt|potential|^[uve]",
    "capacity": "cap|^q",
}
UNLIKELY_NAMES = "control|limit|range|set|max|min(?!al)|aux|start|end|mid|avg|average|mean|ocv|opencircuit|delta|loss"

DISCHARGE_WORDS = (
    r"d[ié]s?_?ch|dchg|dch|dsg|dsch|entlad|放电|^(?:d|dis|dc)$|^d[_ -]|^(?:cc|cv|cp|cr|cccv|rate)[_ -]?dc?$"
)
CHARGE_WORDS = r"charg|chg|chrg|lade|充电|^(?:c|ch|cha)$|^c[_ -]|^(?:cc|cv|cp|cccv|rate)[_ -]?c$"


@dataclass(frozen=True)
class Format:
    """A file has this format if it has all the names in one of `signatures`.

    `discharge` is the sign of a discharge, or 0 if that depends on how the file was exported.
    The units hold where a heading has none. In a `nested` format, only the rows that are indented like the header
    are data. A file needs no current if its format is `open_circuit`, or if its mode is `rest_mode` throughout.
    """

    name: str
    signatures: tuple[str, ...]
    discharge: int = -1
    time_unit: str | None = None
    current_unit: str | None = None
    nested: bool = False
    open_circuit: bool = False
    rest_mode: int | None = None


OURS = Format("fes2", (), discharge=1)
CERTAIN = Format("", (), discharge=1)  # a current that we wrote or worked out, and no mere likeness of headings
UNKNOWN = Format("", (), discharge=0)
FORMATS = (
    Format("Maccor", ("rec dpttime", "rec cyc", "rec cyclec", "cyc es"), discharge=0, current_unit="A"),
    Format("Landt", ("channelindex datetimeisostring",)),
    Format(
        "Neware",
        ("datapoint totaltime", "datapoint cumulativetime", "datapoint date time", "recordid realtime")
        + ("recordindex absolutetime", "index status timestamp stepindex", "index stepcount steptype", "数据序号"),
        nested=True,
    ),
    Format("Arbin", ("datapoint testtime", "testtime stepindex cycleindex datetime"), time_unit="s", current_unit="A"),
    Format(
        "BioLogic", ("ewe time", "meanewe time", "ecell ns", "ecell oxred", "ecell qqo", "ecell qcharge"), rest_mode=3
    ),
    Format("Basytec", ("dataset line", "line command")),
    Format("Novonix", ("runtime potential cyclenumber", "runtime potential stepnumber")),
    Format("Digatron", ("progtime ahaccu", "programduration ahaccu")),
    Format("Gamry", ("pt vf im",), nested=True),
    Format("Gamry", ("pt vf vm",), nested=True, open_circuit=True),
)
BATTERY_DATA_FORMAT = Format("Battery Data Format", ())
# These are known by their exact headings, since their names alone are anybody's.
EXACT_HEADINGS = (
    (OURS, {"time_s", "current_a"}),
    (OURS, {"time_s", "current_a_m2"}),
    (BATTERY_DATA_FORMAT, {"test_time_second", "current_ampere"}),
    (BATTERY_DATA_FORMAT, {"test_time_millisecond", "current_ampere"}),
    (BATTERY_DATA_FORMAT, {"test time / s", "current / a"}),
    (BATTERY_DATA_FORMAT, {"test time / ms", "current / a"}),
)


def recognise(headings: Iterable[Heading]) -> Format:
    texts, keys = zip(*((heading.text.lower(), heading.key) for heading in headings), strict=True)
    for known, exact in EXACT_HEADINGS:
        if exact.issubset(texts):
            return known
    for known in FORMATS:
        if any(set(signature.split()).issubset(keys) for signature in known.signatures):
            return known
    return UNKNOWN
