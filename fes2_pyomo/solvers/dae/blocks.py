"""Marches a Pyomo model as it stands, with whatever its user has changed."""

from typing import Any

import numpy as np
from pyomo.core import Block, Var

from ...errors import InputError, SolveError
from ..translate.bridge import PyomoProgram
from .reading import DaeReader
from .replay import replay
from .trajectory import Trajectory

PRECISION = 1e-10
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-6, 1e-9  # in each variable, for an equation to count as met


def marched_values(block: Block) -> tuple[list[Any], np.ndarray]:
    """The block's free variables, and the values that solve it. It keeps its own values, which are the first guess.

    It has `time`, and the fixed variables `duration` and `control`.
    Where the control equation is switched off, `current` is the control.
    """
    if any(block.component(name) is None for name in ("time", "duration", "control_equation", "error_scale")):
        raise InputError("fes2_march solves models from build_model. Use fes2_ipopt for others.")
    control = block.control if block.control_equation.active else block.current
    for variable in (*block.duration.values(), *control.values()):
        if not variable.fixed:
            raise InputError(f"To march, the model must be square, but {variable.name} isn't fixed.")
    program = PyomoProgram(block)
    dae, durations = (
        DaeReader(block, control, {}).dae,
        np.array([duration.value for duration in block.duration.values()]),
    )
    controls = dae.values_in(block, dae.control_slots)
    plan = Trajectory(durations, np.zeros(len(durations), int), controls, dae.values_in(block), {}, {})
    guesses = [(variable, variable.value) for variable in block.component_data_objects(Var)]
    try:
        replay(dae, np.zeros(0), plan, PRECISION).load_into(block, dae)
        solution = np.array([variable.value or 0.0 for variable in program.variables])
    finally:
        for variable, guess in guesses:
            variable.set_value(guess, skip_validation=True)
    _check_every_time(program, solution)
    _check_bounds(program, solution)
    return program.variables, solution


def _check_bounds(program: PyomoProgram, solution: np.ndarray) -> None:
    low, high = program.bounds
    for index in np.flatnonzero(np.maximum(low - solution, solution - high) > _slack(solution)):
        variable = program.variables[index]
        raise SolveError(
            f"the equations give {variable.name} = {solution[index]:g}, outside its bounds {variable.bounds}"
        )


def _slack(solution: np.ndarray) -> np.ndarray:
    return RELATIVE_SLACK * np.abs(solution) + ABSOLUTE_SLACK


def _check_every_time(program: PyomoProgram, solution: np.ndarray) -> None:
    """The march reads the equations at the last time alone, so it can't see one that was changed only earlier."""
    values, (low, high) = program.constraints(solution), program.constraint_bounds
    # The equations differ in scale by many powers of ten, so each is judged by the size of its own terms.
    rows, columns = program.jacobianstructure()
    slack = np.abs(program.jacobian(solution)) * _slack(solution)[columns]
    allowed = np.bincount(rows, slack, len(values)) + np.finfo(float).eps
    violations = np.nan_to_num(np.maximum(low - values, values - high) / allowed, nan=np.inf)
    if violations.max() > 1:
        raise InputError(
            f"To march, the equations must be the same at every time, but {program.rows[violations.argmax()].name} "
            "differs from its last. Use fes2_ipopt."
        )
