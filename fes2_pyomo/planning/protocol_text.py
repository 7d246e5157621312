"""Runs in words: steps joined by semicolons, with "16 x (...)" for those that repeat."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..cell import Cell
from ..errors import InputError
from ..protocol.steps import MAX_STEPS, Protocol, parse_current, parse_protocol

MAX_RUNS = 100
LONGEST_CYCLE = 4  # steps, in a repeat that is printed as one

_REPEAT = re.compile(r"\s*(\d{1,9})\s*[x×*]\s*\(([^()]*)\)\s*", re.IGNORECASE)
_SEPARATOR = re.compile(r";(?![^()]*\))")


def as_protocols(runs: Any, cell: Cell) -> list[Protocol]:
    """Each run is a text or a list of steps. A bare current, such as "C/5", is a discharge to the cut-off."""
    runs = _listed(runs)
    if not 1 <= len(runs) <= MAX_RUNS:
        raise InputError(f"Give 1 to {MAX_RUNS} runs, not {len(runs)}.")
    protocols = [parse_protocol([step for part in _listed(run) for step in _steps(part, cell)]) for run in runs]
    for number, protocol in enumerate(protocols, 1):
        if len(runs) > 1 and not any(step.pieces[:, 1:].any() for step in protocol):
            raise InputError(f"Run {number} only rests. Join the steps of one run by semicolons, or in their own list.")
    return protocols


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _steps(text: Any, cell: Cell) -> list[Any]:
    if not isinstance(text, str):
        return [text]
    steps: list[str] = []
    for part in filter(str.strip, _SEPARATOR.split(text)):
        if repeat := _REPEAT.fullmatch(part):
            cycle = _steps(repeat[2], cell)
            if not 1 <= int(repeat[1]) * len(cycle) <= MAX_STEPS - len(steps):
                raise InputError(f"'{part.strip()}' must give its run 1 to {MAX_STEPS:,} steps.")
            steps += cycle * int(repeat[1])
        elif "(" in part or ")" in part:
            raise InputError(f"Write a repeat as '16 x (STEP; STEP)', with none inside it, not '{part.strip()}'.")
        elif re.match(r"\s*([\d.]|C\s*/)", part, re.IGNORECASE):
            parse_current(part)
            steps.append(f"Discharge at {part.strip()} until {cell.cutoff_voltage:.12g} V")
        else:
            steps.append(part)
    return steps


def folded(steps: Sequence[str]) -> list[str]:
    """The steps, with each stretch that repeats as one line."""
    lines, at = [], 0
    while at < len(steps):
        options = [(_repeats(steps, at, length), length) for length in range(1, LONGEST_CYCLE + 1)]
        count, length = max(options, key=lambda option: (option[0] - 1) * option[1])
        lines.append(f"{count} x ({'; '.join(steps[at : at + length])})" if count > 1 else steps[at])
        at += count * length
    return lines


def _repeats(steps: Sequence[str], at: int, length: int) -> int:
    count = 1
    while steps[at + count * length : at + (count + 1) * length] == steps[at : at + length]:
        count += 1
    return count


def duration_text(seconds: float) -> str:
    """In the largest unit that makes it a whole number."""
    seconds = round(seconds, 7)
    size, unit = next((pair for pair in ((3600, "hour"), (60, "minute")) if seconds % pair[0] == 0), (1, "second"))
    return f"{seconds / size:.12g} {unit}{'s' * (seconds != size)}"
