"""From experiments and the names to estimate, to the unknowns and cases of a problem."""

from typing import Any

from ...cell import Cell
from ...errors import InputError
from .case import Case, as_case, own_cell
from .inputs import Experiment, as_estimates
from .unknowns import Unknown, amount, unknown

MAX_UNKNOWNS = 300


def estimated_unknowns(cell: Cell, experiments: list[Experiment], estimate: Any) -> list[Unknown]:
    """The shared ones, then each experiment's own."""
    unknowns = [unknown(entry, cell) for entry in as_estimates(estimate)]
    for index, experiment in enumerate(experiments):
        own = as_estimates(experiment.estimate)
        unknowns += [unknown(entry, own_cell(cell, experiment), index, experiment.name) for entry in own]
    if not 1 <= len(unknowns) <= MAX_UNKNOWNS:
        raise InputError(f"Name 1 to {MAX_UNKNOWNS} parameters to estimate, such as shell_conductivity.")
    return unknowns


def unknowns_and_cases(cell: Cell, experiments: list[Experiment], estimate: Any) -> tuple[list[Unknown], list[Case]]:
    """The unknowns end with the amount of each experiment that is fitted. There is a case for every experiment."""
    estimated = estimated_unknowns(cell, experiments, estimate)
    unknowns = estimated + [amount(index, one.name) for index, one in enumerate(experiments) if not one.held_out]
    cases = [as_case(cell, experiment, index, unknowns) for index, experiment in enumerate(experiments)]
    fitted = [case for case, experiment in zip(cases, experiments, strict=True) if not experiment.held_out]
    rows = sum(len(case.observations.time) for case in fitted)
    if rows <= len(estimated):
        raise InputError(f"The data has {rows} rows, which is too few for {len(estimated)} parameters.")
    for place in set(range(len(estimated))).difference(*(case.unknowns for case in fitted)):
        raise InputError(
            f"{unknowns[place].name} is to be estimated for all the experiments, but each one that is fitted sets or "
            "estimates its own. Drop it from one place or the other."
        )
    return unknowns, cases
