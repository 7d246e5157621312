"""Gathers the commands, and turns failures into messages and exit codes."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from ..errors import InputError, SolveError
from ..support.interrupts import sigterm_as_interrupt
from ..support.startup import start_quickly
from ..version import __version__
from .repeats import StrictCommand

# Each is the function of that name, in the module of that name.
COMMANDS = ("simulate", "fit", "compare", "predict", "design", "gitt", "read", "paper", "sweep", "cell", "check")


def command_line(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Simulate, fit and design experiments on conversion cathodes.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_group)
    for name in names:
        app.command(cls=StrictCommand)(getattr(import_module(f".{name}", __package__), name))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fes2-pyomo {__version__}")
        raise typer.Exit


def _group(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


class _StandardError(logging.Handler):
    """Looks up sys.stderr for each line, because a progress bar swaps it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        print(label + record.getMessage(), file=sys.stderr)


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
            # Only the command that is asked for, since Typer would prepare the flags of all.
            asked = [name for name in (sys.argv[1:] if arguments is None else arguments)[:1] if name in COMMANDS]
            command_line(asked or COMMANDS)(arguments, prog_name="fes2")
    except (InputError, OSError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SolveError) else 2)
    except MemoryError:
        print("Error: This job needs more memory than there is. Shorten it, or raise --tolerance.", file=sys.stderr)
        sys.exit(1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
