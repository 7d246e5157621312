"""What the reader tells the user while it works."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)


class Notes:
    """Logs each sentence once, however many files of a record give rise to it, and keeps it for the Record."""

    def __init__(self, name: str, quiet: bool = False) -> None:
        self.name = self.file = name
        self.quiet, self.warned = quiet, False
        self.sentences: list[str] = []

    @contextmanager
    def about(self, file: str) -> Iterator[None]:
        """Meanwhile, warnings name this file of the record."""
        self.file = file
        try:
            yield
        finally:
            self.file = self.name

    def say(self, sentence: str) -> None:
        self._log(logging.INFO, sentence)

    def warn(self, sentence: str) -> None:
        self.warned = True
        self._log(logging.WARNING, sentence if self.file == self.name else f"In '{self.file}': {sentence}")

    def _log(self, level: int, sentence: str) -> None:
        if sentence not in self.sentences and not self.quiet:
            self.sentences.append(sentence)
            log.log(level, "%s: %s", self.name, sentence)


def quoted(cell: Any) -> str:
    """Text from a file, short and without control characters, so that it is safe to print."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
