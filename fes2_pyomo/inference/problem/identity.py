"""What tells one problem from another, so that they never share a checkpoint."""

import hashlib
from typing import Any

import numpy as np

from .least_squares import Point


def identity(point: Point) -> Any:
    problem, digest = point.problem, hashlib.sha256()
    for numbers in (*problem.weights, *(case.observations.time for case in problem.cases), *point.residuals, point.z):
        digest.update((np.round(numbers, 9) + 0.0).tobytes())
    cells = [(case.cell, case.cell.edit_values, case.cell.value("amount")) for case in problem.cases]
    edit = getattr(problem.compiler.edit, "fingerprint", None)
    return problem.unknowns, problem.loss_scale, cells, edit, point.meshes, digest.hexdigest()
