"""One temperature for the whole cell, which its losses raise and its surroundings cool."""

from typing import TYPE_CHECKING, Annotated, Any

from ...support.validation import Settings
from ..modelling import Block
from ..part import Part, Quantity
from .arrhenius import is_at_reference, missing_energies

if TYPE_CHECKING:
    from ..cell import Cell


# Typical of an AA cell, for each kg of active material.
HEAT_CAPACITY, THERMAL_CONDUCTANCE = 4000.0, 13.0  # J/K, W/K


class HeatParameters(Settings):
    heat_capacity: Annotated[
        float, Quantity("J/K", 1e-9, 1e12, "Heat capacity of the whole cell. 0 is isothermal", start=15.0)
    ] = 0.0
    thermal_conductance: Annotated[
        float, Quantity("W/K", 1e-12, 1e9, "Heat flow to the surroundings for each kelvin", start=0.05)
    ] = 0.0


class Heat(Part):
    """There is no entropic heat."""

    title, parameters = "Heat", HeatParameters
    needs, optional = ("heat_capacity",), True

    @staticmethod
    def starting_values(cell: "Cell") -> dict[str, float]:
        mass = cell.mass_loading * cell.area
        return {"heat_capacity": HEAT_CAPACITY * mass, "thermal_conductance": THERMAL_CONDUCTANCE * mass}

    @classmethod
    def warnings(cls, cell: "Cell") -> list[str]:
        return missing_energies(cell, "The cell heats itself") if cls.is_on(cell) and is_at_reference(cell) else []

    def add_unknowns(self) -> None:
        self.unknown("lumped_temperature", (), 298, (6, 300), "T [K]", state=True)

    def add_equations(self) -> None:
        m, p = self.m, self.p
        for t in m.time:
            m.cell_temperature[t] = m.lumped_temperature[t]

        @m.Expression(m.time, doc="Q [W/m²]")
        def heat_generation(m: Block, t: float) -> Any:
            """What the reactions and the double layer release, less what reaches the terminals."""
            return sum(part.released_power(t) for part in self.parts) - m.current[t] * m.voltage[t]

        @m.Constraint(m.time)
        def heat_balance(m: Block, t: float) -> Any:
            stored = p.heat_capacity * m.lumped_temperature_rate[t]
            shed = p.thermal_conductance * (m.lumped_temperature[t] - p.temperature)
            return (stored + shed) / (p.area * p.amount) == m.heat_generation[t]

        @m.Constraint()
        def initial_temperature(m: Block) -> Any:
            return m.lumped_temperature[0] == p.temperature

    def outputs(self, t: float) -> dict[str, Any]:
        return {"heat_W": self.p.area * self.p.amount * self.m.heat_generation[t]}
