"""Keeps the reader's notes short where a command reads several files."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MAX_NAMED = 3


@contextmanager
def merged_reader_notes() -> Iterator[None]:
    """What the reader says meanwhile is held back, and then said once for all the files that it concerns."""
    from ..readers.notes import log

    files: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)

    def hold_back(record: Any) -> bool:
        name, sentence = record.args
        files[record.levelno, sentence][name] = None
        return False

    log.addFilter(hold_back)
    try:
        yield
    finally:
        log.removeFilter(hold_back)
        count, lines = len({name for names in files.values() for name in names}), defaultdict(list)
        for (level, sentence), names in files.items():
            all_of_many = len(names) == count > 1 and (level < logging.WARNING or count > MAX_NAMED)
            lines[level, f"All {count} files" if all_of_many else ", ".join(names)].append(sentence)
        for (level, subject), sentences in lines.items():
            log.log(level, "%s: %s", subject, " ".join(sentences))
