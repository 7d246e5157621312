"""Butler–Volmer kinetics of intercalation and conversion."""

from typing import Any

from pyomo.core import Block, Param, asinh, sinh, sqrt, tanh

from ..cell import Cell
from ..constants import MICRO

GATE_WIDTH = 2e-5  # V, over which conversion switches on
REST_LEAK = 0.01  # share of the reverse overpotential let through where nothing else could fix the voltage at rest
LAST_OF_CORE = 1e-6  # of the material: conversion fades out over it, so that δ never passes the radius
LAST_OF_SHELL = 0.1  # of the radius: likewise in reverse. A narrower fade sends a front across x that no mesh resolves
SMALL_FLUX = 1e-2  # µmol/m²/s


def add_reactions(m: Block, cell: Cell) -> None:
    @m.Expression(m.time, m.x, doc="V_s,in − V_l,in [V]")
    def drive(m: Block, t: float, x: int) -> Any:
        return m.inner_solid_potential[t, x] - m.inner_liquid_potential[t, x]

    @m.Expression(m.time, m.x, doc="U_conv [V]")
    def conversion_ocv(m: Block, t: float, x: int) -> Any:
        return m.parameters.conversion_potential - m.parameters.conversion_slope * (1 - m.core_fraction[t, x])

    if cell.intercalation:
        _add_intercalation(m)
    if cell.conversion:
        _add_conversion(m, cell)


def butler_volmer(flux: Any, exchange: Any, driving_force: Any) -> Any:
    """flux = 2 · exchange · driving_force, under asinh, where it is nearly linear in η for Newton's method."""
    scale = 2 * exchange + SMALL_FLUX
    return asinh(flux / scale) == asinh(2 * exchange / scale * driving_force)


def _add_intercalation(m: Block) -> None:
    @m.Expression(m.time, m.x, doc="i₀/F [µmol/m²/s]")
    def intercalation_exchange(m: Block, t: float, x: int) -> Any:
        theta, rate_constant = m.surface_lithiation[t, x], m.parameters.intercalation_rate_constant
        return rate_constant * m.max_concentration * sqrt(theta * (1 - theta) * m.inner_concentration[t, x]) / MICRO

    @m.Constraint(m.time, m.x)
    def intercalation_kinetics(m: Block, t: float, x: int) -> Any:
        overpotential = m.drive[t, x] - m.surface_ocv[t, x]
        return butler_volmer(m.intercalation_flux[t, x], m.intercalation_exchange[t, x], sinh(m.f * overpotential / 2))


def _add_conversion(m: Block, cell: Cell) -> None:
    p = m.parameters
    m.gate_width = Param(initialize=GATE_WIDTH, mutable=True)

    @m.Expression(m.time, m.x, doc="i₀/F [µmol/m²/s]")
    def conversion_exchange(m: Block, t: float, x: int) -> Any:
        return p.conversion_rate_constant * m.inner_concentration[t, x] ** p.conversion_order / MICRO

    @m.Expression(m.time, m.x, doc="max(η, 0) [V]")
    def reverse_overpotential(m: Block, t: float, x: int) -> Any:
        overpotential = m.drive[t, x] - m.conversion_ocv[t, x]
        return (overpotential + sqrt(overpotential**2 + m.gate_width**2)) / 2

    @m.Expression(m.time, m.x, doc="min(η, 0): the paper's conversion runs one way [V]")
    def conversion_overpotential(m: Block, t: float, x: int) -> Any:
        blocked = 1 if cell.intercalation else 1 - REST_LEAK
        return m.drive[t, x] - m.conversion_ocv[t, x] - blocked * m.reverse_overpotential[t, x]

    @m.Constraint(m.time, m.x)
    def conversion_kinetics(m: Block, t: float, x: int) -> Any:
        core_left = tanh(m.core_fraction[t, x] / LAST_OF_CORE)
        driving_force = core_left * sinh(m.f * m.conversion_overpotential[t, x] / 2)
        if cell.reversible_conversion:
            shell_left = tanh(m.shell[t, x] / (LAST_OF_SHELL * m.initial_radius))
            driving_force += shell_left * sinh(m.f * m.reverse_overpotential[t, x] / 2)
        return butler_volmer(m.conversion_flux[t, x], m.conversion_exchange[t, x], driving_force)
