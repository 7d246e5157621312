"""`fes2 simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import CellName, Changes, Ipopt, MeshNodes, NoPlots, Out, Tolerance, chosen_cell, chosen_mesh, use_ipopt
from .saving import keeping_partial, save

Text = str | None


def simulate(
    rate: Annotated[Text, typer.Option(metavar="CURRENT", help="Discharge at this current to the cut-off.")] = None,
    step: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help='A step, such as "Rest for 4 hours". Repeatable.')
    ] = None,
    profile: Annotated[Path | None, typer.Option(metavar="FILE", help="Follow the current in this file.")] = None,
    repeat: Annotated[int, typer.Option(metavar="N", help="Run the steps this many times.")] = 1,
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
    time: Annotated[Text, typer.Option(metavar='"NAME [UNIT]"', help="The profile's time column.")] = None,
    current: Annotated[Text, typer.Option(metavar='"NAME [UNIT]"', help="The profile's current column.")] = None,
    voltage: Annotated[Text, typer.Option(metavar='"NAME [UNIT]"', help="Its voltage column, if any.")] = None,
    sign: Annotated[
        Text, typer.Option(metavar="discharge-positive|discharge-negative", help="The sign of its current.")
    ] = None,
    no_plots: NoPlots = False,
) -> None:
    """Simulate a discharge, a list of steps, or a measured current."""
    from ..files import prepare_folder
    from ..protocol import parse_current, parse_protocol, parse_seconds, parse_volts
    from ..simulation import simulate
    from ..simulation.result import Sampling

    if [bool(rate), bool(step), bool(profile)].count(True) != 1:
        raise InputError('Give one of --rate C/5, --step "Discharge at C/5 for 1 hour", or --profile FILE.')
    chosen, steps = chosen_cell(cell, changes), list[Any](step or [])
    if rate:
        parse_current(rate)
        steps = [f"Discharge at {rate} until {chosen.cutoff_voltage:.12g} V"]
    if profile:
        from ..readers import read_current

        steps = [read_current(profile, time=time, current=current, voltage=voltage, sign=sign)]
    sampling = Sampling.checked(parse_seconds(period or "60"), parse_volts(noise or "0"), seed)
    protocol, nodes = parse_protocol(steps, repeat), chosen_mesh(mesh)
    use_ipopt(ipopt)
    prepare_folder(out)
    with keeping_partial(out):
        run = simulate(chosen, protocol, tolerance=tolerance, mesh=nodes, solver=solver)
    save(run.sample(*sampling) if period or noise else run, out, no_plots)
