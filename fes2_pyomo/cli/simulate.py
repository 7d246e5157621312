"""`fes2 simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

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
    use_ipopt,
    warn_unused,
)
from .protocol_options import ProfileFiles, Rate, Repeat, Steps, chosen_steps, profile_reading
from .saving import keeping_partial, save

Text = str | None


@profile_reading
def simulate(
    reading: dict[str, Any],
    rate: Rate = None,
    step: Steps = None,
    profile: ProfileFiles = None,
    repeat: Repeat = 1,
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
    from ..protocol.quantities import parse_seconds, parse_volts
    from ..protocol.steps import parse_protocol
    from ..simulation import simulate
    from ..simulation.result import Sampling
    from ..support.files import prepare_folder, refuse_to_replace_inputs

    if seed and not noise:
        warn_unused("--seed", "--noise")
    chosen = chosen_cell(cell, changes)
    steps = chosen_steps(chosen, rate, step, profile, reading)
    sampling = Sampling.checked(parse_seconds(period or "60"), parse_volts(noise or "0"), seed)
    protocol, nodes = parse_protocol(steps, repeat), chosen_mesh(mesh)
    use_ipopt(ipopt)
    refuse_to_replace_inputs(out, ["summary.json", "timeseries.csv", "profiles.csv"], profile or [])
    prepare_folder(out)
    with keeping_partial(out):
        run = simulate(chosen, protocol, tolerance=tolerance, mesh=nodes, solver=solver, start=start)  # type: ignore[arg-type]
    save(run.sample(*sampling) if period or noise else run, out, no_plots)
