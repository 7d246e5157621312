"""`fes2 cell`: list a cell's parameters, or write them to a file to start from."""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from .options import CellName, Changes, chosen_cell

if TYPE_CHECKING:
    from ..cell import Cell


def cell(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE.toml]", help="A preset or a file. The default is horner2022.")
    ] = None,
    cell: CellName = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Write the cell as commented TOML.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """List a cell's parameters, or write them to a file. The list gives their units, ranges and sources."""
    from ..cell import save_cell

    if name and cell:
        raise InputError(f"The cell is given twice, as '{name}' and as --cell '{cell}'. Give it once.")
    chosen = chosen_cell(name or cell, changes)
    if out is None:
        print(_listing(chosen))
        return
    out = out.expanduser()
    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"--out takes the name of a TOML file here, such as my_cell.toml, not '{out}'.")
    if out.exists() and not overwrite:
        raise InputError(f"'{out}' exists. Pick another name, or add --overwrite.")
    print(f"Wrote {save_cell(chosen, out)}. Edit it, and pass it to any command with --cell.")


def _listing(cell: "Cell") -> str:
    from ..cell import PRESETS, QUANTITIES
    from ..cell.storage import entries
    from ..model.laboratory import LABORATORY
    from ..support.display import text_table

    sources: dict[str, int] = {}

    def cited(source: str) -> str:
        return f"[{sources.setdefault(source, len(sources) + 1)}]" if source else ""

    rows: list[list[str]] = []
    for group, members in groupby(entries(cell), key=lambda entry: entry.group):
        rows += [[""] * 6, [group, *[""] * 5]]
        for entry in members:
            span = "{:g} to {:g}".format(*cell.bounds(entry.name)) if entry.name in QUANTITIES else ""
            if entry.name in QUANTITIES and QUANTITIES[entry.name].start:
                span = f"{_as_typed(type(cell).model_fields[entry.name].default)}, or {span}"
            value = _as_typed(entry.value)
            rows.append([f"  {entry.name}", value, entry.unit, span, cited(entry.source), entry.description])
    if cell.intercalation:
        form, source = "polynomial" if cell.ocv.polynomial else "table", cited(cell.sources.get("ocv", ""))
        rows += [[""] * 6, ["ocv", form, "V", "", source, "Open-circuit voltage of the core, which --out writes"]]
    if cell.conversion_table:
        source = cited(cell.sources.get("conversion_table", ""))
        rows.append(["conversion_table", "table", "V", "", source, "It replaces conversion_potential and its slope"])
    return "\n\n".join(
        [
            ": ".join(filter(None, [cell.name, cell.description])),
            text_table(["Parameter", "Value", "Unit", "Range", "Source", "Meaning"], rows),
            "\n".join(f"[{number}] {source}" for source, number in sources.items()),
            f"The loading is {cell.mass_loading * 100:.4g} mg/cm², so 1C is {cell.one_c:.4g} A/m² or "
            f"{cell.one_c * cell.area * 1e3:.4g} mA. The effective radius is {cell.particle_radius * 1e6:.4g} µm.\n"
            f"The theoretical capacity is {cell.theoretical_capacity:.4g} mAh/g, or "
            f"{cell.theoretical_capacity * cell.mass_loading * cell.area * 1e3:.4g} mAh, from this starting state.",
            *cell.warnings,
            f"A value may carry its unit, as in --set thickness=30um. You can also set {', '.join(LABORATORY)}.",
            f"Presets: {', '.join(PRESETS)}. To write a file to start from, add --out my_cell.toml.",
        ]
    )


def _as_typed(value: Any) -> str:
    """As --set takes it."""
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()
