"""The simultaneous problem: IPOPT sees the parameters, and every state of every experiment at every time."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...simulation.solution import Solution
from ...solvers.dae import radau
from ...solvers.dae.collocation import Collocation
from ...solvers.nlp.ipopt import WARM_AND_SPARSE
from ..problem.case import Case
from ..problem.least_squares import Point

# On the Hessian's diagonal. It moves no optimum, and lets MUMPS keep its order of pivots, which is four times as fast.
DAMPING = 1e-5
GROUP = 5  # unknowns that zeros in the Hessian join, so that MUMPS eliminates them together, in half the time
MAX_ITERATIONS = 15
LAST_GAIN = 0.01  # in χ²: an iteration that gains less, and ends feasible, is the last
MAX_STEP = math.log(3.3)  # in the coordinates, on one choice of time elements
MAX_KNEE_STEP = 0.1  # V


class _Block(NamedTuple):
    """One experiment's equations, and where its unknowns stand among the variables."""

    case: Case
    solution: Solution
    system: Collocation
    own: slice

    @property
    def voltage(self) -> np.ndarray:
        """The places of the voltage at each point."""
        return self.own.start + self.system.places[:, self.solution.equations.voltage]


class SimultaneousProgram:
    """The variables are the changes in the coordinates, then each experiment's unknowns.

    Bounds keep the voltage at each knee near its start, so no cell can end early: its amount gives way instead.
    The Hessian is Gauss–Newton: it leaves out the curvature of the equations. `damping` shortens the step.
    """

    def __init__(self, start: Point, damping: float = 1.0) -> None:
        problem = self._problem = start.problem
        self._start, self._count = start, len(start.z)
        self._regularisation = start.resolution * damping
        self._scales = np.minimum(10 * problem.column("prior_sd"), 1)
        self._blocks: list[_Block] = []
        size = self._count
        for case, solution in start.cases:
            names = [problem.unknowns[place].name for place in case.unknowns]
            system = Collocation(solution.equations.dae, solution.trajectory, names)
            self._blocks.append(_Block(case, solution, system, slice(size, size + len(system.start))))
            size += len(system.start)
        self.start = np.concatenate([np.zeros(self._count), *(block.system.start for block in self._blocks)])
        self._knees = {
            index: int(one.voltage[one.case.knee.point(one.solution)])
            for index, one in enumerate(self._blocks)
            if one.case.knee
        }
        self.bounds = self._bounds()
        self.constraint_bounds = np.zeros(size - self._count), np.zeros(size - self._count)
        self._weights = np.concatenate([block.system.weights for block in self._blocks])

        self._sampling = sparse.vstack(list(map(self._sampler, self._blocks))).tocsr()
        self._measured = np.concatenate([case.observations.voltage for case in problem.cases])
        # In volts squared, with a mean weight of one for each point in time, so that the multipliers stay small.
        self._factor = sum(len(solution.voltage) for solution in start.solutions) * problem.unit
        places = self._sampling.indices.reshape(-1, radau.STAGES + 1)
        self._pairs = places[:, :, None] >= places[:, None, :]
        rows, columns = (side[self._pairs] for side in np.broadcast_arrays(places[:, :, None], places[:, None, :]))
        firsts = np.arange(self._count, size - GROUP, GROUP)[:, None]
        below, above = ((firsts + side).ravel() for side in np.tril_indices(GROUP, -1))
        self._curved = np.r_[np.arange(size), rows, below], np.r_[np.arange(size), columns, above]
        self._zeros = np.zeros(len(below))

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.full(len(self.start), -np.inf), np.full(len(self.start), np.inf)
        for side, name in ((low, "low"), (high, "high")):
            side[: self._count] = (self._problem.column(name) - self._start.z).clip(-MAX_STEP, MAX_STEP) / self._scales
        for index, place in self._knees.items():
            low[place] = self.start[place] - (0 if index in self._start.exhausted else MAX_KNEE_STEP)
            high[place] = self.start[place] + MAX_KNEE_STEP
        return low, high

    @property
    def options(self) -> dict[str, Any]:
        tolerance = self._start.resolution * min(0.3 * self._factor, max(0.02 * self._factor, 1e-5))
        # With smaller pivots MUMPS miscounts the inertia at a knee, and IPOPT then damps its steps to nothing.
        linear_solver = {"mumps_pivtol": 1e-6, "mumps_mem_percent": 50, "min_refinement_steps": 0}
        # IPOPT's default relaxes stiff balances so far that a step can make material out of nothing.
        linear_solver["jacobian_regularization_value"] = 1e-14
        # A reaction that switches on within an element is a kink, at which the gradient never vanishes.
        gain = LAST_GAIN * self._start.resolution * self._factor / 2 / max(self.objective(self.start), 1)
        stalled = {"tol": 1e20, "dual_inf_tol": 1e20, "iter": 1, "constr_viol_tol": 1e-5, "obj_change_tol": gain}
        stopping = {"tol": tolerance, "constr_viol_tol": 1e-6, "max_iter": MAX_ITERATIONS}
        bounds = {"bound_push": 1e-6, "bound_frac": 1e-6, "bound_relax_factor": 0.0, "mu_init": tolerance / 10}
        multipliers = {"bound_mult_init_method": "mu-based"}  # IPOPT's own start, at 1, would damp the first steps
        acceptable = {f"acceptable_{name}": value for name, value in stalled.items()}
        unscaled = {"nlp_scaling_method": "none"}
        return {**WARM_AND_SPARSE, **acceptable, **linear_solver, **stopping, **bounds, **multipliers, **unscaled}

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        return self._start.z + x[: self._count] * self._scales

    def knee_voltages(self, x: np.ndarray) -> list[float | None]:
        """One that the material's end holds up keeps its lower aim, unless it has risen."""
        found = list(self._start.aims)
        for index, place in self._knees.items():
            if index not in self._start.exhausted or x[place] > self.start[place] + 1e-3:
                found[index] = float(x[place])
        return found

    def objective(self, x: np.ndarray) -> float:
        misfits, step = self._misfits(x), x[: self._count] * self._scales
        return float(self._factor * (misfits @ misfits + self._regularisation * step @ step) / 2)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        (of_data, of_priors), misfits = self._derivatives(x), self._misfits(x)
        total = (of_data * misfits[: -self._count]) @ self._sampling
        step = x[: self._count] * self._scales
        total[: self._count] = (of_priors * misfits[-self._count :] + self._regularisation * step) * self._scales
        return self._factor * total

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._curved

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        of_data, of_priors = self._derivatives(x)
        basis = of_data[:, None] * self._sampling.data.reshape(-1, radau.STAGES + 1)
        of_coordinates = self._factor * (of_priors**2 + self._regularisation) * self._scales**2
        of_voltages = self._factor * (basis[:, :, None] * basis[:, None, :])[self._pairs]
        damping = DAMPING / np.maximum(np.abs(self.start[self._count :]), 1) ** 2
        return objective_factor * np.r_[of_coordinates, damping, of_voltages, self._zeros]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        parts = [block.system.residuals(x[block.own], self._parameters(block, x)) for block in self._blocks]
        return np.concatenate(parts) * self._weights

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        """Each equation holds its own unknown, and the coordinates that act on its experiment."""
        equations = np.arange(len(self.start)) - self._count
        rows = [np.repeat(equations[block.own], len(block.case.unknowns)) for block in self._blocks]
        columns = [np.tile(block.case.unknowns, len(block.system.start)) for block in self._blocks]
        own = equations[self._count :]
        return np.concatenate([own, *rows]), np.concatenate([own + self._count, *columns])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        z, unknowns, parts = self.coordinates(x), self._problem.unknowns, [self._weights]
        for block in self._blocks:
            by_parameter = block.system.by_parameters(x[block.own], self._parameters(block, x))
            chain = [unknowns[i].derivative(z[i]) * self._scales[i] for i in block.case.unknowns]
            parts.append((by_parameter * chain * block.system.weights[:, None]).ravel())
        return np.concatenate(parts)

    def _misfits(self, x: np.ndarray) -> np.ndarray:
        return self._problem.misfits(self._sampling @ x - self._measured, self.coordinates(x))

    def _derivatives(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._problem.misfit_derivatives(self._sampling @ x - self._measured)

    def _parameters(self, block: _Block, x: np.ndarray) -> np.ndarray:
        return block.solution.equations.parameters(self._problem.cell_at(block.case, self.coordinates(x)))

    def _sampler(self, block: _Block) -> Any:
        """The matrix that gives the voltage at each observation."""
        path, seen = block.solution.trajectory, block.case.observations
        elements, fractions = path.locate(seen.time, seen.segment)
        places = path.by_element(block.voltage)[elements]
        starts = np.arange(len(places) + 1) * places.shape[1]
        return sparse.csr_array(
            (radau.basis(fractions).ravel(), places.ravel(), starts), (len(places), len(self.start))
        )
