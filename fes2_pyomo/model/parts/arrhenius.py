"""Arrhenius laws for the rates and the transport."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from pyomo.core import exp

from ...constants import GAS_CONSTANT
from ...support.validation import Settings
from ..part import Part, Quantity

if TYPE_CHECKING:
    from ..cell import Cell

SUFFIX = "_activation_energy"
NEAR = 2.0  # K from the reference, within which the laws make little difference
Energy = Annotated[float, Quantity("J/mol", -1e5, 3e5, "Activation energy", 1e4)]


class ArrheniusParameters(Settings):
    reference_temperature: Annotated[float, Quantity("K", 150, 1000, "Where the listed rates hold")] = 298.0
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
        if cls.is_on(cell) or abs(cell.temperature - cell.reference_temperature) <= NEAR:
            return []
        return [f"The temperature is {cell.temperature:g} K, but {missing_energies(cell)}"]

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
    acting = {name for part in cell.parts if all(map(cell.acts, part.needs)) for name in part.parameters.model_fields}
    return [name for name in ENERGIES if name.removesuffix(SUFFIX) in acting]


def missing_energies(cell: "Cell") -> str:
    """The end of a sentence, which names those that would act in this cell."""
    names = ", ".join(_acting_energies(cell))
    return (
        f"this cell has no activation energies, so every rate keeps its value at {cell.reference_temperature:g} K. "
        "Only RT/F changes, and the cell will seem better in the cold, which a real one is not. "
        f"Set these, or fit them to runs at several temperatures: {names}. "
        "If the rates were measured at this temperature, set reference_temperature to it."
    )
