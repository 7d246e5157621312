"""Cells as TOML files, and the presets."""

import logging
import os
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, unknown_name
from ..model.cell import PARAMETERS, QUANTITIES, Cell
from ..model.ocv import Ocv
from ..support.files import FORMAT, PathLike, read_document, write_files
from ..support.validation import validated

log = logging.getLogger(__name__)

DEFAULT_PRESET = "horner2022"
PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.toml"))}


class Entry(NamedTuple):
    """One parameter of a cell, as it is listed."""

    group: str
    name: str
    value: Any
    unit: str
    description: str
    source: str


def load_cell(source: PathLike = DEFAULT_PRESET) -> Cell:
    """A preset by its name, or a cell from a TOML file."""
    name = str(source)
    if name in PRESETS:
        return _preset(name)
    if not Path(name).suffix and Path(name).name == name and not Path(name).exists():
        raise unknown_name("cell", name, PRESETS)
    values = read_document(name, "cell file")
    try:
        return _from_values({"name": Path(name).stem, "description": "", **values})
    except InputError as error:
        raise InputError(f"In '{name}': {error}") from None


def as_cell(cell: Cell | PathLike) -> Cell:
    """For functions that take a cell, or the name of one."""
    if not isinstance(cell, Cell | str | os.PathLike):
        raise InputError(f"The cell must come from load_cell, or be a preset's name or a path, not {cell!r:.60}.")
    return cell if isinstance(cell, Cell) else load_cell(cell)


@cache
def _preset(name: str) -> Cell:
    values = read_document(PRESETS[name], "preset")
    return _from_values(values) if "base" in values else validated(Cell, values)


def _from_values(values: dict[str, Any]) -> Cell:
    """What a file leaves out comes from its `base` preset."""
    base = str(values.get("base", DEFAULT_PRESET))
    if base not in PRESETS:
        raise unknown_name("base", base, PRESETS)
    changes = {name: value for name, value in values.items() if name != "base"}
    _check_none_misplaced(changes)
    if isinstance(changes.get("ocv"), dict):
        changes["ocv"] = validated(Ocv, changes["ocv"], "[ocv]")
        if changes["ocv"].lithiation:
            changes = dict(zip(("min_lithiation", "max_lithiation"), changes["ocv"].span, strict=True)) | changes
    cell = _preset(base).replace(**changes)
    inherited = [name for name in PARAMETERS if name not in changes]
    if inherited and "base" not in values:
        # Another material that keeps FeS2's density or capacity by oversight gives wrong numbers that look right.
        level = logging.WARNING if changes.keys() & {"ocv", "molar_mass"} else logging.INFO
        log.log(level, "%s takes these from %s: %s.", values["name"], base, ", ".join(inherited))
    return cell


def _check_none_misplaced(values: dict[str, Any]) -> None:
    """In TOML, a line below a [heading] belongs to that heading."""
    for heading, table in values.items():
        for name, value in table.items() if isinstance(table, dict) else ():
            if name in PARAMETERS and not (heading == "sources" and isinstance(value, str)):
                raise InputError(f"{name} stands below [{heading}]. Put parameters above the first heading.")


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn each "name=value" into an argument for `Cell.replace`."""
    changes = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals and value):
            raise InputError(f"Write '{assignment}' as name=value, such as porosity=0.4.")
        changes[name] = value
    return changes


def entries(cell: Cell) -> list[Entry]:
    """Every parameter but the OCV curve, group by group."""

    def entry(name: str) -> Entry:
        field, quantity = Cell.model_fields[name], QUANTITIES.get(name)
        group, unit = PARAMETERS[name], quantity.unit if quantity else ""
        description = quantity.description if quantity else str(field.description)
        return Entry(group, name, getattr(cell, name), unit, description, cell.sources.get(name, ""))

    return [entry(name) for name in PARAMETERS if name != "ocv"]


def cell_text(cell: Cell) -> str:
    """The whole cell as commented TOML."""
    import tomlkit

    document = tomlkit.document()
    document.update(format=FORMAT, name=cell.name, description=cell.description)
    for group, members in groupby(entries(cell), key=lambda entry: entry.group):
        document.add(tomlkit.nl()).add(tomlkit.comment(group))
        for entry in members:
            meaning = entry.description + (f" [{entry.unit}]" if entry.unit else "")
            if entry.value is None:
                document.add(tomlkit.comment(f"{entry.name} is not set. {meaning}"))
            else:
                document[entry.name] = tomlkit.item(entry.value).comment(meaning)
    for name, value in cell.edit_values.items():
        document.add(tomlkit.comment(f"With its edit, which a file can't hold: {name!r} = {value!r}"))
    curve = tomlkit.table()
    curve.comment("Volts against θ: a polynomial in θ − centre, lowest power first, or lithiation and voltage")
    for name, value in cell.ocv.model_dump(exclude_defaults=True).items():
        curve[name] = tomlkit.item(list(value)).multiline(True) if isinstance(value, tuple) else value
    document.update(ocv=curve, sources=cell.sources)
    # TOML 1.0, which Python reads, has no \e.
    return "\\\\".join(part.replace("\\e", "\\u001b") for part in tomlkit.dumps(document).split("\\\\"))


def save_cell(cell: Cell, path: PathLike) -> Path:
    """Write a file that `load_cell` and `--cell` take."""
    return write_files(Path(path).parent, {Path(path).name: cell_text(cell)})[0]
