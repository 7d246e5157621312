"""Chooses, from a header and the user's flags, which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from .formats import IMPLIED_UNITS, LIKELY_NAMES, NAMES, NEED_A_UNIT, QUANTITIES, UNLIKELY_NAMES, Format, recognise
from .notes import quoted
from .options import ReadOptions
from .units import Heading, Unit, key_of, parse_heading, unit_named

TIME_ROLES = ("test_time", "time", "step_time", "stamp")
USUAL_UNITS = {"time": "s", "current": "mA", "voltage": "V", "capacity": "mAh/g"}
_RANKS = {role: {name: rank for rank, name in enumerate(names.split())} for role, names in NAMES.items()}


@dataclass(frozen=True)
class Column:
    """`stated` says that the user gave the unit, which is then not questioned."""

    index: int
    heading: Heading
    unit: Unit | None
    stated: bool = False

    def __str__(self) -> str:
        return quoted(self.heading.text)

    def flag(self, quantity: str, unit: str = "") -> str:
        """The flag that names this column with a unit."""
        name = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", quoted(self.heading.text)[1:-1])
        return f'--{quantity} "{name} [{unit or USUAL_UNITS[quantity]}]"'


@dataclass(frozen=True)
class Layout:
    """The columns that are read, by their role. `time_role` tells what kind of time the column "time" holds."""

    header: list[str]
    format: Format
    columns: dict[str, Column]
    states: list[Column]
    time_role: str

    @property
    def indices(self) -> list[int]:
        """The first column is always read, since it may label a row as a total."""
        return sorted({0, *(column.index for column in (*self.columns.values(), *self.states))})

    @property
    def measured(self) -> dict[str, Column]:
        """The columns in which every row must have a value."""
        axis = "time" if "time" in self.columns else "capacity"
        source = "current" if "current" in self.columns else "increment"
        return {role: self.columns[role] for role in (axis, source, "voltage") if role in self.columns}


@dataclass(frozen=True)
class Request:
    """What is wanted of a file."""

    options: ReadOptions
    needs_voltage: bool = True

    def is_met_by(self, header: Sequence[str]) -> bool:
        """Whether a row names the columns that are needed, if not yet without doubt."""
        headings = [parse_heading(text) for text in header]

        def has(flag: str, *roles: str) -> bool:
            given = getattr(self.options, flag)
            if given and not _is_only_a_unit(given):
                return bool(_named(given, headings)) and not _position(given)
            return any(_candidates(role, headings) for role in roles)

        has_time, has_capacity = has("time", *TIME_ROLES), has("capacity", "capacity", "discharged")
        if self.options.rate:
            return (has_time or has_capacity) and has("voltage", "voltage")
        has_current = has("current", "current", "increment")
        return has_time and has_current and (not self.needs_voltage or has("voltage", "voltage"))


def roles_named(header: Sequence[str]) -> int:
    """How many of time, current, voltage and capacity a row names."""
    headings = [parse_heading(text) for text in header]
    groups = (TIME_ROLES, ["current"], ["voltage"], ["capacity"])
    return sum(any(_candidates(role, headings) for role in roles) for roles in groups)


def choose_columns(header: list[str], request: Request) -> Layout:
    options = request.options
    headings = [parse_heading(text) for text in header]
    known = recognise(headings)
    helpers = ("stamp", "capacity", "discharged", "charged", "step", "step_time", "channel", "simulated")
    columns = {role: found[0] for role in helpers if (found := _candidates(role, headings))}
    time_role = next((role for role in TIME_ROLES if _candidates(role, headings)), "time")
    wanted = {"time": time_role, "current": "current", "voltage": "voltage"}
    if options.capacity or (options.rate and not options.time and not _candidates(time_role, headings)):
        wanted = {"capacity": "capacity" if "capacity" in columns else "discharged", "voltage": "voltage"}
        columns.pop("capacity", None)
    if not request.needs_voltage and not options.voltage and len(_candidates("voltage", headings)) > 1:
        del wanted["voltage"]
    for flag, role in wanted.items():
        if column := _choose(flag, role, getattr(options, flag), headings):
            columns[flag] = column
    if "time" in columns:
        time_role = next((role for role in TIME_ROLES if columns["time"].heading.key in _RANKS[role]), "time")
    if time_role == "test_time" and (found := _candidates("time", headings)):
        columns.setdefault("step_time", found[0])
    if known.discharge and "current" not in columns and (found := _candidates("increment", headings)):
        columns["increment"] = found[0]
    layout = Layout(header, known, columns, _state_columns(options.state, headings), time_role)
    _check_complete(layout, request)
    return layout


def _check_complete(layout: Layout, request: Request) -> None:
    columns, rate = layout.columns, request.options.rate
    if len({column.index for column in layout.measured.values()}) < len(layout.measured):
        raise InputError("One column is named for two quantities. Check --time, --current and --voltage.")
    if rate and "current" in columns:
        raise InputError(f"--rate is for data with no current, but there is a column {columns['current']}.")
    if "voltage" not in columns and (rate or "current" not in columns):
        raise missing("voltage", layout.header)
    if "time" not in columns and "capacity" not in columns and "discharged" not in columns:
        raise missing("capacity" if rate else "time", layout.header)
    if "time" not in columns and not rate:
        if "current" in columns:
            raise missing("time", layout.header)
        raise InputError("This is a curve of voltage against capacity. Give its current, as in --rate C/5.")


def missing(flag: str, header: Sequence[str]) -> InputError:
    if header[0] == "1":
        return InputError(
            'There is no header. Name the columns by number, as in --time "1 [s]" --current "2 [mA]" --voltage '
            '"3 [V]", or for a digitised curve --capacity "1 [mAh/g]" --voltage "2 [V]" --rate C/5.'
        )
    constant = ", or give a constant current with --rate" if flag == "current" else ""
    garbled = "" if "".join(header).isascii() else " If these look garbled, give --encoding."
    return InputError(
        f'Found no {flag} column. Name it with --{flag} "NAME [{USUAL_UNITS[flag]}]"{constant}. '
        f"The columns are {_listed(header)}.{garbled}"
    )


def _listed(header: Sequence[str]) -> str:
    names = [quoted(text) for text in header if text]
    return ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")


def _own_unit(heading: Heading) -> Unit | None:
    if heading.unit_text or heading.key not in IMPLIED_UNITS:
        return heading.unit
    return unit_named(IMPLIED_UNITS[heading.key])


def _candidates(role: str, headings: Sequence[Heading]) -> list[Column]:
    """The columns that have the best claim to a role."""
    quantity, ranks = QUANTITIES.get(role), _RANKS[role]

    def rank(heading: Heading) -> int | None:
        unit = _own_unit(heading)
        if unit and unit.quantity != quantity:
            return None
        if heading.key in ranks:
            doubtful = heading.key in NEED_A_UNIT or (len(heading.key) == 1 and heading.unit_text)
            return None if quantity and not unit and doubtful else ranks[heading.key]
        if not unit or role not in LIKELY_NAMES or any(heading.key in others for others in _RANKS.values()):
            return None
        likely = re.search(LIKELY_NAMES[role], heading.key) and not re.search(UNLIKELY_NAMES, heading.key)
        return len(ranks) if likely else None

    ranked = {index: place for index, heading in enumerate(headings) if (place := rank(heading)) is not None}
    best = min(ranked.values(), default=0)
    return [Column(index, headings[index], _own_unit(headings[index])) for index in ranked if ranked[index] == best]


def _choose(flag: str, role: str, given: str | None, headings: Sequence[Heading]) -> Column | None:
    found = _named(given, headings) if given and not _is_only_a_unit(given) else _candidates(role, headings)
    if not found:
        if given:
            raise InputError(f"--{flag} {quoted(given)} names no column. {_choices(headings)}")
        return None
    units = {column.unit for column in found}
    if len(found) > 1 and (len(units) < len(found) or len({column.heading.key for column in found}) > 1):
        names = " or ".join(f"{column} (column {column.index + 1})" for column in found[:6])
        raise InputError(f"The {flag} could be {names}. Give its name or number with --{flag}.")
    # One quantity in several units: a current for each m² needs no cell's area, and one for each kg needs most.
    column = min(found, key=lambda column: ["/m2", "", "/kg", None].index(column.unit.per if column.unit else None))
    return _with_unit(flag, column, given)


def _with_unit(flag: str, column: Column, given: str | None) -> Column:
    told = parse_heading(given or "")
    repeats_heading = _same_text(told.text, column.heading.text)
    source = told if told.unit_text else column.heading
    unit = source.unit if source.unit_text else column.unit
    if unit and unit.quantity == flag:
        return Column(column.index, column.heading, unit, stated=bool(told.unit))
    # In a time's heading, "h:min:s" or "UTC" says how the cells are written, and the cells show that too.
    if source.unit_text and (flag != "time" or (source is told and not repeats_heading)):
        raise InputError(
            f"{quoted(source.text)} has no unit of {flag} that we know. Give one, as in {column.flag(flag)}."
        )
    return Column(column.index, column.heading, None)


def _same_text(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def _is_only_a_unit(given: str) -> bool:
    return bool(re.fullmatch(r"\s*\[[^\]]+\]\s*", given))


def _position(given: str) -> int | None:
    number = re.fullmatch(r"\s*(\d{1,5})\s*(?:[(\[].*)?", given)
    return int(number[1]) if number else None


def _named(given: str, headings: Sequence[Heading]) -> list[Column]:
    """The columns that a flag names: in full, without or with another unit, or by number."""
    told, stem = parse_heading(given), re.sub(r"\s*\[[^\[\]]*\]\s*$", "", given)
    tests = (
        lambda index, heading: _same_text(heading.text, given),
        lambda index, heading: _same_text(heading.text, stem),
        lambda index, heading: (heading.key, heading.unit) == (told.key, told.unit),
        lambda index, heading: told.key in (heading.key, key_of(heading.text)),
        lambda index, heading: index + 1 == _position(given),
    )
    for test in tests if told.key else tests[:2]:
        if found := [Column(i, heading, _own_unit(heading)) for i, heading in enumerate(headings) if test(i, heading)]:
            return found
    return []


def _choices(headings: Sequence[Heading]) -> str:
    return f"The columns are {_listed([heading.text for heading in headings])}."


def _state_columns(given: str | None, headings: Sequence[Heading]) -> list[Column]:
    """Every column that may say charge or discharge: only its cells can tell."""
    if not given:
        return [Column(i, heading, None) for i, heading in enumerate(headings) if heading.key in _RANKS["state"]]
    found = _named(given, headings)
    if not found and given.lower() != "none":
        raise InputError(f"--state {quoted(given)} names no column. {_choices(headings)}")
    return found
