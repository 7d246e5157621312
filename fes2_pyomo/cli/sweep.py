"""`fes2 sweep`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, SolveError
from .options import (
    CellName,
    Changes,
    MeshNodes,
    NoPlots,
    Out,
    Scheduler,
    Tolerance,
    Workers,
    chosen_cell,
    chosen_executor,
    chosen_mesh,
)
from .saving import keeping_partial, save

_FORMS = "porosity=0.3,0.4,0.5 or porosity=0.3:0.6:4 or shell_conductivity=1e-8:1e-6:5:log"


def sweep(
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help=f"A list, or FIRST:LAST:COUNT[:log], as in {_FORMS}. Repeatable."),
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(metavar="LOAD,...", help="Currents, powers or resistances. The default is C/5,C/10,C/20."),
    ] = None,
    cell: CellName = None,
    changes: Changes = None,
    out: Out = Path("results/sweep"),
    tolerance: Tolerance = 1e-3,
    mesh: MeshNodes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
) -> None:
    """Tabulate capacity and energy over parameters and rates. A sweep has 10,000 cases at most."""
    from ..cell import parse_changes
    from ..support.files import prepare_folder
    from ..sweeps import DEFAULT_RATES, sweep

    if not (vary or rate):
        raise InputError(f"Say what to sweep, with --rate C/5,C/10 or with --vary {_FORMS}.")
    chosen, nodes, taken = chosen_cell(cell, changes), chosen_mesh(mesh), set(parse_changes(changes or []))
    varied = {}
    for assignment in vary or []:
        ((name, text),) = parse_changes([assignment]).items()
        if name in taken or name in varied:
            raise InputError(f"{name} is given twice. Put all its values in one --vary.")
        varied[name] = _range(name, text) if ":" in text else _parts(text)
    rates = _parts(",".join(rate)) if rate else DEFAULT_RATES
    prepare_folder(out)
    with keeping_partial(out), chosen_executor(scheduler) as executor:
        farm: dict[str, Any] = {"workers": workers, "executor": executor, "checkpoint": out / "checkpoints"}
        result = sweep(chosen, varied, rates, tolerance=tolerance, mesh=nodes, **farm)
    save(result, out, no_plots)
    if result.count("failed"):
        raise SolveError(
            f"The solve failed in {result.count('failed')} of the cases. sweep.csv says why, in its notes."
        )


def _parts(text: str, separator: str = ",") -> list[str]:
    return [part.strip() for part in text.split(separator)]


def _range(name: str, text: str) -> list[Any]:
    import numpy as np

    from ..cell import QUANTITIES
    from ..model.laboratory import LABORATORY
    from ..support.units import in_unit
    from ..sweeps import check_case_count

    parts, quantity = _parts(text, ":"), (QUANTITIES | LABORATORY).get(name)
    unit = quantity.unit if quantity else ""
    try:
        first, last, count = in_unit(name, parts[0], unit), in_unit(name, parts[1], unit), int(parts[2])
    except (ValueError, IndexError):
        first, last, count = math.nan, math.nan, 0
    if count < 2 or not math.isfinite(last - first) or parts[3:] not in ([], ["log"]):
        raise InputError(f"Write '{name}={text}' as FIRST:LAST:COUNT, with a count of 2 or more, as in {_FORMS}.")
    if parts[3:] and min(first, last) <= 0:
        raise InputError(f"'{name}={text}' is logarithmic, so both its ends must be above zero.")
    check_case_count(count)
    # Rounded as the table prints them, so that --set with a row's values gives that row.
    return [float(f"{value:.12g}") for value in (np.geomspace if parts[3:] else np.linspace)(first, last, count)]
