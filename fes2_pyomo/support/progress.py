"""Progress of a long job: a bar in a terminal or a notebook, and a few lines of the log elsewhere."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

log = logging.getLogger(__name__)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of the `total` parts."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, done = Console(stderr=True), count(1)

    def log_a_tenth() -> None:
        number = next(done)
        if number == total or number % math.ceil(total / 10) == 0:
            log.info("%s: %d of %d", label, number, total)

    if not (console.is_terminal or (console.is_jupyter and _has_widgets())):
        yield log_a_tenth
        return
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def _has_widgets() -> bool:
    from importlib.util import find_spec

    return find_spec("ipywidgets") is not None
