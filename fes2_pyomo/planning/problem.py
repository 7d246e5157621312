"""What is to be learnt, from what measurements, and what counts as knowing it well."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..cell import Cell
from ..errors import InputError, check_number, unknown_name
from ..inference.problem.inputs import Estimate, as_estimates, as_scatter
from ..inference.problem.unknowns import Unknown, unknown
from ..model.assembly import Edit
from ..model.edit_check import with_edit
from ..simulation.equations import Compiler, compiler_for
from ..simulation.solution import Solution
from .prior import Prior, as_prior

CRITERIA = ("A", "D", "E")
RESISTANCE = "series_resistance"
DEFAULT_SCATTER = 0.1  # so wide that the runs themselves must tell each cell's amount
MEANINGLESS = 100.0  # a larger standard error only echoes the vague prior and rounding
SHARPNESS = 16  # the power of the norm that stands for the largest eigenvalue, which has corners
WIDEST_DRAW = 1.0  # standard deviation, in the coordinates: a parameter that the prior leaves open is drawn so wide

Errors = dict[str, float | None]


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """Information is about the coordinates of the unknowns. RᵀR of `prior_root` is what is known beforehand.

    The unknowns are those that the user wants `estimated`, and then the series resistance if it is a nuisance.
    Each run's cell has its own amount of material, whose logarithm has the standard deviation `scatter`.
    """

    cell: Cell
    unknowns: list[Unknown]
    estimated: list[str]
    interest: list[int]
    criterion: str
    noise: float
    period: float
    prior: Prior | None
    prior_root: np.ndarray
    compiler: Compiler
    scatter: float

    @cached_property
    def names(self) -> list[str]:
        return [one.name for one in self.unknowns]

    @property
    def reach(self) -> np.ndarray:
        """How far each coordinate may move from the cell's: a row for down, and one for up."""
        return np.array([(one.low - one.start, one.high - one.start) for one in self.unknowns]).T

    def moved(self, moves: np.ndarray) -> Cell:
        """The cell, with these changes in the coordinates."""
        pairs = zip(self.unknowns, moves.tolist(), strict=True)
        return self.cell.with_values({one.name: one.value(one.start + by) for one, by in pairs if by})

    @property
    def _scales(self) -> list[float]:
        """The change in each unknown's value, for a unit change in its coordinate."""
        return [one.step or self.cell.value(one.name) for one in self.unknowns]

    def sensitivities(self, solution: Solution) -> np.ndarray:
        """Of the voltage by the coordinates and then by the amount, at each point."""
        return solution.sensitivities([*self.names, "amount"]) * [*self._scales, 1]

    def information_root(self, sensitivities: np.ndarray) -> np.ndarray:
        """R, such that RᵀR is the information of one run's samples, less what goes to finding the cell's amount."""
        others, by_amount = sensitivities[:, :-1] / self.noise, sensitivities[:, -1] * self.scatter / self.noise
        gain = math.sqrt(1 + by_amount @ by_amount)
        return others - np.outer(by_amount, by_amount @ others) / (gain * (1 + gain))

    def absolute(self, errors: np.ndarray) -> Errors:
        """From the coordinates' errors to those in each parameter's unit. None stands for one that is left open."""
        scaled = zip(self.names, errors.tolist(), self._scales, strict=True)
        return {name: error * scale if error < MEANINGLESS else None for name, error, scale in scaled}

    def relative(self, errors: np.ndarray) -> Errors:
        """None too where a value has no logarithm, or is one already."""
        return {
            name: error / self.cell.value(name) if error and self.cell.value(name) > 0 and name != "psd_mu" else None
            for name, error in self.absolute(errors).items()
        }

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
            raise InputError("The draws are taken from a prior. Give an earlier fit as the prior, or a prior_sd.")
        root = np.vstack([self.prior_root, np.eye(len(self.names)) / WIDEST_DRAW])
        _, sizes, directions = np.linalg.svd(root, full_matrices=False)
        moves = random.standard_normal((math.ceil(count / 2), len(self.names))) / sizes @ directions * known
        return [self.moved(np.clip(sign * move, *self.reach)) for move in moves for sign in (1, -1)][:count]


def as_problem(
    cell: Cell,
    estimate: Any,
    noise: float,
    period: float,
    prior: Any = None,
    edit: Edit | None = None,
    interest: Any = (),
    criterion: str = "A",
    nuisance: bool = False,
    scatter: float | str | None = None,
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
    wanted = [entry.name for entry in as_estimates(interest)] or names.copy()
    for name in (name for name in wanted if name not in names):
        raise InputError(f"{name} is of interest, but is not among the parameters to estimate: {', '.join(names)}.")
    estimated = names.copy()
    if nuisance and RESISTANCE not in names:
        unknowns.append(unknown(Estimate(RESISTANCE), cell))
        names.append(RESISTANCE)
    if (scatter := DEFAULT_SCATTER * bool(nuisance) if scatter is None else as_scatter(scatter)) is None:
        raise InputError("A plan has no data from which to find the scatter. Give a share, such as 3%.")
    root = np.vstack([np.diag([1 / one.prior_sd for one in unknowns]), *([prior.root(names)] if prior else [])])
    cell = cell.with_values({name: cell.value(name) for name in names})
    places = list(map(names.index, wanted))
    return DesignProblem(
        cell, unknowns, estimated, places, criterion.upper(), noise, period, prior, root, compiler_for(edit), scatter
    )
