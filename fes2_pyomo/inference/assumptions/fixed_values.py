"""How much each estimate owes to the values that the fit holds fixed, from the exact sensitivities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cell import Cell
from ..problem.least_squares import Point
from ..uncertainty.covariance import VAGUE

UNNOTICED = 4.0  # in χ²: the data accepts so much at 95%
WIDE = 10.0  # in the coordinates: no estimate may move further to make up for a fixed value


@dataclass(frozen=True, eq=False)
class FixedValues:
    """Each is measured by its logarithm, or by the value itself if it may be zero. Matrices have a column for each."""

    point: Point

    @cached_property
    def names(self) -> list[str]:
        """The parameters of the model that at least one experiment holds fixed."""
        return list(dict.fromkeys(name for index in range(len(self.point.solutions)) for name in self._of(index)))

    def _of(self, index: int) -> list[str]:
        problem, cell = self.point.problem, self.point.solutions[index].cell
        estimated = {problem.unknowns[place].name for place in problem.cases[index].unknowns}
        names = [*cell.model_parameters, *cell.edit_values]
        return [name for name in names if name not in estimated and cell.quantities[name].estimable]

    @cached_property
    def sensitivities(self) -> np.ndarray:
        """Of the point's misfits."""
        point = self.point
        found = np.zeros((len(point.misfits), len(self.names)))
        for index, (case, solution) in enumerate(point.cases):
            if own := self._of(index):
                factors = [1.0 if solution.cell.quantities[name].step else solution.cell.value(name) for name in own]
                sampled = case.sampled(solution, solution.sensitivities(own) * factors)
                found[point.rows[index], list(map(self.names.index, own))] = sampled
        of_data = point.problem.misfit_derivatives(np.concatenate(point.residuals))[0]
        found[: len(of_data)] *= of_data[:, None]
        return np.nan_to_num(found, posinf=0, neginf=0)

    @cached_property
    def steps(self) -> np.ndarray:
        """How far a refit would move each of the point's coordinates."""
        return making_up_for(self.point, self.sensitivities)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The change in the misfits that a refit would leave."""
        steps = making_up_for(self.point, self.sensitivities, self.point.resolution**0.5 / WIDE)
        return self.sensitivities + self.point.jacobian @ steps

    @cached_property
    def reaches(self) -> np.ndarray:
        """How far each could be off, by a linear model, without the fit becoming noticeably worse."""
        curvatures = np.sum(self.unexplained**2, axis=0) + 1e-300
        best = np.abs(self.point.misfits @ self.unexplained) / curvatures
        return best + np.sqrt(UNNOTICED * self.point.resolution / curvatures)

    @property
    def dependence(self) -> dict[str, dict[str, float]]:
        """For each estimate, measured in the same way, its change by each fixed value."""
        rows = zip(self.point.problem.estimated, self.steps, strict=False)
        return {one.label: dict(zip(self.names, (row * (one.step or 1)).tolist(), strict=True)) for one, row in rows}

    def inherited_errors(self, cell: Cell) -> np.ndarray:
        """The standard error that each coordinate has from the uncertainties that the cell gives its values."""
        if not cell.uncertainties.keys() & self.names:
            return np.zeros(len(self.point.z))
        sizes = [
            cell.uncertainty(name) / (1 if cell.quantities[name].step else cell.value(name) or 1)
            if name in cell.uncertainties
            else 0.0
            for name in self.names
        ]
        return np.linalg.norm(self.steps * sizes, axis=1)


def making_up_for(point: Point, changes: np.ndarray, regularisation: float = VAGUE) -> np.ndarray:
    """The step that a refit would take for each column of changes in the misfits. A bound holds its coordinate."""
    return point.jacobian.making_up_for(changes, ~point.problem.on_a_bound(point.z), regularisation)
