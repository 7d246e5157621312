"""Gathers the commands, and turns failures into messages and exit codes."""

import copy
import io
import logging
import os
import sys
from typing import Annotated

import typer

from ..errors import InputError, SolveError
from ..support.interrupts import sigterm_as_interrupt
from ..support.startup import start_quickly
from ..version import __version__
from .cell import cell
from .check import check
from .compare import compare
from .design import design
from .fit import fit
from .gitt import gitt
from .paper import paper
from .predict import predict
from .read import read
from .repeats import StrictCommand
from .simulate import simulate
from .sweep import sweep

app = typer.Typer(
    help="Simulate, fit and design experiments on conversion cathodes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (simulate, fit, compare, predict, design, gitt, read, paper, sweep, cell, check):
    app.command(cls=StrictCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fes2-pyomo {__version__}")
        raise typer.Exit


@app.callback()
def _group(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


class _StandardError(logging.Handler):
    """Looks up sys.stderr for each line, because a progress bar swaps it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        print(label + record.getMessage(), file=sys.stderr)


def _narrowed_to(arguments: list[str] | None) -> typer.Typer:
    """With only the command that is asked for, since Typer would prepare the flags of all."""
    asked, narrowed = (sys.argv[1:] if arguments is None else arguments)[:1], copy.copy(app)
    commands = [one for one in app.registered_commands if one.callback and [one.callback.__name__] == asked]
    narrowed.registered_commands = commands or app.registered_commands
    return narrowed


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 on success, 2 on bad input, 1 when a solve fails and 130 on Ctrl-C or SIGTERM."""
    # The matrices are small: more threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    start_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # units such as Ω, on a console or a pipe that lacks them
    log, handler = logging.getLogger("fes2_pyomo"), _StandardError()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with sigterm_as_interrupt():
            _narrowed_to(arguments)(arguments, prog_name="fes2")
    except (InputError, OSError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SolveError) else 2)
    except MemoryError:
        print("Error: This job needs more memory than there is. Shorten it, or raise --tolerance.", file=sys.stderr)
        sys.exit(1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
