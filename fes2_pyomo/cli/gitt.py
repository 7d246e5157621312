"""`fes2 gitt`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import CellName, Changes, NoPlots, Out, chosen_cell, option_group
from .reading_options import reading_options
from .saving import save


@option_group("reading", reading_options(without=["history"]))
def gitt(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One GITT record, in one file or several.")],
    reading: dict[str, Any],
    cell: CellName = None,
    changes: Changes = None,
    out: Out = Path("results/gitt"),
    no_plots: NoPlots = False,
) -> None:
    """Turn a GITT record into an OCV curve, a rate constant, a diffusivity and a cell."""
    from .. import titration
    from ..support.files import refuse_to_replace_inputs

    chosen = chosen_cell(cell, changes) if cell or changes else None
    refuse_to_replace_inputs(out, ["gitt.json", "cell.toml", "pulses.csv"], files)
    save(titration.gitt(files, chosen, **reading), out, no_plots)
