"""Ctrl-C, in code that would otherwise lose it or be left half done by it."""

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

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        if not pressed:
            raise
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        raise KeyboardInterrupt
