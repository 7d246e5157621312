"""A fit written out as one Pyomo model."""

from typing import Any

from pyomo.core import Block, ConcreteModel, Objective, Var, exp, sqrt

from ...errors import InputError
from ...simulation.runs import check_size
from ...simulation.solution import Solution
from ...solvers.dae import radau
from ..problem.least_squares import Point
from ..problem.observations import Observations
from ..problem.response import gave_out


def fit_model(point: Point) -> ConcreteModel:
    """`m.coordinate` holds the unknowns, `m.estimate` their values, and `m.experiment` a block for each file."""
    problem, m = point.problem, ConcreteModel(name="fit")
    check_size(point.solutions)
    unknowns = {unknown.label: (unknown, z) for unknown, z in zip(problem.unknowns, point.z.tolist(), strict=True)}
    m.coordinate = Var(
        list(unknowns),
        initialize={label: z for label, (_, z) in unknowns.items()},
        bounds={label: (unknown.low, unknown.high) for label, (unknown, _) in unknowns.items()},
    )

    @m.Expression(list(unknowns))
    def estimate(m: Block, label: str) -> Any:
        return unknowns[label][0].value(m.coordinate[label], exp)

    m.experiment, squares = Block([case.name for case in problem.cases]), []
    for case, solution, weights in zip(problem.cases, point.solutions, problem.weights, strict=True):
        block, acting = m.experiment[case.name], [problem.unknowns[place] for place in case.unknowns]
        write_experiment(block, solution, {one.name: m.estimate[one.label] for one in acting}, problem.compiler.edit)
        rows = zip(
            weights.tolist(), sampled_voltages(block, solution, case.seen), case.seen.voltage.tolist(), strict=True
        )
        squares += [weight * 1e3 * problem.softened(voltage - seen, sqrt) ** 2 for weight, voltage, seen in rows]
    for one in problem.unknowns:
        squares.append(problem.unit * 1e3 / one.prior_sd**2 * (m.coordinate[one.label] - one.prior) ** 2)
    m.misfit = Objective(expr=sum(squares), doc="A thousand times the weighted mean square [V²], with the priors")
    return m


def write_experiment(block: Block, solution: Solution, shared: dict[str, Any], edit: Any) -> None:
    """With the `shared` expressions in place of those parameters."""
    if gave_out(solution):
        raise InputError("The cell gives out before the data ends, so no Pyomo model of the whole experiment exists.")
    solution.replayed(solution.cell, precision=1e-9).write(block, edit, shared)


def sampled_voltages(block: Block, solution: Solution, seen: Observations) -> list[Any]:
    """The model's voltage at each observation, on the cubic of its element."""
    elements, fractions = solution.trajectory.locate(seen.time, seen.segment)
    voltage = list(block.voltage.values())
    return [
        sum(weight * voltage[radau.STAGES * element + point] for point, weight in enumerate(weights))
        for element, weights in zip(elements.tolist(), radau.basis(fractions).tolist(), strict=True)
    ]
