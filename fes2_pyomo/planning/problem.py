"""What is to be learnt, from what measurements, and what counts as knowing it well."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..cell import Cell
from ..errors import InputError, check_number, unknown_name
from ..inference.problem.inputs import as_estimates
from ..inference.problem.unknowns import Unknown, unknown
from ..model.assembly import Edit
from ..model.edit_check import with_edit
from ..simulation.equations import Compiler, compiler_for
from ..simulation.solution import Solution
from .prior import Prior, as_prior

CRITERIA = ("A", "D", "E")
SHARPNESS = 16  # the power of the norm that stands for the largest eigenvalue, which has corners
WIDEST_DRAW = 1.0  # standard deviation, in the coordinates: a parameter that the prior leaves open is drawn so wide


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """Information is about the coordinates of the unknowns. RᵀR of `prior_root` is what is known beforehand."""

    cell: Cell
    unknowns: list[Unknown]
    interest: list[int]
    criterion: str
    noise: float
    period: float
    prior: Prior | None
    prior_root: np.ndarray
    compiler: Compiler

    @cached_property
    def names(self) -> list[str]:
        return [one.name for one in self.unknowns]

    def sensitivities(self, solution: Solution) -> np.ndarray:
        """Of the voltage by the coordinates, at each point."""
        factors = [one.step or solution.cell.value(one.name) for one in self.unknowns]
        return solution.sensitivities(self.names) * factors

    def log_error(self, covariance: np.ndarray) -> np.ndarray:
        """The criterion, as the logarithm of a typical standard error, for each matrix of a stack."""
        variances = np.linalg.eigvalsh(covariance[..., self.interest, :][..., self.interest]).clip(1e-300)
        if self.criterion == "D":
            return np.log(variances).mean(axis=-1) / 2
        power, largest = 1 if self.criterion == "A" else SHARPNESS, variances[..., -1]
        return (np.log(largest) + np.log(np.mean((variances / largest[..., None]) ** power, axis=-1)) / power) / 2

    def drawn_cells(self, count: int, random: np.random.Generator) -> list[Cell]:
        """From the prior, in mirrored pairs about the cell. Parameters without a prior keep their values."""
        if not count:
            return []
        known = self.prior_root.any(axis=0)
        if not known.any():
            raise InputError("draws are taken from a prior. Give an earlier fit as the prior, or a prior_sd.")
        root = np.vstack([self.prior_root, np.eye(len(self.names)) / WIDEST_DRAW])
        _, sizes, directions = np.linalg.svd(root, full_matrices=False)
        moves = random.standard_normal((math.ceil(count / 2), len(self.names))) / sizes @ directions * known
        return [self._moved(sign * move) for move in moves for sign in (1, -1)][:count]

    def _moved(self, move: np.ndarray) -> Cell:
        places = [
            (one, min(max(one.start + by, one.low), one.high)) for one, by in zip(self.unknowns, move, strict=True)
        ]
        return self.cell.with_values({one.name: float(one.value(place)) for one, place in places})


def as_problem(
    cell: Cell,
    estimate: Any,
    noise: float,
    period: float,
    prior: Any = None,
    edit: Edit | None = None,
    interest: Any = (),
    criterion: str = "A",
) -> DesignProblem:
    """With no `estimate`, the prior's parameters are taken."""
    check_number("noise", noise, 1e-7, 1, "V")
    check_number("period", period, 1e-3, 1e6, "s")
    if str(criterion).upper() not in CRITERIA:
        raise unknown_name("criterion", criterion, CRITERIA)
    cell, edit = with_edit(cell, edit)
    prior = as_prior(prior, cell.quantities)
    unknowns = [unknown(entry, cell) for entry in as_estimates(estimate) or as_estimates(prior.names if prior else [])]
    names = [one.name for one in unknowns]
    if not names:
        raise InputError("Name the parameters to estimate, such as shell_conductivity,solid_diffusivity.")
    for one in unknowns:
        if cell.value(one.name) != cell.starting_value(one.name):
            raise InputError(
                f"{one.name} is not set in this cell. Set it to the value that you expect, to plan for it."
            )
        if not math.isclose(one.value(one.start), cell.value(one.name), rel_tol=1e-9):
            raise InputError(f"The cell's {one.name}, {cell.value(one.name):g}, lies outside the bounds given for it.")
    wanted = [entry.name for entry in as_estimates(interest)] or names
    for name in (name for name in wanted if name not in names):
        raise InputError(f"{name} is of interest, but is not among the parameters to estimate: {', '.join(names)}.")
    root = np.vstack([np.diag([1 / one.prior_sd for one in unknowns]), *([prior.root(names)] if prior else [])])
    cell = cell.with_values({name: cell.value(name) for name in names})
    places = list(map(names.index, wanted))
    return DesignProblem(cell, unknowns, places, criterion.upper(), noise, period, prior, root, compiler_for(edit))
