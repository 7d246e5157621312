"""A run as a few numbers: steady discharges, and a train of pulses."""

from dataclasses import dataclass

from ..protocol.steps import Protocol, parse_protocol
from .limits import Limits
from .protocol_text import duration_text

PROBES = 4  # pulses of a train that the search simulates; a train with no more than these keeps its count


@dataclass(frozen=True)
class Block:
    """`count` times a rest and then a discharge, in s and A/m². A steady discharge has no rest.

    The rest comes first, so that a cycle of whole periods ends each pulse on a sample.
    """

    current: float
    duration: float
    rest: float = 0.0
    count: float = 1.0

    @property
    def seconds(self) -> float:
        return self.count * (self.rest + self.duration)


Run = tuple[Block, ...]


def seconds(runs: list[Run]) -> float:
    return sum(block.seconds for run in runs for block in run)


def max_pulses(blocks: int, limits: Limits) -> int:
    """In the one train of a run with so many blocks."""
    return (limits.steps - blocks + 1) // 2


def ranges(block: Block, run: Run, limits: Limits) -> dict[str, tuple[float, float]]:
    """The numbers of a block that may change, and their bounds."""
    current = {"current": (limits.weakest, limits.strongest)}
    if not block.rest:
        return current | {"duration": (limits.shortest_discharge, limits.seconds)}
    return current | {
        "duration": (limits.shortest, limits.seconds),
        "rest": (limits.shortest_cycle - limits.shortest, limits.seconds),
        **({"count": (PROBES + 1, max_pulses(len(run), limits))} if block.count > PROBES else {}),
    }


def protocol(run: Run, limits: Limits) -> Protocol:
    """Of a rounded run. Each discharge names the cut-off, to guard a cell that is weaker than the model."""
    steps = []
    for block in run:
        current = f"{block.current / limits.unit_size:.6g}{limits.unit}"
        discharge = f"Discharge at {current} for {duration_text(block.duration)} or until {limits.cutoff:.12g} V"
        steps += (
            [f"Rest for {duration_text(block.rest)}", discharge] * round(block.count) if block.rest else [discharge]
        )
    return parse_protocol(steps)
