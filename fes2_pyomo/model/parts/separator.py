"""Salt and ionic current in the separator, which seals the cell."""

import math
from typing import Annotated, Any

from ...constants import FARADAY
from ...support.validation import Settings
from ..modelling import Block, exp
from ..part import CHARGE, Limit, Part, Quantity, profile

NO_SALT = math.log(1e-5)  # of c/c₀


class SeparatorParameters(Settings):
    separator_thickness: Annotated[
        float, Quantity("m", 1e-9, 1e-2, "Thickness of the separator. 0 is none, as in the paper", start=25e-6)
    ] = 0.0
    separator_porosity: Annotated[float, Quantity("", 0.01, 1, "Electrolyte's share of the separator")] = 0.4


class Separator(Part):
    """Its grid is the electrode's, mirrored: from the first node, which the two share, to the lithium."""

    title, parameters = "Separator", SeparatorParameters
    needs, optional = ("separator_thickness",), True

    def add_unknowns(self) -> None:
        self.unknown("log_separator_salt", (self.m.x,), 0, (0.02, 4), "ln(c/c₀)", state=True)

    def add_equations(self) -> None:
        m, p, now, grid = self.m, self.p, self.m.at_temperature, self.mesh.electrode
        openness, anions = p.separator_porosity**p.bruggeman, 1 - p.transference_number

        @m.Expression(m.time, m.x, doc="c/c₀")
        def separator_salt(m: Block, t: float, s: int) -> Any:
            return exp(m.log_separator_salt[t, s])

        @m.Expression(m.time, m.x, doc="ε ∂c/∂t over c₀, by diffusion within the separator and from the lithium [1/s]")
        def separator_gain(m: Block, t: float, s: int) -> Any:
            conductance = openness * now.electrolyte_diffusivity[t] / p.separator_thickness
            inflow = anions * m.current[t] / (FARADAY * p.electrolyte_concentration)
            curvature = grid.laplacian(profile(m.separator_salt, m.x, t), s, inflow / conductance)
            return conductance / p.separator_thickness * curvature

        @m.Constraint(m.time, m.x)
        def separator_balance(m: Block, t: float, s: int) -> Any:
            if s == 0:
                return m.log_separator_salt_rate[t, s] == m.log_salt_rate[t, 0]
            accumulation = p.separator_porosity * m.separator_salt[t, s] * m.log_separator_salt_rate[t, s]
            return accumulation == m.separator_gain[t, s]

        @m.Constraint(m.x)
        def initial_separator(m: Block, s: int) -> Any:
            return m.log_separator_salt[0, s] == 0

        @m.Expression(m.time, doc="V_l at the lithium, less V_l at the cathode [V]")
        def separator_drop(m: Block, t: float) -> Any:
            ohmic = m.current[t] * p.separator_thickness / (openness * now.electrolyte_conductivity[t])
            return ohmic + 2 * anions / m.f_at[t] * (m.log_separator_salt[t, m.x.last()] - m.log_salt[t, 0])

        # The shared node has a width on each side, and holds the salt of both.
        inside = p.thickness / (p.thickness + p.separator_thickness)
        pores = inside * p.porosity + (1 - inside) * p.separator_porosity
        for t in m.time:
            gain = inside * m.salt_gain[t, 0] + (1 - inside) * m.separator_gain[t, 0]
            m.salt_balance[t, 0] = pores * m.salt[t, 0] * m.log_salt_rate[t, 0] == gain
            m.entry_potential[t] -= m.separator_drop[t]

    def outputs(self, t: float) -> dict[str, Any]:
        salt, initial = profile(self.m.separator_salt, self.m.x, t), self.p.electrolyte_concentration
        return {
            "electrolyte_at_lithium_mol_m3": initial * salt[-1],
            "electrolyte_in_separator_mol_m3": initial * self.mesh.electrode.mean(salt),
        }

    def losses(self, t: float) -> dict[str, Any]:
        return {"separator": self.m.current[t] * self.m.separator_drop[t]}

    def limits(self, t: float) -> list[Limit]:
        room = 1 - self.m.log_separator_salt[t, self.m.x.last()] / NO_SALT
        return [Limit(CHARGE, room, "the salt has run out at the lithium")]
