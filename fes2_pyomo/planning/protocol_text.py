"""Reads a list of runs, and writes a run's steps in few words."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..protocol.steps import Protocol, parse_protocol
from ..support.validation import one_or_several

MAX_RUNS = 100
LONGEST_CYCLE = 4  # steps, in a repeat that is printed as one


def as_protocols(runs: Any) -> list[Protocol]:
    """Each run is a text or a list of steps."""
    runs = one_or_several(runs)
    if not 1 <= len(runs) <= MAX_RUNS:
        raise InputError(f"Give 1 to {MAX_RUNS} runs, not {len(runs)}.")
    protocols = [parse_protocol(run) for run in runs]
    for number, protocol in enumerate(protocols, 1):
        if len(runs) > 1 and not any(step.pieces[:, 1:].any() for step in protocol):
            raise InputError(f"Run {number} only rests. Join the steps of one run by semicolons, or in their own list.")
    return protocols


def runs_text(runs: Sequence[Sequence[str]], hours: Sequence[float]) -> str:
    return "\n".join(
        "\n  ".join([f"Run {number}, {own:.3g} h:", *folded(steps)])
        for number, (steps, own) in enumerate(zip(runs, hours, strict=True), 1)
    )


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
