"""Picks the mesh in x and r, and checks it against a coarser one.

Each axis has a ladder of meshes. Dimensionless numbers give the first rungs, and the solutions decide how far to climb.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..cell import Cell
from ..constants import FARADAY, GAS_CONSTANT
from ..errors import SolveError
from ..model.mesh import Mesh
from ..solvers.dae import radau
from .schedule import Schedule
from .solution import Solution

FULL_WIDTH_X = (3, 4, 5, 7, 10, 14)
THREE_POINT_X = (11, 21, 41, 81, 161, 321)  # where the salt runs out, polynomials ring behind its front
X_LADDER: list[dict[str, Any]] = [
    *({"x": nodes} for nodes in FULL_WIDTH_X),
    *({"x": nodes, "x_stencil": "three-point", "x_stretch": 2.0} for nodes in THREE_POINT_X),
]
R_LADDER = (4, 6, 8, 10, 13, 17, 22, 28, 36, 46)
R_STARTS = (
    (0, 0.0),
    (1, 0.0),
    (2, 0.0),
    (3, 0.0),
    (4, 0.0),
    (4, 1.5),
    (5, 1.5),
    (5, 3.0),
    (6, 4.5),
)  # rung and stretch
FIRST_THREE_POINT = len(FULL_WIDTH_X)
DEPLETED = -6.0  # ln(c/c₀)
SETTLING_TIME, SETTLING_SHARE = 30.0, 0.1  # not checked after a jump: the shorter of these, in s and of the step
LAST_SHARE = 0.01  # nor this much before a limit, where the voltage plunges and the charge is checked instead
CHARGE_PER_VOLT = 2.0  # a tolerance of 1 mV allows 0.2% in charge


class Rung(NamedTuple):
    x: int
    r: int
    crowding: float = 0.0  # the stretch in r

    def mesh(self, cell: Cell) -> Mesh:
        return Mesh(**X_LADDER[self.x], r=R_LADDER[self.r if cell.intercalation else 0], r_stretch=self.crowding)

    def up(self, in_x: int, in_r: int) -> "Rung":
        return self._replace(x=self.x + in_x, r=self.r + in_r)


@dataclass(frozen=True)
class Checked:
    """`error` is an estimate, in V, from the gap to the solution on the `coarser` rung."""

    solution: Solution
    error: float
    coarser: Rung


def first_rung(cell: Cell, schedule: Schedule, tolerance: float) -> Rung:
    durations, currents = np.array([segment.duration for segment in schedule.segments]), schedule.currents
    resting, flowing = durations[currents == 0].sum(), currents > 0
    if not flowing.any():
        return Rung(0, 0)
    durations, currents = durations[flowing], currents[flowing]
    salt_flux = (1 - cell.transference_number) * currents / FARADAY / cell.electrolyte_concentration
    steady = salt_flux * cell.thickness / (2 * cell.porosity**cell.bruggeman * cell.electrolyte_diffusivity)
    salt_lasts = cell.porosity * cell.thickness / salt_flux
    depletion = float(np.minimum(steady, durations / salt_lasts).max())
    in_x = FIRST_THREE_POINT if depletion > 1.2 else int(depletion > 300 * tolerance) + int(depletion > 0.9)
    if not cell.intercalation:
        return Rung(in_x, 0)
    durations = np.minimum(durations, np.where(steady > 2, salt_lasts, np.inf))
    return Rung(in_x, *_first_in_core(cell, durations, currents, resting, tolerance))


def _first_in_core(
    cell: Cell, durations: np.ndarray, currents: np.ndarray, resting: float, tolerance: float
) -> tuple[int, float]:
    """The first node below the surface should lie in the layer that diffusion has reached when checking starts."""
    theta = np.linspace(cell.initial_lithiation, cell.max_lithiation, 8)
    slope = max(float(np.median(-(cell.ocv.potential(theta + 1e-4) - cell.ocv.potential(theta)) / 1e-4)), 1e-3)
    non_ideality = 1 if cell.ideal_diffusion else FARADAY / GAS_CONSTANT / cell.temperature * theta.mean() * slope
    rate = cell.solid_diffusivity * non_ideality / cell.particle_radius**2
    filling = currents * cell.molar_mass / (FARADAY * cell.core_lithium * cell.mass_loading)  # of θ, per second
    deepest = 4 * math.sqrt(rate * (resting + np.minimum(durations, 1 / filling).sum()))
    crowding = float(np.clip(np.floor(-math.log(deepest) + 1), 0, 5)) * 1.5

    reached = np.sqrt(rate * np.minimum(SETTLING_TIME, SETTLING_SHARE * durations))
    visible = tolerance / (slope * filling / (3 * rate))  # a thinner layer holds less than the tolerance
    layer = float(np.maximum(reached, visible).min()) * (tolerance / 1e-3) ** 0.3
    for rung, least_stretch in R_STARTS[2 if crowding else 0 :]:
        stretch = max(least_stretch, crowding)
        if 1.8 / R_LADDER[rung] ** 2 * (stretch / math.expm1(stretch) if stretch else 1) < layer:
            break
    return rung, stretch


def climb(
    solve: Callable[[Mesh], Solution],
    gap: Callable[[Solution, Solution], float],
    cell: Cell,
    rung: Rung,
    tolerance: float,
) -> Checked:
    """Refine until one more rung on both axes moves the solution by less than the tolerance, or the ladders end."""
    solved: dict[Mesh, Solution] = {}

    def on(rung: Rung) -> Solution:
        mesh = rung.mesh(cell)
        if mesh not in solved:
            solved[mesh] = solve(mesh)
        return solved[mesh]

    def error(coarse: Rung, fine: Rung) -> float:
        # A rung up leaves about a third of the gap. That is certain only for the three-point stencil.
        return gap(on(coarse), on(fine)) / (2 if FIRST_THREE_POINT <= coarse.x < fine.x else 1.5)

    top, failures = Rung(len(X_LADDER) - 2, len(R_LADDER) - 2), 0
    while True:
        finer, finer_in_r = rung.up(1, 1), rung.up(0, 1)
        try:
            if rung.x < FIRST_THREE_POINT and (finer.x == FIRST_THREE_POINT or is_depleted(on(rung))):
                rung = rung._replace(x=FIRST_THREE_POINT + (finer.x == FIRST_THREE_POINT))
                continue
            estimate = error(rung, finer)
            if estimate <= tolerance:
                return Checked(on(finer), estimate, rung)
            in_r, in_x = error(rung, finer_in_r), error(finer_in_r, finer)
        except SolveError:
            failures += 1
            if failures > 2:
                raise
            rung = rung._replace(x=min(max(finer.x, FIRST_THREE_POINT), top.x), r=min(finer.r, top.r))
            continue
        enough = min(tolerance / 2, max(in_x, in_r))
        higher = rung.up(in_x >= enough and rung.x < top.x, in_r >= enough and rung.r < top.r)
        if higher == rung:
            return Checked(on(finer), estimate, rung)
        rung = higher


def is_depleted(solution: Solution) -> bool:
    return bool(solution.trajectory.values[:, solution.equations.columns("log_salt")].min() < DEPLETED)


def voltage_gap(coarse: Solution, fine: Solution) -> float:
    """The largest difference in voltage, at equal times into each segment, or its equivalent in charge."""
    ours, theirs = fine.trajectory, coarse.trajectory
    count = len(fine.schedule.segments)
    spans, other_spans = (np.bincount(path.segments, path.durations, count) for path in (ours, theirs))
    starts, other_starts = np.cumsum(spans) - spans, np.cumsum(other_spans) - other_spans
    times = ours.stage_times
    segments = np.repeat(ours.segments, radau.STAGES)
    elapsed = times - starts[segments]

    jumps = np.r_[ours.edges[:-1][ours.durations == 0], ours.edges[-1]]
    since = np.repeat(np.cumsum(ours.durations == 0) - 1, radau.STAGES)
    settled = times - jumps[since] >= np.minimum(SETTLING_TIME, SETTLING_SHARE * np.diff(jumps))[since]
    shared_spans = np.minimum(spans, other_spans) * (1 + 1e-9)
    shared_spans[[*ours.endings, *theirs.endings]] *= 1 - LAST_SHARE
    checked = settled & (elapsed <= shared_spans[segments]) & (shared_spans[segments] > 0)

    place = theirs.locate((other_starts[segments] + elapsed)[checked], segments[checked])
    gaps = np.abs(theirs.interpolate(coarse.voltage, *place) - fine.voltage[1:][checked])
    if is_depleted(fine):
        # The voltage then falls off a cliff, and a shift along it counts as the error in charge that it is.
        slopes = np.abs(ours.rates()[1:, fine.equations.voltage])
        gaps /= 1 + CHARGE_PER_VOLT * (slopes * (times - jumps[since]))[checked]
    charge, other_charge = (np.abs(solution.element_charges).sum() for solution in (fine, coarse))
    least_charge = 1e-3 * fine.cell.nominal_capacity * fine.cell.mass_loading * 3600
    return float(max(gaps.max(initial=0), abs(charge - other_charge) / max(charge, least_charge) / CHARGE_PER_VOLT))
