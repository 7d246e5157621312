"""How every command ends: with its result printed and saved, or with what there is of it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import Interrupted, SolveError
from ..support.interrupts import surviving_interrupt

log = logging.getLogger(__name__)


def save(result: Any, out: Path, no_plots: bool) -> None:
    """The files go first, so that a closed pipe can't cost them."""
    with keeping_partial(out):
        try:
            with surviving_interrupt():
                written = result.save(out, plots=not no_plots)
        except KeyboardInterrupt:  # the figures can take longer than the job did
            can_be_marked = "complete" in getattr(result, "__dataclass_fields__", ())
            raise Interrupted(replace(result, complete=False) if can_be_marked else None) from None
    print(result)
    print(f"Wrote {', '.join(path.name for path in written)} to {out}")


@contextmanager
def keeping_partial(out: Path, plots: bool = False) -> Iterator[None]:
    """Save what a failed or interrupted job had computed. Its files are marked incomplete."""
    try:
        yield
    except (SolveError, Interrupted) as stop:
        if hasattr(stop.partial, "save"):
            written = stop.partial.save(out, plots=plots and isinstance(stop, SolveError))
            log.warning("What was computed is kept in %s: %s.", out, ", ".join(path.name for path in written))
        raise
