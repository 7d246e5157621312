"""How far a solution lies from the one on a coarser mesh: by comparing the two, or from the finer one alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..constants import SECONDS_PER_HOUR
from ..solvers.dae import radau
from ..solvers.dae.sensitivity import correction
from .equations import Equations
from .solution import Solution

DEPLETED = -6.0  # ln(c/c₀)
ROWS_AT_ONCE = 2000  # a long run has no room for copies of its solution
SETTLING_TIME, SETTLING_SHARE = 30.0, 0.1  # not checked after a jump: the shorter of these, in s and of the step
LAST_SHARE = 0.01  # nor this much before a limit, where the voltage falls steeply and the charge is checked instead
CHARGE_PER_VOLT = 2.0  # a tolerance of 1 mV allows 0.2% in charge, and in a current that isn't set
SMALL_SHARE = 1e-3  # of 1C, and of the capacity: an error in less than this is a share of this
INTERPOLATED_NODES = 6
MAX_DENSE = 200  # unknowns: up to so many, one product with a dense matrix is the fastest way to another mesh


def is_depleted(solution: Solution) -> bool:
    columns = solution.equations.columns("log_salt") + solution.equations.columns("log_separator_salt")
    return bool(solution.trajectory.values[:, columns].min() < DEPLETED)


def voltage_gap(coarse: Solution, fine: Solution) -> float:
    """The largest difference in voltage, at equal times into each segment, or its equivalent in current or charge."""
    theirs, stages = coarse.trajectory, _Stages.of(fine)
    spans = np.bincount(theirs.segments, theirs.durations, len(stages.spans))
    place = theirs.locate((spans.cumsum() - spans)[stages.segments] + stages.elapsed, stages.segments)
    other, own = (np.column_stack([one.voltage, one.current]) for one in (coarse, fine))
    gaps = theirs.interpolate(other, *place) - own[1:]
    charge_gap = np.abs(coarse.element_charges).sum() - np.abs(fine.element_charges).sum()
    return _largest(fine, stages, gaps, charge_gap, spans, list(theirs.endings))


def estimated_gap(coarse: Equations, fine: Solution) -> float:
    """`voltage_gap`, to first order and with no second solve. It is not a number where that can't be done.

    The fine solution leaves a defect in the coarse equations. The correction that this needs is the gap.
    """
    path, restriction = fine.trajectory, _restriction(coarse, fine.equations)
    if restriction is None:
        return math.nan
    values, rates = restriction(path.values), restriction(np.array([*path.jump_rates.values()]))
    guess = replace(path, values=values, jump_rates=dict(zip(path.jump_rates, rates, strict=True)))
    columns, stages = [coarse.voltage, coarse.current], _Stages.of(fine)
    changes, delays = correction(coarse.dae, coarse.parameters(fine.cell), guess, fine.schedule.segments, columns)

    currents = path.values[1:, fine.equations.current]
    charge_gap = radau.element_means(np.sign(currents) * changes[1:, 1]) @ path.durations
    spans = stages.spans.copy()
    for segment, delay in delays.items():
        spans[segment] += delay
        charge_gap += delay * abs(currents[stages.segments == segment][-1])
    return _largest(fine, stages, changes[1:], charge_gap, spans, [])


class _Stages(NamedTuple):
    """The points of a solution, but for the first."""

    segments: np.ndarray
    elapsed: np.ndarray  # in the segment
    since_jump: np.ndarray
    is_settled: np.ndarray
    spans: np.ndarray  # of each segment

    @classmethod
    def of(cls, solution: Solution) -> "_Stages":
        path = solution.trajectory
        spans, is_jump = (
            np.bincount(path.segments, path.durations, len(solution.schedule.segments)),
            path.durations == 0,
        )
        times, segments = path.stage_times, path.segments.repeat(radau.STAGES)
        jumps, last_jump = (
            np.append(path.edges[:-1][is_jump], path.edges[-1]),
            (is_jump.cumsum() - 1).repeat(radau.STAGES),
        )
        since_jump = times - jumps[last_jump]
        is_settled = since_jump >= np.minimum(SETTLING_TIME, SETTLING_SHARE * (jumps[1:] - jumps[:-1]))[last_jump]
        return cls(segments, times - (spans.cumsum() - spans)[segments], since_jump, is_settled, spans)


def _largest(
    fine: Solution, stages: _Stages, gaps: np.ndarray, charge_gap: float, other_spans: np.ndarray, other_ends: list[int]
) -> float:
    """`gaps` are in voltage and in current. Those at the stages that count are compared with the gap in charge."""
    path, cell = fine.trajectory, fine.cell
    shared_spans = np.minimum(stages.spans, other_spans) * (1 + 1e-9)
    shared_spans[[*path.endings, *other_ends]] *= 1 - LAST_SHARE
    shared = shared_spans[stages.segments]
    counts = stages.is_settled & (stages.elapsed <= shared) & (shared > 0)
    if is_depleted(fine):
        # The voltage then falls almost vertically, and a shift in time counts as the error in charge that it is.
        rates = path.rates()[1:, [fine.equations.voltage, fine.equations.current]]
        scales = [CHARGE_PER_VOLT, 1 / (np.abs(fine.current).max() + 1e-300)]
        gaps = gaps / (1 + scales * np.abs(rates) * stages.since_jump[:, None])
    in_voltage, in_current = np.abs(gaps[counts]).max(axis=0, initial=0)
    currents, small = (
        np.abs(path.values[1:, fine.equations.current]),
        SMALL_SHARE * cell.nominal_capacity * cell.mass_loading,
    )
    charge = radau.element_means(currents) @ path.durations
    shares = in_current / currents[counts].max(initial=small), abs(charge_gap) / max(charge, small * SECONDS_PER_HOUR)
    return float(np.max([in_voltage, shares[0] / CHARGE_PER_VOLT, shares[1] / CHARGE_PER_VOLT]))


@lru_cache(maxsize=8)
def _restriction(coarse: Equations, fine: Equations) -> Callable[[np.ndarray], np.ndarray] | None:
    """Takes rows of unknowns to the coarse mesh. None where an edit's variables don't fill their axes on both.

    It need not be exact, since the correction mends its errors too.
    """
    groups: dict[tuple[Any, ...], tuple[list[Any], list[Any]]] = {}
    for name, axes in coarse.axes.items():
        shapes = [[length for _, length in one.axes.get(name, [("", 0)])] for one in (coarse, fine)]
        columns = [one.columns(name) for one in (coarse, fine)]
        if len(shapes[0]) != len(shapes[1]) or list(map(len, columns)) != list(map(math.prod, shapes)):
            return None
        targets, sources = groups.setdefault(tuple(zip(dict(axes), *shapes, strict=False)), ([], []))
        targets.extend(columns[0])
        sources.append(np.reshape(columns[1], shapes[1]))
    steps = [
        (
            np.array(targets),
            np.array(sources),
            [_interpolation(_nodes(coarse, name, few), _nodes(fine, name, many)) for name, few, many in axes],
        )
        for axes, (targets, sources) in groups.items()
    ]

    def restricted(rows: np.ndarray) -> np.ndarray:
        found = np.empty((len(rows), coarse.dae.size))
        parts = [slice(first, first + ROWS_AT_ONCE) for first in range(0, len(rows), ROWS_AT_ONCE)]
        for part, (targets, sources, matrices) in product(parts, steps):
            block = rows[part].take(sources, axis=1)
            for matrix in matrices:  # each takes the first axis that is left, and puts its own last
                block = np.tensordot(block, matrix, (2, 1))
            found[part, targets] = block.reshape(len(block), -1)
        return found

    if fine.dae.size > MAX_DENSE:
        return restricted
    whole = restricted(np.eye(fine.dae.size))
    return lambda rows: rows @ whole


def _nodes(equations: Equations, axis: str, length: int) -> np.ndarray:
    """In the coordinate in which the stencil's polynomials are. An axis other than x and r is taken to be even."""
    mesh = replace(equations.mesh, x_stretch=0.0, r_stretch=0.0)
    return {"x": mesh.electrode.nodes, "r": mesh.core.nodes**2}.get(axis, np.linspace(0, 1, length))


def _interpolation(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The matrix that takes values at the nodes to the points, by polynomials through the nearest."""
    matrix = np.zeros((len(points), len(nodes)))
    for row, point in zip(matrix, points, strict=True):
        near = np.argsort(np.abs(nodes - point))[:INTERPOLATED_NODES]
        is_own = np.eye(len(near), dtype=bool)
        row[near] = np.where(is_own, 1, (point - nodes[near]) / (nodes[near, None] - nodes[near] + is_own)).prod(axis=1)
    return matrix
