"""Arrhenius laws for the rates and the transport."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from ...constants import GAS_CONSTANT
from ...support.validation import Settings
from ..modelling import exp
from ..part import Part, Quantity

if TYPE_CHECKING:
    from ..cell import Cell

SUFFIX = "_activation_energy"
NEAR = 2.0  # K from the reference, within which the laws make little difference
MIN_ENERGY = 300.0  # J/mol: a smaller one does almost nothing, and is likely a slip of the unit
Energy = Annotated[float, Quantity("J/mol", -1e5, 3e5, "Activation energy of that parameter", 1e4)]


class ArrheniusParameters(Settings):
    reference_temperature: Annotated[float, Quantity("K", 150, 1000, "Temperature at which the rates are given")] = (
        298.0
    )
    solid_diffusivity_activation_energy: Energy = 0.0
    intercalation_rate_constant_activation_energy: Energy = 0.0
    conversion_rate_constant_activation_energy: Energy = 0.0
    shell_conductivity_activation_energy: Energy = 0.0
    shell_diffusivity_activation_energy: Energy = 0.0
    electrolyte_diffusivity_activation_energy: Energy = 0.0
    electrolyte_conductivity_activation_energy: Energy = 0.0
    lithium_exchange_current_activation_energy: Energy = 0.0


ENERGIES = [name for name in ArrheniusParameters.model_fields if name.endswith(SUFFIX)]


class Arrhenius(Part):
    """It scales what the parts before it have put under `m.at_temperature`."""

    title, parameters, optional = "Temperature", ArrheniusParameters, True

    @classmethod
    def is_on(cls, cell: "Cell") -> bool:
        return any(map(cell.acts, ENERGIES))

    @classmethod
    def warnings(cls, cell: "Cell") -> list[str]:
        slips = [
            f'{name} is only {energy:.4g} J/mol. If you meant kJ/mol or eV, write the unit, as in "50 kJ/mol".'
            for name in ENERGIES
            if 0 < abs(energy := cell.value(name)) < MIN_ENERGY and name not in cell._varied
        ]
        missing = [] if is_at_reference(cell) else missing_energies(cell, f"The cell is at {cell.temperature:g} K")
        advice = " If the rates hold at this temperature, set reference_temperature to it."
        return slips + [warning + advice for warning in missing]

    @classmethod
    def trials(cls, cells: Sequence["Cell"]) -> list[list[str]]:
        return [[name] for name in _acting_energies(cells[0]) if len({cell.temperature for cell in cells}) > 1]

    def add_equations(self) -> None:
        m, p = self.m, self.p
        for rate in m.at_temperature.component_objects():
            for t in m.time:
                warming = 1 / p.reference_temperature - 1 / m.cell_temperature[t]
                rate[t] *= exp(p.component(rate.local_name + SUFFIX) / GAS_CONSTANT * warming)


def _acting_energies(cell: "Cell") -> list[str]:
    acting = cell.acting_parameters
    return [name for name in ENERGIES if name.removesuffix(SUFFIX) in acting]


def is_at_reference(cell: "Cell") -> bool:
    return abs(cell.temperature - cell.reference_temperature) <= NEAR


def missing_energies(cell: "Cell", cause: str) -> list[str]:
    """A warning, unless some rate that acts in this cell has an activation energy."""
    names = _acting_energies(cell)
    if any(map(cell.acts, names)):
        return []
    return [
        f"{cause}, but it has no activation energies, so every rate keeps its value at "
        f"{cell.reference_temperature:g} K. The model then does better in the cold, and a real cell does worse. "
        f"Set these, or fit them to runs at several temperatures: {', '.join(names)}."
    ]
