"""The tables that a design prints."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..support.display import Table
from .problem import DesignProblem
from .variations import Outcome, Variation


def errors_table(problem: DesignProblem, columns: Mapping[str, np.ndarray]) -> Table:
    rows = [
        [
            name + " (nuisance)" * (place not in problem.interest),
            f"{problem.cell.value(name):.4g}",
            *(_error_text(problem, errors, name) for errors in columns.values()),
        ]
        for place, name in enumerate(problem.names)
    ]
    return ["Parameter", "Value", *columns], rows


def variations_table(variations: Sequence[Variation]) -> Table:
    rows = [
        [
            f"{one.name} = {one.value:.4g}",
            *map(_worst_text, filter(None, [one.plan, one.baseline])),
            ", ".join(map(str, one.plan.ending_early)) or "none",
        ]
        for one in variations
    ]
    baseline = ["Baseline's worst error"] if variations[0].baseline else []
    return ["If the true value is", "Plan's worst error", *baseline, "Runs that reach the cut-off"], rows


def _worst_text(outcome: Outcome) -> str:
    problem, errors = outcome.problem, outcome.errors
    if np.isinf(errors).all():
        return "can't be simulated"
    return _error_text(problem, errors, problem.names[max(problem.interest, key=errors.__getitem__)])


def _error_text(problem: DesignProblem, errors: np.ndarray, name: str) -> str:
    relative, absolute = problem.relative(errors)[name], problem.absolute(errors)[name]
    return f"{relative * 100:.3g}%" if relative else f"±{absolute:.3g}" if absolute else "open"
