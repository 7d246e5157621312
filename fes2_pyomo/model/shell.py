"""The shell of converted material: its growth, and the steady transport across it."""

from typing import Any

from pyomo.core import Block, exp

from ..cell import Cell
from ..constants import FARADAY, MICRO

TRACE_OF_SALT = 1e-6  # of c₀: where less is left, j and c are both rounding error, and their ratio means nothing


def add_shell(m: Block, cell: Cell) -> None:
    """Define the conditions at the reaction surface, under the shell."""
    p = m.parameters

    @m.Expression(m.time, m.x, doc="R_c² (1/R_c − 1/R_p) [m]")
    def shell_path(m: Block, t: float, x: int) -> Any:
        return m.core_radius[t, x] * m.shell[t, x] / m.particle_radius[t, x] * MICRO

    @m.Expression(m.time, m.x, doc="V_s,in [V]")
    def inner_solid_potential(m: Block, t: float, x: int) -> Any:
        return m.solid_potential[t, x] - m.flux[t, x] * MICRO * FARADAY * m.shell_path[t, x] / p.shell_conductivity

    @m.Expression(m.time, m.x, doc="V_l,in [V]")
    def inner_liquid_potential(m: Block, t: float, x: int) -> Any:
        return m.liquid_potential[t, x] + m.log_salt_drop[t, x] / m.f

    @m.Expression(m.time, m.x, doc="c_in [mol/m³]")
    def inner_concentration(m: Block, t: float, x: int) -> Any:
        return p.electrolyte_concentration * exp(m.log_salt[t, x] + m.log_salt_drop[t, x])

    if not cell.conversion:
        return

    @m.Constraint(m.time, m.x)
    def shell_diffusion(m: Block, t: float, x: int) -> Any:
        """c_in = c + j·path/(2 D_shell), divided by c."""
        outside = p.electrolyte_concentration * (m.salt[t, x] + TRACE_OF_SALT)
        change = m.flux[t, x] * MICRO * m.shell_path[t, x] / (2 * p.shell_diffusivity)
        return exp(m.log_salt_drop[t, x]) == 1 + change / outside

    @m.Constraint(m.time, m.x)
    def shell_growth(m: Block, t: float, x: int) -> Any:
        """Each formula unit converted takes the lithium that its core did not hold yet."""
        lithium_needed = p.converted_lithium - p.core_lithium * m.surface_lithiation[t, x]
        return m.shell_rate[t, x] == -m.conversion_flux[t, x] * m.molar_volume / lithium_needed

    @m.Constraint(m.x)
    def initial_shell(m: Block, x: int) -> Any:
        return m.shell[0, x] == 0
