"""The options that say what the cycler does."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from .options import option_group
from .reading_options import reading_options

if TYPE_CHECKING:
    from ..cell import Cell

Rate = Annotated[
    str | None, typer.Option(metavar="LOAD", help="Discharge to the cut-off at this current, power or resistance.")
]
Steps = Annotated[
    list[str] | None, typer.Option(metavar="TEXT", help='A step, such as "Rest for 4 hours". Repeatable.')
]
ProfileFiles = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Follow the current in this file. Repeat for a record in parts."),
]
Repeat = Annotated[int, typer.Option(metavar="N", help="Run the steps this many times.")]

# A profile has a current of its own, so the options for digitised curves don't apply, and --rate is the discharge's.
profile_reading = option_group("reading", reading_options(without=["rate", "capacity", "history"]))


def chosen_steps(
    cell: "Cell", rate: str | None, step: list[str] | None, profile: list[Path] | None, reading: dict[str, Any]
) -> list[Any]:
    """The protocol that --rate, --step or --profile describes."""
    from ..protocol.quantities import parse_load

    if [bool(rate), bool(step), bool(profile)].count(True) != 1:
        raise InputError('Give one of --rate C/5, --step "Discharge at C/5 for 1 hour", or --profile FILE.')
    if reading and not profile:
        raise InputError(f"--{next(iter(reading))} says how to read a file, so it needs --profile FILE.")
    if rate:
        parse_load(rate)
        return [f"Discharge at {rate} until {cell.cutoff_voltage:.12g} V"]
    if profile:
        from ..readers import read_current

        return [read_current(profile, cell=cell, **reading)]
    return list(step or [])
