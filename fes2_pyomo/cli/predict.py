"""`fes2 predict`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Changes, MeshNodes, NoPlots, Out, Tolerance, chosen_mesh
from .protocol_options import ProfileFiles, Rate, Repeat, Steps, chosen_steps, profile_reading
from .saving import save


@profile_reading
def predict(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A fit.json, or its folder.")],
    reading: dict[str, Any],
    rate: Rate = None,
    step: Steps = None,
    profile: ProfileFiles = None,
    repeat: Repeat = 1,
    changes: Changes = None,
    scatter: Annotated[
        str, typer.Option(metavar="auto|0|3%", help="How much cells differ in material. auto takes it from the fit.")
    ] = "auto",
    out: Out = Path("results/prediction"),
    tolerance: Tolerance = 1e-3,
    mesh: MeshNodes = None,
    no_plots: NoPlots = False,
) -> None:
    """Predict a new cell from a fit, with 95% bands for its voltage, capacity, energy and duration."""
    from ..cell import parse_changes
    from ..inference.prediction.new_cell import new_cell
    from ..inference.prediction.predicting import predicted
    from ..inference.stored.fit import load_fit
    from ..protocol.steps import parse_protocol
    from ..support.files import prepare_folder, refuse_to_replace_inputs

    new = new_cell(load_fit(fit), parse_changes(changes or []))
    protocol, nodes = parse_protocol(chosen_steps(new.cell, rate, step, profile, reading), repeat), chosen_mesh(mesh)
    refuse_to_replace_inputs(out, ["prediction.json", "prediction.csv"], profile or [])
    prepare_folder(out)
    save(predicted(new, protocol, scatter, tolerance, nodes), out, no_plots)
