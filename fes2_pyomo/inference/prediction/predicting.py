"""`predict`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, Interrupted, SolveError
from ...model.mesh import Mesh
from ...protocol.steps import Protocol, parse_protocol
from ...simulation.equations import compiler_for
from ...simulation.result import Simulation
from ...simulation.runs import DEFAULT_TOLERANCE, check_accuracy, explained, solve_checked
from ...simulation.schedule import schedule
from ..problem.inputs import as_scatter
from .bands import edge_runs, voltage_band
from .cautions import assumptions, beyond_the_data
from .new_amount import amount_sentence, new_amount
from .new_cell import NewCell, new_cell
from .open_estimates import alternatives
from .region import Move, for_new_cell, misfit_of, region_of
from .result import Prediction
from .runs import Run, for_whole_cell, run_like

log = logging.getLogger(__name__)

FAR = "The fit is far from its data, so no band is given. Don't rely on this prediction: mend the fit first."


class Predicting:
    """For a fit, live or stored."""

    _stored: Any

    def predict(
        self,
        protocol: Any,
        *,
        repeat: int = 1,
        set: Mapping[str, Any] | None = None,
        scatter: float | str = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        mesh: Mesh | None = None,
    ) -> Prediction:
        """Predict a new cell like the fitted ones, with 95% bands for its voltage, capacity, energy and duration.

        Args:
            protocol: The steps, as `simulate` takes them. A C-rate or a current per area is that of the fitted cell.
            repeat: How many times to run the protocol.
            set: Values that differ for the new cell, by name, such as {"temperature": 310}.
            scatter: How much cells differ in their amount of material, such as 0.03 or "3%". "auto" takes what the
                fit shows of it, and allows for how little that may be.
            tolerance: The numerical error to allow in the voltage, in V.
            mesh: A mesh to use as it is, unchecked. By default one is chosen to meet the tolerance.
        """
        found = predicted(new_cell(self._stored, set), parse_protocol(protocol, repeat), scatter, tolerance, mesh)
        for warning in found.warnings:
            log.warning(warning)
        return found


def predicted(
    new: NewCell, protocol: Protocol, scatter: float | str, tolerance: float, mesh: Mesh | None
) -> Prediction:
    stored, summary = new.stored, new.stored._checked
    amount, misfit = new_amount(summary, as_scatter(scatter)), misfit_of(summary)
    simulation = _simulated(new, protocol, tolerance, mesh)
    solution = simulation._solution
    nominal, warnings = Run.of(solution, tolerance), list(beyond_the_data(new, solution))
    if (simulation.mesh_error or 0) > tolerance:
        warnings.append(f"Even the finest mesh leaves an error of about {(simulation.mesh_error or 0) * 1e3:.2g} mV.")
    bare = Prediction(simulation, nominal.totals, None, None, amount, summary.simulated_data, [FAR, *warnings], [])
    if summary.is_far:
        return bare
    region, others, failures = region_of(new, amount, misfit), alternatives(stored), list[str]()

    def run(direction: np.ndarray, shift: Move) -> Run | None:
        try:
            return run_like(solution, compiler_for(new.edit), tolerance, *region.at(direction, shift))
        except (SolveError, InputError) as error:
            failures.append(str(error).rstrip("."))
            return None
        except Interrupted:
            raise Interrupted from None

    shifts = [for_new_cell(new, move) for move in others.moves]
    runs = edge_runs(run, nominal, region.axes.shape[1], shifts, tolerance)
    if failures:
        warnings.append(
            f"{len(failures)} of the {len(failures) + len(runs)} runs that make the bands could not be solved, so the "
            f"bands may be too narrow. The first cause was: {failures[0]}."
        )
    totals = np.array([one.totals for one in (nominal, *runs)])
    return replace(
        bare,
        _limits=np.array([totals.min(axis=0), totals.max(axis=0)]),
        _band=voltage_band(nominal, runs, misfit.white),
        warnings=list(filter(None, [*warnings, others.warning])),
        notes=list(filter(None, [amount_sentence(amount, summary), others.note, *assumptions(new, misfit)])),
    )


def _simulated(new: NewCell, protocol: Protocol, tolerance: float, mesh: Mesh | None) -> Simulation:
    """Part of a run is no prediction, so a failure keeps nothing."""
    check_accuracy(tolerance, mesh)
    edit, steps = new.edit, schedule(new.cell, for_whole_cell(protocol, new.cell))
    try:
        solution, mesh_error = solve_checked(compiler_for(edit), new.cell, steps, tolerance, mesh)
    except SolveError as error:
        raise SolveError(
            explained(error, error.partial and Simulation(error.partial, tolerance, complete=False))
        ) from None
    except Interrupted:
        raise Interrupted from None
    return Simulation(solution, tolerance, mesh_error, edited=bool(edit))
