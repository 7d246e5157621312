"""Charge and salt across the porous electrode, from the separator (x = 0) to the collector."""

from typing import Any

from pyomo.core import Block, exp

from ..constants import FARADAY, MICRO
from .mesh import Stencil
from .variables import profile


def add_electrode(m: Block, grid: Stencil) -> None:
    """The grid runs over x/L, so each balance is per unit of the electrode's face."""
    p, separator, collector = m.parameters, m.x.first(), m.x.last()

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
        effective = exp(grid.at_face(profile(m.log_conductivity, m.x, t), face))
        conductivity = (1 - p.porosity) ** p.bruggeman * effective
        return -conductivity * grid.gradient(profile(m.solid_potential, m.x, t), face) / p.thickness

    @m.Constraint(m.time, m.x)
    def solid_charge(m: Block, t: float, x: int) -> Any:
        currents = profile(m.electronic_current, grid.faces, t)
        return grid.divergence(currents, x, at_end=m.current[t]) == m.reaction_current[t, x]

    @m.Expression(m.time, m.x, doc="What drives the ionic current [V]")
    def ionic_potential(m: Block, t: float, x: int) -> Any:
        return m.liquid_potential[t, x] - 2 * (1 - p.transference_number) / m.f * m.log_salt[t, x]

    @m.Constraint(m.time, m.x)
    def liquid_charge(m: Block, t: float, x: int) -> Any:
        if x == separator:
            return m.liquid_potential[t, x] == 0
        conductance = p.porosity**p.bruggeman * p.electrolyte_conductivity / p.thickness
        return conductance * grid.laplacian(profile(m.ionic_potential, m.x, t), x) == m.reaction_current[t, x]

    @m.Constraint(m.time, m.x)
    def salt_balance(m: Block, t: float, x: int) -> Any:
        if x == separator:
            return m.log_salt_rate[t, x] == 0
        accumulation = p.porosity * m.salt[t, x] * m.log_salt_rate[t, x]
        diffusivity = p.porosity**p.bruggeman * p.electrolyte_diffusivity
        diffusion = diffusivity / p.thickness**2 * grid.laplacian(profile(m.salt, m.x, t), x)
        source = m.specific_area[t, x] * (1 - p.transference_number) * m.flux[t, x] * MICRO
        return accumulation == diffusion + source / p.electrolyte_concentration

    @m.Constraint(m.x)
    def initial_salt(m: Block, x: int) -> Any:
        return m.log_salt[0, x] == 0

    @m.Constraint(m.time)
    def terminal_voltage(m: Block, t: float) -> Any:
        return m.voltage[t] == m.solid_potential[t, collector] - m.current[t] * p.series_resistance
