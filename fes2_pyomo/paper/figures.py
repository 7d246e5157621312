"""The list of figures, and writing them."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..cell import PARAMETERS, Cell, load_cell
from ..errors import InputError, SolveError, unknown_name
from ..support.files import write_files
from ..support.progress import progress
from . import discharges, equilibrium, sizes

log = logging.getLogger(__name__)

PAPER = "Horner et al. (2022)"
MAX_CHANGES_NAMED = 2  # in a title


class PaperFigure(NamedTuple):
    """`drawing` names a function of plots.paper, which is imported only to draw."""

    number: str
    name: str
    title: str
    table: Callable[[Cell], pd.DataFrame]
    drawing: str

    @property
    def stem(self) -> str:
        return f"figure{self.number}_{self.name}"


def _profiles(number: str, rate: str) -> PaperFigure:
    table = partial(discharges.profiles, rate=rate)
    return PaperFigure(
        number, f"profiles_{rate.replace('/', '')}", f"Across the electrode at {rate}", table, "profiles"
    )


FIGURES = (
    PaperFigure("1", "ocv", "Open circuit and C/5", partial(equilibrium.beside_discharge, rate="C/5"), "open_circuit"),
    PaperFigure("2", "sizes", "Particle sizes during conversion", sizes.size_table, "sizes"),
    _profiles("3", "C/5"),
    PaperFigure("4", "rates", "Losses and extents at three rates", discharges.at_each_rate, "rates"),
    PaperFigure("5", "polydispersity", "Many sizes against one", discharges.by_particles, "polydispersity"),
    PaperFigure("6", "shell", "Ionic limits in the shell, at our own values", discharges.by_shell_transport, "shell"),
    PaperFigure("S1", "gitt", "GITT", equilibrium.titration, "titration"),
    PaperFigure("S2", "order", "Order of the conversion reaction", discharges.by_order, "order"),
    _profiles("S3", "C/10"),
    _profiles("S4", "C/20"),
)


def chosen_figures(words: Sequence[str]) -> list[PaperFigure]:
    """By number or by name, in the paper's order. No words choose them all."""
    known = {word: figure for figure in FIGURES for word in (figure.number, figure.name)}
    by_lower_case = {word.lower(): figure for word, figure in known.items()}
    for word in words:
        if word.lower() not in by_lower_case:
            raise unknown_name("figure", word, known)
    return [figure for figure in FIGURES if not words or any(by_lower_case[word.lower()] is figure for word in words)]


def write_figures(
    cell: Cell, figures: Sequence[PaperFigure], overlays: pd.DataFrame, folder: Path, plots: bool
) -> tuple[list[PaperFigure], list[InputError | SolveError]]:
    """Write each figure as soon as it is computed. Returns those written, and the errors that kept the others out."""
    if not cell.conversion:
        raise InputError("The paper's figures are about conversion, and this cell has conversion = false.")
    written: list[PaperFigure] = []
    errors: list[InputError | SolveError] = []
    with progress("Figures", len(figures)) as advance:
        for figure in figures:
            try:
                table = figure.table(cell)
            except (InputError, SolveError) as error:
                log.warning("Figure %s is left out. %s", figure.number, error)
                errors.append(error)
            else:
                write_files(folder, _files(figure, cell, table, overlays, plots), replaces=[f"{figure.stem}.png"])
                written.append(figure)
            advance()
    if written:
        write_files(folder, {"overlays.csv": overlays} if len(overlays) else {}, replaces=["overlays.csv"])
    return written, errors


def _files(figure: PaperFigure, cell: Cell, table: pd.DataFrame, overlays: pd.DataFrame, plots: bool) -> dict[str, Any]:
    """Each figure keeps its own record of the cell, since a later run may replace only some of them."""
    record = {"simulated": True, "after": PAPER, "figure": figure.number, "cell": cell.model_dump(exclude_none=True)}
    files = {f"{figure.stem}.csv": table.assign(simulated=1), f"{figure.stem}.json": record}
    if plots:
        from ..plots import paper
        from ..plots.style import literal, png

        drawn = getattr(paper, figure.drawing)(table, overlays)
        drawn.suptitle(f"{figure.title}: simulated\nAfter figure {figure.number} of {PAPER}, {literal(_origin(cell))}")
        files[f"{figure.stem}.png"] = png(drawn)
    return files


def _origin(cell: Cell) -> str:
    changed = [name for name in PARAMETERS if getattr(cell, name) != getattr(load_cell(), name)]
    if not changed:
        return "for its cell"
    if len(changed) > MAX_CHANGES_NAMED:
        return f"with {len(changed)} parameters changed"
    return f"with another {' and '.join(changed)}"
