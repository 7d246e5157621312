"""Any Pyomo model as a nonlinear program with exact sparse derivatives."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix, expr, maximize
from pyomo.core.base.suffix import SuffixFinder

from ...errors import InputError
from ..nlp.ipopt import Bounds
from .components import refuse_unfollowed
from .shapes import Group, InPlace, ShapeReader

CONSTANT_SLACK = 1e-8


class PyomoProgram:
    """The active constraints and objective, in the variables that aren't fixed.

    The Gauss–Newton Hessian leaves out the curvature of the constraints. It suits least squares in the variables.
    """

    def __init__(self, model: Block, gauss_newton: bool = False) -> None:
        refuse_unfollowed(model)
        self._model = model
        objectives = self._objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
        self.sense = -1.0 if objectives and objectives[0].sense == maximize else 1.0
        self.rows = list(model.component_data_objects(Constraint, active=True))
        limits = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in self.rows]
        reader = ShapeReader()
        self._constraints = [_Mapped(group) for group in reader.groups(body for _, body, _ in limits)]
        terms = [term for objective in objectives for term in _terms(objective.expr)]
        self._objective = [_Mapped(group) for group in reader.groups(terms)]
        self._curved = self._objective if gauss_newton else self._objective + self._constraints
        self.variables = reader.variables
        if not self.variables:
            raise InputError("The model has no free variables in its active constraints or objective.")
        for variable in self.variables:
            if not variable.is_continuous():
                raise InputError(f"IPOPT takes continuous variables only, but {variable.name} is discrete.")
        self.start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        self.bounds = _bounds([variable.bounds for variable in self.variables])
        self.constraint_bounds = _bounds([(low, high) for low, _, high in limits])
        self.contradictions = [
            *(f"{row.name} fails, and has no free variable" for row in self._release_constant_rows()),
            *_crossed(self.variables, self.bounds),
            *_crossed(self.rows, self.constraint_bounds),
        ]

    def _release_constant_rows(self) -> list[Any]:
        """IPOPT would count a constraint with no free variable against its freedom. Returns those that fail."""
        low, high = self.constraint_bounds
        failing = []
        for part in (part for part in self._constraints if not part.group.columns.size):
            rows, values = part.group.rows, part.values(self.start)
            met = np.maximum(low[rows] - values, values - high[rows]) <= CONSTANT_SLACK
            low[rows[met]], high[rows[met]] = -np.inf, np.inf
            failing += [self.rows[row] for row in rows[~met]]
        return failing

    def objective(self, x: np.ndarray) -> float:
        return self.sense * sum(float(part.values(x).sum()) for part in self._objective)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros(len(x))
        for part in self._objective:
            total += np.bincount(part.slope_places[1], part.slopes(x), len(x))
        return self.sense * total

    def constraints(self, x: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self.rows))
        for part in self._constraints:
            values[part.group.rows] = part.values(x)
        return values

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return _joined([part.slope_places for part in self._constraints])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([[], *(part.slopes(x) for part in self._constraints)])

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return _joined([part.curvature_places for part in self._curved])

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        parts = [part.curvatures(x, self.sense * objective_factor) for part in self._objective]
        parts += [part.curvatures(x, multipliers[part.group.rows]) for part in self._curved[len(parts) :]]
        return np.concatenate([[], *parts])

    def scaling_factors(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Of the objective, the variables and the constraints, from the suffixes named `scaling_factor`."""
        finder = SuffixFinder("scaling_factor", 1.0, self._model)
        parts = self._objectives, self.variables, self.rows
        objective, variables, rows = (np.array([finder.find(one) for one in part], dtype=float) for part in parts)
        if not all((np.isfinite(factors) & (factors > 0)).all() for factors in (objective, variables, rows)):
            raise InputError("Each scaling_factor must be a positive number.")
        return float(objective.prod()), variables, rows

    def design_inputs(self) -> np.ndarray:
        """Where the free variables of the first `experiment_inputs` suffix stand. Pyomo.DoE ties the others to them."""
        suffixes = (one for one in self._model.component_objects(Suffix) if one.local_name == "experiment_inputs")
        inputs = set(map(id, next(suffixes, ())))
        return np.flatnonzero([id(variable) in inputs for variable in self.variables])

    def undefined_at(self, x: np.ndarray) -> str:
        """Names the first constraint or objective whose value or derivatives are not finite here."""
        for part in self._constraints + self._objective:
            results = {
                "value": part.values(x),
                "derivative": part.slopes(x),
                "second derivative": part.curvatures(x, 1),
            }
            for what, numbers in results.items():
                for row in part.group.rows[~np.isfinite(numbers.reshape(len(part.group.rows), -1)).all(axis=1)]:
                    owner = self._objectives[0] if part in self._objective else self.rows[row]
                    return f"{owner.name} has no finite {what} at these values. Start elsewhere, or add bounds"
        return "a value is not finite"


class _Mapped:
    """One shape, differentiated once, and evaluated for all its instances."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self._symbols = [
            ca.SX.sym(name, array.shape[1]) for name, array in (("v", group.columns), ("c", group.constants))
        ]
        self._expression = group.function(*self._symbols)
        self._arguments, self._factors = np.zeros(group.columns.shape), np.zeros(len(group.rows))
        self._factor = ca.SX.sym("factor")
        self._slope = ca.jacobian(self._expression, self._symbols[0])
        self._values, self._slopes = self._compile(ca.densify(self._expression)), self._compile(self._slope)
        used = self._slope.sparsity().get_col()
        self.slope_places = np.repeat(group.rows, len(used)), group.columns[:, used].ravel()

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._call(self._values, x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self._call(self._slopes, x)

    def curvatures(self, x: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
        self._factors[:] = factors
        return self._call(self._curvatures, x)

    @property
    def curvature_places(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = (self.group.columns[:, slots].ravel() for slots in self._curvature.sparsity().get_triplet())
        return np.maximum(first, second), np.minimum(first, second)

    @cached_property
    def _curvature(self) -> ca.SX:
        return self._factor * ca.tril(ca.hessian(self._expression, self._symbols[0])[0])

    @cached_property
    def _curvatures(self) -> InPlace:
        return self._compile(self._curvature)

    def _compile(self, result: ca.SX) -> InPlace:
        function = ca.Function("mapped", [*self._symbols, self._factor], [result]).map(len(self._factors))
        return InPlace(function, self._arguments, self.group.constants, self._factors)

    def _call(self, function: InPlace, x: np.ndarray) -> np.ndarray:
        np.take(x, self.group.columns, out=self._arguments)
        function.call()
        return function.outputs[0]


def _terms(total: Any) -> Iterator[Any]:
    """A sum, term by term, so that a long objective has only a few shapes."""
    waiting = [total]
    while waiting:
        term = waiting.pop()
        if isinstance(term, expr.SumExpression):
            waiting += term.args[::-1]
        else:
            yield term


def _crossed(components: list[Any], bounds: Bounds) -> list[str]:
    return [
        f"the lower bound of {components[one].name} is above its upper" for one in np.flatnonzero(np.greater(*bounds))
    ]


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Bounds:
    low, high = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _joined(places: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.concatenate([np.zeros(0, int), *(pair[axis] for pair in places)]) for axis in (0, 1))
    return rows, columns
