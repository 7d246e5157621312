"""Salt and ionic current in the electrode's pores."""

from typing import Annotated, Any

from ...constants import FARADAY
from ...support.validation import Settings
from ..modelling import Block, Expression, exp
from ..part import Part, Quantity


class ElectrolyteParameters(Settings):
    electrolyte_concentration: Annotated[float, Quantity("mol/m³", 10, 20_000, "Salt concentration at the start")]
    electrolyte_diffusivity: Annotated[float, Quantity("m²/s", 1e-15, 1e-5, "Diffusivity of the salt")]
    electrolyte_conductivity: Annotated[float, Quantity("S/m", 1e-5, 1e4, "Ionic conductivity")]
    transference_number: Annotated[float, Quantity("", 0, 1, "Lithium's share of the ionic current", 0.2)]


class Electrolyte(Part):
    title, parameters = "Electrolyte", ElectrolyteParameters

    def add_unknowns(self) -> None:
        m = self.m
        self.unknown("liquid_potential", (m.x,), 0, (0.05, 1), "V_l [V]")
        self.unknown("log_salt", (m.x,), 0, (0.02, 4), "ln(c/c₀), which keeps c above zero", state=True)

        @m.Expression(m.time, m.x, doc="c/c₀")
        def salt(m: Block, t: float, x: int) -> Any:
            return exp(m.log_salt[t, x])

    def add_equations(self) -> None:
        m, p, grid, separator = self.m, self.p, self.mesh.electrode, self.m.x.first()
        now = self.follow_temperature("electrolyte_diffusivity", "electrolyte_conductivity")
        m.entry_potential = Expression(m.time, initialize=0.0, doc="V_l at x = 0, against the lithium [V]")

        @m.Expression(m.time, m.x, doc="What drives the ionic current [V]")
        def ionic_potential(m: Block, t: float, x: int) -> Any:
            return m.liquid_potential[t, x] - 2 * (1 - p.transference_number) / m.f_at[t] * m.log_salt[t, x]

        @m.Constraint(m.time, m.x)
        def liquid_charge(m: Block, t: float, x: int) -> Any:
            if x == separator:
                return m.liquid_potential[t, x] == m.entry_potential[t]
            conductance = p.porosity**p.bruggeman * now.electrolyte_conductivity[t] / p.thickness
            return conductance * grid.laplacian(self.along_x(m.ionic_potential, t), x) == m.reaction_current[t, x]

        @m.Expression(m.time, m.x, doc="ε ∂c/∂t over c₀, by diffusion within the electrode and by reaction [1/s]")
        def salt_gain(m: Block, t: float, x: int) -> Any:
            diffusivity = p.porosity**p.bruggeman * now.electrolyte_diffusivity[t]
            diffusion = diffusivity / p.thickness**2 * grid.laplacian(self.along_x(m.salt, t), x)
            per_current = (1 - p.transference_number) / (FARADAY * p.thickness * p.electrolyte_concentration)
            return diffusion - per_current * m.reaction_current[t, x]

        @m.Constraint(m.time, m.x)
        def salt_balance(m: Block, t: float, x: int) -> Any:
            if x == separator:
                return m.log_salt_rate[t, x] == 0
            return p.porosity * m.salt[t, x] * m.log_salt_rate[t, x] == m.salt_gain[t, x]

        @m.Constraint(m.x)
        def initial_salt(m: Block, x: int) -> Any:
            return m.log_salt[0, x] == 0

    def outputs(self, t: float) -> dict[str, Any]:
        concentrations = [self.p.electrolyte_concentration * salt for salt in self.along_x(self.m.salt, t)]
        return {
            "electrolyte_at_collector_mol_m3": concentrations[-1],
            "electrolyte_mol_m3": concentrations,
            "liquid_potential_V": self.along_x(self.m.liquid_potential, t),
        }

    def losses(self, t: float) -> dict[str, Any]:
        m = self.m
        in_pores = [m.reaction_current[t, x] * (m.entry_potential[t] - m.liquid_potential[t, x]) for x in m.x]
        return {"electrolyte": self.mesh.electrode.mean(in_pores)}
