"""A fit written out as one Pyomo model."""

from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Objective, Var, exp, sqrt

from ...errors import InputError, SolveError
from ...simulation.runs import check_size
from ...simulation.solution import Solution
from ...solvers.dae import radau
from ..problem.least_squares import NO_SCATTER_AT_KNEE, Point
from ..problem.observations import Observations


def fit_model(point: Point) -> ConcreteModel:
    """`m.coordinate` holds the unknowns, `m.estimate` their values, and `m.experiment` a block for each file.

    `m.log_amount` holds the logarithm of each experiment's amount of material.
    """
    problem, m = point.problem, ConcreteModel(name="fit")
    if any(case.ends_early(solution) for case, solution in point.cases):
        raise InputError("The model ends before the data does, so no Pyomo model of the whole experiment exists.")
    check_size(point.solutions)
    labels, names = [one.label for one in problem.estimated], [case.name for case in problem.cases]
    m.coordinate, m.log_amount = Var(labels), Var(names)
    coordinates = np.array([*m.coordinate.values(), *m.log_amount.values()], dtype=object)
    for variable, unknown, z in zip(coordinates, problem.unknowns, point.z.tolist(), strict=True):
        variable.set_value(z)
        variable.bounds = unknown.low, unknown.high
        if unknown.name == "amount" and unknown.prior_sd < NO_SCATTER_AT_KNEE:
            variable.fix()
    values = [unknown.value(variable, exp) for unknown, variable in zip(problem.unknowns, coordinates, strict=True)]

    @m.Expression(labels)
    def estimate(m: Block, label: str) -> Any:
        return values[labels.index(label)]

    m.experiment, residuals = Block(names), []
    for case, solution in point.cases:
        block, shared = m.experiment[case.name], {problem.unknowns[i].name: values[i] for i in case.unknowns}
        with suppress(SolveError):  # a very sharp knee can be solved only together with its amount
            solution = solution.replayed(solution.cell, precision=1e-9)
        solution.write(block, problem.compiler.edit, shared)
        voltages = sampled_voltages(block, solution, case.observations)
        residuals += [model - seen for model, seen in zip(voltages, case.observations.voltage.tolist(), strict=True)]
    misfits = problem.misfits(np.array(residuals, dtype=object), coordinates, np.frompyfunc(sqrt, 1, 1))
    m.misfit = Objective(
        expr=sum(1e3 * problem.unit * misfit**2 for misfit in misfits),
        doc="A thousand times the weighted mean square [V²], with the priors",
    )
    return m


def sampled_voltages(block: Block, solution: Solution, seen: Observations) -> list[Any]:
    """The model's voltage at each observation, on the cubic of its element."""
    elements, fractions = solution.trajectory.locate(seen.time, seen.segment)
    voltage = list(block.voltage.values())
    return [
        sum(weight * voltage[radau.STAGES * element + point] for point, weight in enumerate(weights))
        for element, weights in zip(elements.tolist(), radau.basis(fractions).tolist(), strict=True)
    ]
