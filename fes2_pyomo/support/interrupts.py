"""Ctrl-C, in code that would otherwise lose it or be left half done by it."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


def surviving_interrupt() -> AbstractContextManager[None]:
    """CasADi's bindings swallow a KeyboardInterrupt, or report it as a wrong argument. This raises it again."""
    return _watching(at_once=True)


def deferring_interrupt() -> AbstractContextManager[None]:
    """Ctrl-C waits until the block is done."""
    return _watching(at_once=False)


@contextmanager
def _watching(at_once: bool) -> Iterator[None]:
    previous, pressed = signal.getsignal(signal.SIGINT), False
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(*arguments: Any) -> None:
        nonlocal pressed
        try:
            previous(*arguments)
        except KeyboardInterrupt:
            pressed = True
            if at_once:
                raise

    def is_news(_: logging.LogRecord) -> bool:
        """Pyomo reports an interrupted rule as an error in the model."""
        return not pressed

    signal.signal(signal.SIGINT, handle)
    logging.getLogger("pyomo.core").addFilter(is_news)
    try:
        yield
    except Exception:
        if not pressed:
            raise
    finally:
        logging.getLogger("pyomo.core").removeFilter(is_news)
        signal.signal(signal.SIGINT, previous)
    if pressed:
        raise KeyboardInterrupt
