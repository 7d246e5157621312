"""Marches a Pyomo model as it stands, with whatever its user has changed."""

import numpy as np
from pyomo.core import Block

from ...errors import InputError
from ..translate.bridge import PyomoProgram
from .march import replay
from .system import Dae
from .trajectory import Trajectory

PRECISION = 1e-10
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-6, 1e-9  # in each variable, for an equation to count as met


def march_block(block: Block) -> None:
    """The block has `time`, and the fixed variables `duration` and `control`. Its values serve as the first guess.

    Where the control equation is switched off, `current` is the control.
    """
    if any(block.component(name) is None for name in ("time", "duration", "control_equation", "error_scale")):
        raise InputError("fes2_march solves models from build_model. Use fes2_ipopt for others.")
    control = block.control if block.control_equation.active else block.current
    for variable in (*block.duration.values(), *control.values()):
        if not variable.fixed:
            raise InputError(f"To march, the model must be square, but {variable.name} isn't fixed.")
    dae, durations = Dae(block, control, []), np.array([duration.value for duration in block.duration.values()])
    controls = dae.values_in(block, dae.control_slots)
    plan = Trajectory(durations, np.zeros(len(durations), int), controls, dae.values_in(block), {}, {})
    replay(dae, np.zeros(0), plan, PRECISION).load_into(block, dae)
    _check_every_time(block)


def _check_every_time(block: Block) -> None:
    """The march reads the equations at the last time alone, so it can't see one that was changed only earlier."""
    program = PyomoProgram(block)
    values, (low, high) = program.constraints(program.start), program.constraint_bounds
    # The equations differ in scale by many powers of ten, so each is judged by the size of its own terms.
    rows, columns = program.jacobianstructure()
    slack = np.abs(program.jacobian(program.start)) * (RELATIVE_SLACK * np.abs(program.start) + ABSOLUTE_SLACK)[columns]
    allowed = np.bincount(rows, slack, len(values)) + np.finfo(float).eps
    violations = np.nan_to_num(np.maximum(low - values, values - high) / allowed, nan=np.inf)
    if violations.max() > 1:
        raise InputError(
            f"To march, the equations must be the same at every time, but {program.rows[violations.argmax()].name} "
            "differs from its last. Use fes2_ipopt."
        )
