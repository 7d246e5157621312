"""Ctrl-C and SIGTERM, in code that would otherwise lose them or be left half done by them."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """A cluster sends SIGTERM at its time limit. Unless the program handles that itself, it acts as Ctrl-C."""
    is_ours = _in_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if is_ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def surviving_interrupt() -> AbstractContextManager[None]:
    """CasADi's bindings swallow a KeyboardInterrupt, or report it as a wrong argument. This raises it again."""
    return _watching(at_once=True)


def deferring_interrupt() -> AbstractContextManager[None]:
    """Ctrl-C waits until the block is done."""
    return _watching(at_once=False)


@contextmanager
def _watching(at_once: bool) -> Iterator[None]:
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if _in_main_thread()}
    previous, pressed = {number: handler for number, handler in handlers.items() if callable(handler)}, False

    def handle(number: Any, frame: Any) -> None:
        nonlocal pressed
        try:
            previous[number](number, frame)
        except KeyboardInterrupt:
            pressed = True
            if at_once:
                raise

    def is_news(_: logging.LogRecord) -> bool:
        """Pyomo reports an interrupted rule as an error in the model."""
        return not pressed

    for number in previous:
        signal.signal(number, handle)
    logging.getLogger("pyomo.core").addFilter(is_news)
    try:
        yield
    except Exception:
        if not pressed:
            raise
    finally:
        logging.getLogger("pyomo.core").removeFilter(is_news)
        for number, handler in previous.items():
            signal.signal(number, handler)
    if pressed:
        raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
