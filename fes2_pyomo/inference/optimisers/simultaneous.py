"""The simultaneous problem: IPOPT sees the parameters, and every state of every experiment at every time."""

from typing import Any

import numpy as np
from scipy import sparse

from ...simulation.solution import Solution
from ...solvers.dae import radau
from ...solvers.dae.collocation import Collocation
from ...solvers.nlp.ipopt import WARM_AND_SPARSE
from ..problem.least_squares import Case, Point
from .search import RESTRAINT

# On the Hessian's diagonal. It moves no optimum, and lets MUMPS keep its order of pivots, which is four times as fast.
DAMPING = 1e-5


class SimultaneousProgram:
    """The variables are the changes in the coordinates, then each experiment's unknowns.

    The Hessian is Gauss–Newton: it leaves out the curvature of the equations.
    """

    def __init__(self, start: Point) -> None:
        self._start, self._problem, self._count = start, start.problem, len(start.z)
        problem, offset = start.problem, self._count
        self._blocks: list[tuple[Case, Solution, Collocation, slice]] = []
        for case, solution in zip(problem.cases, start.solutions, strict=True):
            names = [problem.unknowns[place].name for place in case.unknowns]
            system = Collocation(solution.equations.dae, solution.trajectory, names)
            self._blocks.append((case, solution, system, slice(offset, offset + len(system.start))))
            offset += len(system.start)
        self.start = np.concatenate([np.zeros(self._count), *(block[2].start for block in self._blocks)])
        free = np.full(offset - self._count, np.inf)
        self.bounds = np.r_[problem.column("low") - start.z, -free], np.r_[problem.column("high") - start.z, free]
        self.constraint_bounds = np.zeros(len(free)), np.zeros(len(free))
        self._depends = [block[2].parameter_structure() for block in self._blocks]
        self._structure = self._jacobian_places()
        self._row_scales = np.ones(len(free))
        largest = np.zeros(len(free))
        np.maximum.at(largest, self._structure[0], np.abs(self.jacobian(self.start)))
        self._row_scales = 1 / largest

        self._sampling = sparse.vstack([self._sampler(*block) for block in self._blocks]).tocsr()
        self._measured = np.concatenate([case.seen.voltage for case in problem.cases])
        # In volts squared, with a mean weight of one for each point in time, so that the multipliers stay small.
        self._factor = sum(len(solution.voltage) for solution in start.solutions) * problem.unit
        self._weights = np.concatenate(problem.weights) / problem.unit
        self._precisions = problem.column("prior_sd") ** -2
        places = self._sampling.indices.reshape(-1, radau.STAGES + 1)
        self._pairs = places[:, :, None] >= places[:, None, :]
        rows, columns = (side[self._pairs] for side in np.broadcast_arrays(places[:, :, None], places[:, None, :]))
        self._curved = np.r_[np.arange(offset), rows], np.r_[np.arange(offset), columns]

    @property
    def options(self) -> dict[str, Any]:
        tolerance = min(0.3 * self._factor, max(0.02 * self._factor, 1e-5))
        linear_solver = {"mumps_pivtol": 1e-12, "mumps_mem_percent": 50, "min_refinement_steps": 0}
        stopping = {"tol": tolerance, "constr_viol_tol": 1e-6, "mu_init": tolerance / 10, "nlp_scaling_method": "none"}
        return {**WARM_AND_SPARSE, **linear_solver, **stopping}

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        return self._start.z + x[: self._count]

    def objective(self, x: np.ndarray) -> float:
        of_data = self._weights @ self._problem.softened(self._sampling @ x - self._measured) ** 2
        of_priors = self._precisions @ (self.coordinates(x) - self._problem.column("prior")) ** 2
        return float(self._factor * (of_data + of_priors + RESTRAINT * np.sum(x[: self._count] ** 2)) / 2)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        residuals = self._sampling @ x - self._measured
        total = (
            self._weights * self._problem.softened(residuals) * self._problem.softening(residuals)
        ) @ self._sampling
        from_prior = self.coordinates(x) - self._problem.column("prior")
        total[: self._count] = self._precisions * from_prior + RESTRAINT * x[: self._count]
        return self._factor * total

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._curved

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        weights = self._weights * self._problem.softening(self._sampling @ x - self._measured) ** 2
        basis = self._sampling.data.reshape(-1, radau.STAGES + 1)
        of_data = (weights[:, None, None] * basis[:, :, None] * basis[:, None, :])[self._pairs]
        diagonal = np.r_[self._factor * (self._precisions + RESTRAINT), np.full(len(x) - self._count, DAMPING)]
        return objective_factor * np.r_[diagonal, self._factor * of_data]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        parts = [
            system.residuals(x[own], self._parameters(case, solution, x))
            for case, solution, system, own in self._blocks
        ]
        return np.concatenate(parts) * self._row_scales

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._structure

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        z, unknowns, parts = self.coordinates(x), self._problem.unknowns, []
        for (case, solution, system, own), depends in zip(self._blocks, self._depends, strict=True):
            entries, by_parameter = system.slopes(x[own], self._parameters(case, solution, x))
            chain = [unknowns[i].slope(z[i]) for i in case.unknowns]
            parts += [entries, (by_parameter * chain)[depends]]
        return np.concatenate(parts) * self._row_scales[self._structure[0]]

    def _jacobian_places(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = [], []
        for (case, _, system, own), depends in zip(self._blocks, self._depends, strict=True):
            (own_rows, own_columns), (parameter_rows, which) = system.structure(), np.nonzero(depends)
            rows += [np.r_[own_rows, parameter_rows] + own.start - self._count]
            columns += [own_columns + own.start, np.array(case.unknowns, dtype=int)[which]]
        return np.concatenate(rows), np.concatenate(columns)

    def _parameters(self, case: Case, solution: Solution, x: np.ndarray) -> np.ndarray:
        return solution.equations.parameters(self._problem.cell_at(case, self.coordinates(x)))

    def _sampler(self, case: Case, solution: Solution, system: Collocation, own: slice) -> Any:
        """The matrix that gives the voltage at each observation."""
        path = solution.trajectory
        elements, fractions = path.locate(case.seen.time, case.seen.segment)
        places = own.start + path.by_element(system.places[:, solution.equations.voltage])[elements]
        starts = np.arange(len(places) + 1) * places.shape[1]
        return sparse.csr_array(
            (radau.basis(fractions).ravel(), places.ravel(), starts), (len(places), len(self.start))
        )
