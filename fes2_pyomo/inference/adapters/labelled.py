"""Our experiments as the labelled ones of parmest and Pyomo.DoE."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.contrib.parmest.experiment import Experiment as ParmestExperiment
from pyomo.core import Block, ConcreteModel, Constraint, Suffix, Var, value

from ...cell import Cell, as_cell
from ...errors import InputError, check_number, unknown_name
from ...model.assembly import Edit
from ...model.edit_check import with_edit
from ...model.mesh import Mesh
from ...simulation.equations import compiler_for
from ...simulation.runs import DEFAULT_TOLERANCE, check_accuracy, check_size, solve_checked
from ...solvers.dae import radau
from ...support.files import PathLike
from ..problem.case import as_case
from ..problem.inputs import Estimate, as_experiments
from ..problem.setup import estimated_unknowns
from ..problem.unknowns import Unknown
from .whole_model import sampled_voltages

CURRENT_RANGE = 0.5, 1.0  # of the record's: more could take the cell past its cut-off


class LabelledExperiment(ParmestExperiment):
    """One experiment as a Pyomo model, with the suffixes that parmest and Pyomo.DoE need.

    The unknown parameters are `m.factor[name]`, each 1 at the value in `cell`, because those tools take relative steps
    and can't work with values like 1e-18 or 0. The inputs are `m.current_factor`, on each piece of the current.

    Args:
        cell: The fixed values and the start, as a cell, a preset's name or a file. The meshes are chosen for this cell.
        data: One record, file, simulation or Experiment.
        estimate: The parameters to estimate, as names or as Estimates with bounds.
        noise: The standard deviation of the measured voltage, in V.
        tolerance: The numerical error to allow in the voltage, in V.
        mesh: A mesh to use as it is, with no check of its error.
        edit: A function that changes the Pyomo model.
    """

    def __init__(
        self,
        cell: Cell | PathLike,
        data: Any,
        estimate: str | Sequence[str | Estimate],
        *,
        noise: float = 0.003,
        tolerance: float = DEFAULT_TOLERANCE,
        mesh: Mesh | None = None,
        edit: Edit | None = None,
    ) -> None:
        super().__init__()
        check_accuracy(tolerance, mesh)
        check_number("noise", noise, 1e-7, 1, "V")
        cell, edit = with_edit(as_cell(cell), edit)
        experiment, *others = as_experiments(data, cell)
        if others:
            raise InputError("A LabelledExperiment holds one record. Make one for each, from the same cell.")
        unknowns = estimated_unknowns(cell, [experiment], estimate)
        self._case, self._unknowns = as_case(cell, experiment, 0, unknowns), {one.name: one for one in unknowns}
        if experiment.estimate or len(self._case.unknowns) < len(unknowns):
            raise InputError(
                "parmest shares every estimated parameter, so an experiment can't set or estimate its own."
            )
        if any(np.isfinite(one.prior_sd) for one in unknowns):
            raise InputError("Give a prior to parmest or Pyomo.DoE, as prior_FIM, and not as a prior_sd.")
        start = self._case.cell.with_values({one.name: one.value(one.start) for one in unknowns})
        self._noise, self._edit = noise / experiment.weight**0.5, edit
        self._solution = solve_checked(compiler_for(edit), start, self._case.schedule(start), tolerance, mesh)[0]
        if self._case.ends_early(self._solution):
            raise InputError(
                f"The model ends before the end of '{self._case.name}', so no Pyomo model of all of it exists. "
                "Start from a cell that is closer to the data, such as that of fes2.fit."
            )
        check_size([self._solution])

    def get_labeled_model(self) -> ConcreteModel:
        """The square model, initialised with its solution. It is built once, and Pyomo's tools work on clones."""
        self.model: ConcreteModel = self.model or self._built()
        return self.model

    def values(self, factors: Mapping[str, float]) -> dict[str, float]:
        """The parameters, by name and in their own units.

        Args:
            factors: The estimates that parmest returns, by labels such as "factor[porosity]".
        """
        by_label = {f"factor[{name}]": one for name, one in self._unknowns.items()}
        for label in (label for label in dict(factors) if label not in by_label):
            raise unknown_name("factor", label, by_label)
        return {by_label[label].name: _value(by_label[label], float(factor)) for label, factor in factors.items()}

    def _built(self) -> ConcreteModel:
        m, unknowns, seen = ConcreteModel(name=self._case.name), self._unknowns, self._case.observations
        bounds = {name: (_factor(one, one.low), _factor(one, one.high)) for name, one in unknowns.items()}
        m.factor = Var(list(unknowns), initialize=1.0, bounds=bounds)
        m.factor.fix()
        solution = self._solution.replayed(self._solution.cell, precision=1e-9)
        solution.write(m, self._edit, {name: _value(one, m.factor[name]) for name, one in unknowns.items()})
        self._add_inputs(m)

        voltages = sampled_voltages(m, solution, seen)
        m.sampled_voltage = Var(range(len(voltages)), initialize=lambda _, row: value(voltages[row]), doc="[V]")
        m.sampling = Constraint(range(len(voltages)), rule=lambda m, row: m.sampled_voltage[row] == voltages[row])
        labels = {
            "unknown_parameters": [(factor, 1.0) for factor in m.factor.values()],
            "experiment_inputs": [(factor, None) for factor in m.current_factor.values()],
            "experiment_outputs": zip(m.sampled_voltage.values(), seen.voltage.tolist(), strict=True),
            "measurement_error": [(voltage, self._noise) for voltage in m.sampled_voltage.values()],
        }
        for name, entries in labels.items():
            m.add_component(name, Suffix(direction=Suffix.LOCAL))
            m.component(name).update(entries)
        return m

    def _add_inputs(self, m: Block) -> None:
        path = self._solution.trajectory
        pieces = np.r_[path.segments[0], np.repeat(path.segments, radau.STAGES)].tolist()
        flowing = {
            (t, name): piece
            for t, piece in zip(m.time, pieces, strict=True)
            for name in m.control_names
            if m.control[t, name].value
        }
        m.current_factor = Var(sorted(set(flowing.values())), initialize=1.0, bounds=CURRENT_RANGE)
        m.current_factor.fix()

        @m.Constraint(list(flowing))
        def applied_current(m: Block, t: float, name: str) -> Any:
            m.control[t, name].unfix()
            return m.control[t, name] / m.control[t, name].value == m.current_factor[flowing[t, name]]


def _value(one: Unknown, factor: Any) -> Any:
    """For a parameter that may be zero, each unit of the factor adds a typical change."""
    return one.value(one.start) + (factor - 1) * one.step if one.step else one.value(one.start) * factor


def _factor(one: Unknown, coordinate: float) -> float:
    return 1 + coordinate - one.start if one.step else float(np.exp(coordinate - one.start))
