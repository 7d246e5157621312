"""`fes2 simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import (
    CellName,
    Changes,
    Ipopt,
    MeshNodes,
    NoPlots,
    Out,
    Tolerance,
    chosen_cell,
    chosen_mesh,
    option_group,
    use_ipopt,
    warn_unused,
)
from .reading_options import reading_options
from .saving import keeping_partial, save

Text = str | None


# A profile has a current of its own, so the options for digitised curves don't apply, and --rate is the discharge's.
@option_group("reading", reading_options(without=["rate", "capacity", "history"]))
def simulate(
    reading: dict[str, Any],
    rate: Annotated[
        Text, typer.Option(metavar="LOAD", help="Discharge to the cut-off at this current, power or resistance.")
    ] = None,
    step: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help='A step, such as "Rest for 4 hours". Repeatable.')
    ] = None,
    profile: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Follow the current in this file. Repeat for a record in parts."),
    ] = None,
    repeat: Annotated[int, typer.Option(metavar="N", help="Run the steps this many times.")] = 1,
    start: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Start from the last state of the run saved in this folder.")
    ] = None,
    cell: CellName = None,
    changes: Changes = None,
    out: Out = Path("results/simulation"),
    tolerance: Tolerance = 1e-3,
    mesh: MeshNodes = None,
    solver: Annotated[str, typer.Option(metavar="march|ipopt", help="ipopt solves all times at once.")] = "march",
    ipopt: Ipopt = None,
    period: Annotated[Text, typer.Option(metavar="TIME", help="Log a row this often, in s. 60 with --noise.")] = None,
    noise: Annotated[Text, typer.Option(metavar="VOLTS", help="Add Gaussian noise: 0.003, or 3mV.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the noise.")] = 0,
    no_plots: NoPlots = False,
) -> None:
    """Simulate a discharge, a list of steps, or a measured current."""
    from ..protocol.quantities import parse_load, parse_seconds, parse_volts
    from ..protocol.steps import parse_protocol
    from ..simulation import simulate
    from ..simulation.result import Sampling
    from ..support.files import prepare_folder, refuse_to_replace_inputs

    if [bool(rate), bool(step), bool(profile)].count(True) != 1:
        raise InputError('Give one of --rate C/5, --step "Discharge at C/5 for 1 hour", or --profile FILE.')
    if reading and not profile:
        raise InputError(f"--{next(iter(reading))} says how to read a file, so it needs --profile FILE.")
    if seed and not noise:
        warn_unused("--seed", "--noise")
    chosen, steps = chosen_cell(cell, changes), list[Any](step or [])
    if rate:
        parse_load(rate)
        steps = [f"Discharge at {rate} until {chosen.cutoff_voltage:.12g} V"]
    if profile:
        from ..readers import read_current

        steps = [read_current(profile, cell=chosen, **reading)]
    sampling = Sampling.checked(parse_seconds(period or "60"), parse_volts(noise or "0"), seed)
    protocol, nodes = parse_protocol(steps, repeat), chosen_mesh(mesh)
    use_ipopt(ipopt)
    refuse_to_replace_inputs(out, ["summary.json", "timeseries.csv", "profiles.csv"], profile or [])
    prepare_folder(out)
    with keeping_partial(out):
        run = simulate(chosen, protocol, tolerance=tolerance, mesh=nodes, solver=solver, start=start)  # type: ignore[arg-type]
    save(run.sample(*sampling) if period or noise else run, out, no_plots)
