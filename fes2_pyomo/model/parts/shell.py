"""The shell of converted material, and the steady transport across it."""

from typing import Annotated, Any

from ...constants import FARADAY, MICRO
from ...support.validation import Settings
from ..functions import ramp
from ..modelling import Block, exp
from ..part import Part, Quantity

TRACE_OF_SALT = 1e-6  # of c₀: where less is left, j and c are both rounding error, and their ratio means nothing


class ShellParameters(Settings):
    shell_conductivity: Annotated[float, Quantity("S/m", 1e-14, 1e7, "Electronic conductivity of the shell")]
    shell_diffusivity: Annotated[float, Quantity("m²/s", 1e-22, 1e-2, "Diffusivity of salt in the shell")]


class Shell(Part):
    """Gives the conditions at the reaction surface, under the shell."""

    title, parameters, needs = "Shell", ShellParameters, ("conversion",)

    def add_unknowns(self) -> None:
        self.unknown("shell", (self.m.x,), 0, (0.5, 1), "δ [µm]", state=True, on=self.cell.conversion)
        self.unknown("log_salt_drop", (self.m.x,), 0, (0.02, 4), "ln(c_in/c)", on=self.cell.conversion)

    def add_equations(self) -> None:
        m, p = self.m, self.p
        now = self.follow_temperature("shell_conductivity", "shell_diffusivity")

        @m.Expression(m.time, m.x, doc="R_c² (1/R_c − 1/R_p) [m]")
        def shell_path(m: Block, t: float, x: int) -> Any:
            return m.core_radius[t, x] * m.shell[t, x] / m.particle_radius[t, x] * MICRO

        @m.Expression(m.time, m.x, doc="V_s,in [V]")
        def inner_solid_potential(m: Block, t: float, x: int) -> Any:
            resistance = m.shell_path[t, x] / now.shell_conductivity[t]
            return m.solid_potential[t, x] - m.flux[t, x] * MICRO * FARADAY * resistance

        @m.Expression(m.time, m.x, doc="V_l,in [V]")
        def inner_liquid_potential(m: Block, t: float, x: int) -> Any:
            return m.liquid_potential[t, x] + m.log_salt_drop[t, x] / m.f_at[t]

        @m.Expression(m.time, m.x, doc="V_s,in − V_l,in [V]")
        def drive(m: Block, t: float, x: int) -> Any:
            return m.inner_solid_potential[t, x] - m.inner_liquid_potential[t, x]

        @m.Expression(m.time, m.x, doc="c_in [mol/m³]")
        def inner_concentration(m: Block, t: float, x: int) -> Any:
            return p.electrolyte_concentration * exp(m.log_salt[t, x] + m.log_salt_drop[t, x])

        if not self.cell.conversion:
            return

        @m.Constraint(m.time, m.x)
        def shell_diffusion(m: Block, t: float, x: int) -> Any:
            """c_in = c + j·path/(2 D_shell), divided by c."""
            outside = p.electrolyte_concentration * (m.salt[t, x] + TRACE_OF_SALT)
            change = m.flux[t, x] * MICRO * m.shell_path[t, x] / (2 * now.shell_diffusivity[t])
            return exp(m.log_salt_drop[t, x]) == 1 + change / outside

    def outputs(self, t: float) -> dict[str, Any]:
        m = self.m
        return {
            "shell_at_separator_um": ramp(m.shell[t, m.x.first()]),
            "shell_at_collector_um": ramp(m.shell[t, m.x.last()]),
            "shell_um": self.along_x(m.shell, t),
            "inner_electrolyte_mol_m3": self.along_x(m.inner_concentration, t),
            "inner_solid_potential_V": self.along_x(m.inner_solid_potential, t),
            "inner_liquid_potential_V": self.along_x(m.inner_liquid_potential, t),
        }

    def losses(self, t: float) -> dict[str, Any]:
        m = self.m
        electric = [m.inner_solid_potential[t, x] - m.solid_potential[t, x] for x in m.x]
        ionic = [m.liquid_potential[t, x] - m.inner_liquid_potential[t, x] for x in m.x]
        return {"shell_electric": self.power(m.flux, t, electric), "shell_ionic": self.power(m.flux, t, ionic)}
