"""Options that several commands share."""

import functools
import inspect
import logging
import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..cell import Cell
    from ..model.mesh import Mesh

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Skip the figures.")]
CellName = Annotated[
    str | None,
    typer.Option("--cell", metavar="NAME|FILE.toml", help="A preset or a cell file. The default is horner2022."),
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter of the cell. Repeatable.")
]
Tolerance = Annotated[float, typer.Option(metavar="VOLTS", help="The numerical error to allow in the voltage.")]
MeshNodes = Annotated[
    str | None,
    typer.Option("--mesh", metavar="X,R[,STENCIL]", help="Use this mesh, unchecked: 6,12 or 41,20,three-point."),
]
Ipopt = Annotated[str | None, typer.Option("--ipopt", metavar="cyipopt|casadi", help="Which IPOPT to use.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. The default is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def chosen_executor(scheduler: str | None) -> AbstractContextManager[Any]:
    from ..support.parallel import dask_executor

    return dask_executor(scheduler)


def chosen_mesh(text: str | None) -> "Mesh | None":
    from ..model.mesh import Mesh

    if text is None:
        return None
    parts = re.fullmatch(r"\s*(\d{1,9})\s*[,x×]\s*(\d{1,9})\s*(?:,\s*(\S+)\s*)?", text)
    if not parts:
        raise InputError(f"Write --mesh as the nodes in x and r, such as 6,12 or 41,20,three-point, not '{text}'.")
    stencil: Any = parts[3] or "full"
    return Mesh(int(parts[1]), int(parts[2]), stencil, stencil)


def use_ipopt(name: str | None) -> None:
    """Through the environment, so that worker processes follow."""
    if name:
        from ..solvers.nlp.ipopt import chosen_backend

        os.environ["FES2_IPOPT"] = chosen_backend(name)


def warn_unused(flag: str, needed: str) -> None:
    logging.getLogger(__name__).warning("%s has no effect without %s.", flag, needed)


def chosen_cell(name: str | None, changes: list[str] | None) -> "Cell":
    """The cell that --cell and --set describe."""
    from ..cell import load_cell, parse_changes

    return load_cell(name or "horner2022").replace(**parse_changes(changes or []))


def option_group(name: str, group: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of `group`, and pass it what `group` makes of them as its argument `name`."""
    shared = inspect.signature(group).parameters

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            options[name] = group(**{key: options.pop(key) for key in shared})
            command(**options)

        own = [option for option in inspect.signature(command).parameters.values() if option.name != name]
        merged = [option.replace(kind=option.KEYWORD_ONLY) for option in (*own, *shared.values())]
        run.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
        run.__annotations__ = {option.name: option.annotation for option in merged}
        return run

    return decorate
