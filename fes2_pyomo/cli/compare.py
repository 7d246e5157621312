"""`fes2 compare`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import NoPlots, Out, Scheduler, Workers, chosen_executor
from .saving import save


def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help="Two or more fit.json files, or their folders.")],
    out: Out = Path("results/comparison"),
    no_leave_out: Annotated[
        bool, typer.Option("--no-leave-out", help="Skip the fits that leave out one experiment at a time.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
) -> None:
    """Rank fits of the same data, and say whether the data can tell them apart."""
    from ..inference.comparison.comparing import compare
    from ..inference.comparison.same_data import named_fits
    from ..support.files import prepare_folder

    named = named_fits(fits)
    prepare_folder(out)
    with chosen_executor(scheduler) as executor:
        ranking = compare(named, leave_out=not no_leave_out, workers=workers, executor=executor)
    save(ranking, out, no_plots)
