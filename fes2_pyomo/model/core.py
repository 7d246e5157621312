"""Lithium in the core of a particle."""

from typing import Any

from pyomo.core import Block, Expression

from ..cell import Cell
from ..cell.ocv import ramp
from ..constants import MICRO
from .mesh import Stencil
from .variables import profile

# Past either end of its range the OCV turns away by a volt within WALL_WIDTH of θ. A full core then stops
# taking lithium at one x while the others, and conversion, carry on.
WALL_WIDTH = 2e-4
WALL_MARGIN = 6e-4  # room for the wall inside 0 < θ < 1


def add_core(m: Block, cell: Cell, grid: Stencil) -> None:
    """The grid runs over r/R_c. As in the paper, the profile is not affected by the core's shrinking."""
    p = m.parameters

    @m.Expression(m.time, m.x)
    def surface_lithiation(m: Block, t: float, x: int) -> Any:
        return m.lithiation[t, x, m.r.last()] if cell.intercalation else p.initial_lithiation

    if not cell.intercalation:
        return
    m.empty = Expression(expr=WALL_MARGIN + ramp(p.min_lithiation - WALL_MARGIN))
    m.full = Expression(expr=1 - WALL_MARGIN - ramp(1 - WALL_MARGIN - p.max_lithiation))

    @m.Expression(m.time, m.x, doc="U at the surface [V]")
    def surface_ocv(m: Block, t: float, x: int) -> Any:
        return open_circuit(m, cell, m.surface_lithiation[t, x])

    @m.Expression(m.time, m.x, m.r, doc="Ψ = −f ∫ θ U′ dθ, whose gradient drives the flux")
    def diffusion_potential(m: Block, t: float, x: int, r: int) -> Any:
        theta = m.lithiation[t, x, r]
        return theta if cell.ideal_diffusion else m.f * cell.ocv.diffusion_integral(theta)

    @m.Constraint(m.time, m.x, m.r)
    def core_diffusion(m: Block, t: float, x: int, r: int) -> Any:
        """∂θ/∂t = D ∇²Ψ, times R_c², which is zero in a consumed particle."""
        diffusivity, radius = p.solid_diffusivity / MICRO**2, m.core_radius[t, x]
        surface_gradient = -m.intercalation_flux[t, x] * radius / (diffusivity * m.max_concentration)
        laplacian = grid.laplacian(profile(m.diffusion_potential, m.r, t, x), r, surface_gradient)
        return radius**2 * m.lithiation_rate[t, x, r] == diffusivity * laplacian

    @m.Constraint(m.x, m.r)
    def initial_core(m: Block, x: int, r: int) -> Any:
        return m.lithiation[0, x, r] == p.initial_lithiation


def open_circuit(m: Block, cell: Cell, theta: Any) -> Any:
    """U(θ), with its walls."""
    walls = ramp(m.empty - theta) ** 2 - ramp(theta - m.full) ** 2
    return cell.ocv.potential(theta) + walls / WALL_WIDTH**2
