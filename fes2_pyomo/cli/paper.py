"""`fes2 paper`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, SolveError
from .options import CellName, Changes, NoPlots, Out, chosen_cell, option_group
from .reading_options import for_each_file, reading_options


@option_group("reading", reading_options(without=["history"], repeatable=True))
def paper(
    reading: dict[str, Any],
    out: Out = Path("results/paper"),
    figure: Annotated[
        list[str] | None, typer.Option(metavar="NUMBER,...", help="Only these figures, of 1 to 6 and S1 to S4.")
    ] = None,
    measured: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Draw your discharge at C/5, C/10 or C/20, or your GITT, too. Repeatable."),
    ] = None,
    cell: CellName = None,
    changes: Changes = None,
    no_plots: NoPlots = False,
) -> None:
    """Compute the paper's ten figures. They follow Horner et al. (2022), and show the model alone."""
    from .. import readers
    from ..paper import chosen_figures, overlay_table, write_figures
    from ..support.display import text_table
    from ..support.files import prepare_folder

    if reading and not measured:
        raise InputError(f"--{next(iter(reading))} says how to read a file. Give that file with --measured.")
    chosen = chosen_cell(cell, changes)
    figures = chosen_figures([word.strip() for words in figure or [] for word in words.split(",")])
    pairs = zip(measured or [], for_each_file(reading, len(measured or [])), strict=True)
    overlays = overlay_table([readers.read(path, cell=chosen, **options) for path, options in pairs], chosen)
    written, errors = write_figures(chosen, figures, overlays, prepare_folder(out), plots=not no_plots)
    if written:
        print(text_table(["Figure", "Shows", "Files"], [(one.number, one.title, f"{one.stem}.*") for one in written]))
        print(f"Wrote these simulated figures to {out}, as {'' if no_plots else 'PNG, '}CSV and JSON.")
    if any(isinstance(error, SolveError) for error in errors):
        raise SolveError("A solve failed, so figures are missing. The warnings above say which, and why.")
    if errors and (figure or not written):
        raise errors[0]
