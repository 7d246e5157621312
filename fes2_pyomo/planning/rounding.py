"""Settings that a person would type, on which each discharge and each pulse ends on a sample."""

import math
from collections.abc import Callable
from dataclasses import replace

from .blocks import Block, Run, seconds
from .limits import Limits

Rounder = Callable[[float], int]


def down(number: float) -> int:
    """Except from just below a whole number, which is where IPOPT leaves one that is on its bound."""
    return math.floor(number + 5e-3)


def rounded(runs: list[Run], limits: Limits, to_whole: Rounder) -> list[Run]:
    """`to_whole` is `round` or `down`. Any time above the limit is taken from the longest blocks."""
    blocks = [[_rounded(block, limits, to_whole) for block in run] for run in runs]
    places = [(run, place) for run in blocks for place in range(len(run))]
    for run, place in sorted(places, key=lambda at: (bool(at[0][at[1]].rest), -at[0][at[1]].seconds)):
        excess = seconds(list(map(tuple, blocks))) - limits.seconds * (1 + 1e-12)
        if excess > 0:
            run[place] = _shortened(run[place], excess, limits)
    return list(map(tuple, blocks))


def _rounded(block: Block, limits: Limits, to_whole: Rounder) -> Block:
    current = _figures(block.current / limits.unit_size, 2, down if block.rest else to_whole) * limits.unit_size
    if max(current, block.current) > limits.strongest * (1 - 1e-3):
        current = _figures(limits.strongest / limits.unit_size * (1 + 1e-12), 4, math.floor) * limits.unit_size
    if not block.rest:
        return Block(current, _on_sample(block.duration, limits.shortest_discharge, limits, to_whole))
    pulse = _figures(block.duration, 2, to_whole) if block.duration < 600 else 60 * to_whole(block.duration / 60)
    cycle = _on_sample(block.rest + block.duration, limits.shortest_cycle, limits, to_whole)
    return _train(current, max(pulse, limits.shortest), cycle, to_whole(block.count), limits)


def _train(current: float, pulse: float, cycle: float, count: float, limits: Limits) -> Block:
    pulse = min(pulse, cycle - limits.shortest)
    return Block(current, pulse, cycle - pulse, count)


def _shortened(block: Block, excess: float, limits: Limits) -> Block:
    if not block.rest:
        return replace(
            block, duration=_on_sample(block.duration - excess, limits.shortest_discharge, limits, math.floor)
        )
    cycle = _on_sample((block.seconds - excess) / block.count, limits.shortest_cycle, limits, math.floor)
    count = min(max((block.seconds - excess) // cycle, 1), block.count)
    return _train(block.current, block.duration, cycle, count, limits)


def _on_sample(duration: float, least: float, limits: Limits, to_whole: Rounder) -> float:
    """Whole periods, and whole minutes or seconds too where those are whole periods."""
    tidy = [unit for unit in (60, 1) if duration >= 10 * unit and round(unit / limits.period, 9).is_integer()]
    unit = tidy[0] if tidy else limits.period
    return max(to_whole(duration / unit) * unit, least)


def _figures(number: float, count: int, to_whole: Rounder) -> float:
    unit = 10.0 ** (math.floor(math.log10(number)) + 1 - count)
    return to_whole(number / unit) * unit
