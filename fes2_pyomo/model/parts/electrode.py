"""The porous electrode, from the separator (x = 0) to the collector, and the current in its solid."""

from typing import Annotated, Any

from ...constants import FARADAY, GAS_CONSTANT, MICRO
from ...support.validation import Settings
from ..modelling import Block, Expression, exp
from ..part import Part, Quantity, profile


class ElectrodeParameters(Settings):
    thickness: Annotated[float, Quantity("m", 1e-7, 5e-3, "Thickness of the cathode")]
    area: Annotated[float, Quantity("m²", 1e-9, 1e3, "Area of the cathode's face")]
    porosity: Annotated[float, Quantity("", 0.01, 0.99, "Electrolyte's share of the volume")]
    bruggeman: Annotated[float, Quantity("", 1, 6, "Bruggeman exponent of effective transport")]
    binder_fraction: Annotated[float, Quantity("", 0, 0.99, "Binder's share of the solid, for conduction only", 0.2)]
    binder_conductivity: Annotated[float, Quantity("S/m", 1e-9, 1e7, "Conductivity of the carbon and binder")]
    temperature: Annotated[float, Quantity("K", 150, 1000, "Temperature of the surroundings, and at the start")]
    series_resistance: Annotated[float, Quantity("Ω·m²", 0, 10, "Resistance outside the cathode", 1e-3)]
    cutoff_voltage: Annotated[float, Quantity("V", -1, 6, "Voltage that ends a discharge", estimable=False)]


def mass_loading(p: Any) -> Any:
    """In kg/m², of a cell or of the model's parameters."""
    return (1 - p.porosity) * p.thickness * p.density


class Electrode(Part):
    """The grid runs over x/L, so each balance is per unit of the electrode's face."""

    title, parameters = "Electrode", ElectrodeParameters

    def add_unknowns(self) -> None:
        m = self.m
        self.unknown("voltage", (), 2, (10, 10), "Cell voltage [V]")
        self.unknown("solid_potential", (m.x,), 2, (3, 10), "V_s [V]")
        self.unknown("log_conductivity", (m.x,), -2, (0.02, 4), "ln(κ_eff / (S/m))")
        m.f = Expression(expr=FARADAY / (GAS_CONSTANT * self.p.temperature), doc="F/RT of the surroundings [1/V]")
        m.cell_temperature = Expression(m.time, rule=lambda m, t: self.p.temperature, doc="T [K]")
        m.f_at = Expression(m.time, rule=lambda m, t: FARADAY / GAS_CONSTANT / m.cell_temperature[t], doc="F/RT [1/V]")
        m.at_temperature = Block()

    def add_equations(self) -> None:
        m, p, grid = self.m, self.p, self.mesh.electrode

        @m.Expression(m.time, m.x, doc="−aFjL [A/m²], whose mean over x is the cell current")
        def reaction_current(m: Block, t: float, x: int) -> Any:
            return -m.specific_area[t, x] * FARADAY * m.flux[t, x] * MICRO * p.thickness

        @m.Constraint(m.time, m.x)
        def effective_conductivity(m: Block, t: float, x: int) -> Any:
            """Bruggeman's effective medium of binder, core and shell."""
            effective, active = exp(m.log_conductivity[t, x]), 1 - p.binder_fraction
            phases = [
                (p.binder_fraction, p.binder_conductivity),
                (active * m.core_fraction[t, x], p.active_conductivity),
                (active * (1 - m.core_fraction[t, x]), p.shell_conductivity),
            ]
            return sum(share * (own - effective) / (own + 2 * effective) for share, own in phases) == 0

        @m.Expression(m.time, grid.faces, doc="[A/m²]")
        def electronic_current(m: Block, t: float, face: int) -> Any:
            effective = exp(grid.at_face(self.along_x(m.log_conductivity, t), face))
            conductivity = (1 - p.porosity) ** p.bruggeman * effective
            return -conductivity * grid.gradient(self.along_x(m.solid_potential, t), face) / p.thickness

        @m.Constraint(m.time, m.x)
        def solid_charge(m: Block, t: float, x: int) -> Any:
            currents = profile(m.electronic_current, grid.faces, t)
            return grid.divergence(currents, x, at_end=m.current[t]) == m.reaction_current[t, x]

        @m.Constraint(m.time)
        def terminal_voltage(m: Block, t: float) -> Any:
            return m.voltage[t] == m.solid_potential[t, m.x.last()] - m.current[t] * p.series_resistance

    def outputs(self, t: float) -> dict[str, Any]:
        return {
            "temperature_K": self.m.cell_temperature[t],
            "solid_potential_V": self.along_x(self.m.solid_potential, t),
        }

    def losses(self, t: float) -> dict[str, Any]:
        m, collector = self.m, self.m.solid_potential[t, self.m.x.last()]
        in_solid = [m.reaction_current[t, x] * (m.solid_potential[t, x] - collector) for x in m.x]
        return {"electrode": self.mesh.electrode.mean(in_solid), "series": m.current[t] ** 2 * self.p.series_resistance}
