"""Cells as TOML files, and the presets."""

import os
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, unknown_name
from ..model.cell import CURVES, PARAMETERS, QUANTITIES, Cell, as_value
from ..model.laboratory import LABORATORY
from ..support.files import FORMAT, PathLike, read_document, write_files
from ..support.validation import validated
from .materials import BLANK, from_blank, from_default

DEFAULT_PRESET = "horner2022"
PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.toml"))}
_CURVE_COMMENTS = {
    "ocv": "Volts against θ: a polynomial in θ − centre, lowest power first, or lithiation and voltage",
    "conversion_table": "Volts against the extent of conversion",
}


class Entry(NamedTuple):
    """One parameter of a cell, as it is listed."""

    group: str
    name: str
    value: Any
    unit: str
    description: str
    source: str


def load_cell(source: PathLike = DEFAULT_PRESET) -> Cell:
    """Load a preset, or a cell from a file.

    Args:
        source: The name of a preset, such as "horner2022", or the path of a TOML file.
    """
    name = str(source)
    if name in PRESETS:
        return _preset(name)
    if name == BLANK and not Path(name).exists():
        raise InputError(
            f'To start a new material, write a TOML file with the line base = "{BLANK}", and give that file as the '
            "cell. The error that follows lists what the file must hold."
        )
    if not Path(name).suffix and Path(name).name == name and not Path(name).exists():
        raise unknown_name("cell", name, PRESETS)
    values = read_document(name, "cell file")
    try:
        return _from_values({"name": Path(name).stem, "description": "", **values}, Path(name).expanduser().parent)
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
    return _from_values(values, PRESETS[name].parent) if "base" in values else validated(Cell, values)


def _from_values(values: dict[str, Any], folder: Path) -> Cell:
    """What a file leaves out comes from its `base` preset. The files that it names are looked for beside it."""
    base = str(values.get("base", DEFAULT_PRESET))
    if base not in (*PRESETS, BLANK):
        raise unknown_name("base", base, [*PRESETS, BLANK])
    given = {name: value for name, value in values.items() if name != "base"}
    _check_none_misplaced(given)
    for name in CURVES.keys() & given.keys():
        file = given[name]["file"] if isinstance(given[name], dict) and [*given[name]] == ["file"] else given[name]
        if isinstance(file, str) and file.lower() != "none":
            given[name] = as_value(name, folder / Path(file).expanduser())
    if not isinstance(given.get("sources", {}), dict):
        raise InputError("sources must be a table that gives the source of each parameter.")
    if base == BLANK:
        return from_blank(_preset(DEFAULT_PRESET), given)
    return _preset(base).replace(**given) if "base" in values else from_default(_preset(base), given)


def _check_none_misplaced(values: dict[str, Any]) -> None:
    """In TOML, a line below a [heading] belongs to that heading."""
    for heading, table in values.items():
        for name, value in table.items() if isinstance(table, dict) else ():
            belongs = heading == "uncertainties" or (heading == "sources" and isinstance(value, str))
            if name in (*PARAMETERS, *LABORATORY) and not belongs:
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
    """Every parameter but the curves, group by group."""

    def entry(name: str) -> Entry:
        field, quantity = Cell.model_fields[name], QUANTITIES.get(name)
        group, unit = PARAMETERS[name], quantity.unit if quantity else ""
        description = quantity.description if quantity else str(field.description)
        return Entry(group, name, getattr(cell, name), unit, description, cell.sources.get(name, ""))

    return [entry(name) for name in PARAMETERS if name not in CURVES]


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
    for name, meaning in _CURVE_COMMENTS.items():
        if getattr(cell, name):
            curve = document[name] = tomlkit.table()
            curve.comment(meaning)
            for key, value in getattr(cell, name).model_dump(exclude_defaults=True).items():
                curve[key] = tomlkit.item(list(value)).multiline(True) if isinstance(value, tuple) else value
    if cell.uncertainties:
        document.update(uncertainties=cell.uncertainties)
    document.update(sources=cell.sources)
    # TOML 1.0, which Python reads, has no \e.
    return "\\\\".join(part.replace("\\e", "\\u001b") for part in tomlkit.dumps(document).split("\\\\"))


def save_cell(cell: Cell, path: PathLike) -> Path:
    """Write a file that `load_cell` and `--cell` take, and return its path.

    Args:
        cell: The cell. Every parameter is written, so the file depends on no preset.
        path: The TOML file to write.
    """
    return write_files(Path(path).parent, {Path(path).name: cell_text(cell)})[0]
