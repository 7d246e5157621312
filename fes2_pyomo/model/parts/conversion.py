"""The reaction that turns the core into shell."""

from typing import TYPE_CHECKING, Annotated, Any

from ...constants import MICRO
from ...support.validation import Settings
from ..kinetics import butler_volmer
from ..modelling import Block, Param, sinh, sqrt, tanh
from ..ocv import ConversionTable
from ..part import CHARGE, DISCHARGE, Limit, Part, Quantity, choice

if TYPE_CHECKING:
    from ..cell import Cell

GATE_WIDTH = 2e-5  # V, over which conversion switches on
REST_LEAK = 0.01  # share of the reverse overpotential let through where nothing else could fix the voltage at rest
LAST_OF_CORE = 1e-6  # of the material: conversion fades out over it, so that δ never passes the radius
LAST_OF_SHELL = 0.1  # of the radius: likewise in reverse. A narrower fade sends a front across x that no mesh resolves
CONSUMED = 1e-4  # share of the material that is left when the electrode counts as used up
ONE_WAY = "this cell cannot be charged, because its conversion runs one way unless reversible_conversion is true"


class ConversionParameters(Settings):
    conversion: bool = choice("Whether the core converts into a shell")
    reversible_conversion: bool = choice("Whether charging shrinks the shell (beyond the paper)")
    converted_lithium: Annotated[float, Quantity("", 0.01, 40, "Lithium per formula unit once converted")]
    conversion_potential: Annotated[float, Quantity("V", 0, 6, "Equilibrium potential of conversion at its start", 0.2)]
    conversion_slope: Annotated[float, Quantity("V", 0, 3, "Fall of that potential from start to end", 0.2)] = 0.0
    conversion_table: ConversionTable | None = choice(
        "Table of the equilibrium potential against the extent of conversion", default=None
    )
    conversion_rate_constant: Annotated[
        float, Quantity("mol/m²/s per (mol/m³)^order", 1e-26, 1, "Rate constant of conversion")
    ]
    conversion_order: Annotated[float, Quantity("", 0, 4, "Reaction order in the salt concentration", estimable=False)]


class Conversion(Part):
    title, parameters, needs = "Conversion", ConversionParameters, ("conversion",)

    @staticmethod
    def check(cell: "Cell") -> None:
        if not (cell.intercalation or cell.conversion):
            raise ValueError("intercalation and conversion are both false, so nothing can carry the current.")
        fullest = cell.core_lithium * (cell.max_lithiation if cell.intercalation else cell.initial_lithiation)
        if cell.conversion and cell.converted_lithium <= fullest:
            raise ValueError(
                f"converted_lithium = {cell.converted_lithium:g} must exceed the {fullest:g} "
                "that the core can hold by core_lithium."
            )

    @classmethod
    def warnings(cls, cell: "Cell") -> list[str]:
        ignored = cell.conversion and cell.conversion_table and cell.conversion_slope
        return ["conversion_slope has no effect, since conversion_table gives the potential."] if ignored else []

    def add_unknowns(self) -> None:
        self.unknown("conversion_flux", (self.m.x,), 0, (0.005, 0.1), "j_conv [µmol/m²/s]", on=self.cell.conversion)

    def add_equations(self) -> None:
        m, p, cell = self.m, self.p, self.cell
        now = self.follow_temperature("conversion_rate_constant")
        if not cell.conversion:
            return
        m.gate_width = Param(initialize=GATE_WIDTH, mutable=True)
        m.rest_leak = Param(initialize=0 if cell.intercalation else REST_LEAK, mutable=True)

        @m.Expression(m.time, m.x, doc="U_conv [V]")
        def conversion_ocv(m: Block, t: float, x: int) -> Any:
            return equilibrium_potential(cell, p, 1 - m.core_fraction[t, x])

        @m.Expression(m.time, m.x, doc="η, before the one-way gate [V]")
        def ungated_overpotential(m: Block, t: float, x: int) -> Any:
            return m.drive[t, x] - m.conversion_ocv[t, x]

        @m.Expression(m.time, m.x, doc="i₀/F [µmol/m²/s]")
        def conversion_exchange(m: Block, t: float, x: int) -> Any:
            return now.conversion_rate_constant[t] * m.inner_concentration[t, x] ** p.conversion_order / MICRO

        @m.Expression(m.time, m.x, doc="max(η, 0) [V]")
        def reverse_overpotential(m: Block, t: float, x: int) -> Any:
            overpotential = m.ungated_overpotential[t, x]
            return (overpotential + sqrt(overpotential**2 + m.gate_width**2)) / 2

        @m.Expression(m.time, m.x, doc="min(η, 0): the paper's conversion runs one way [V]")
        def conversion_overpotential(m: Block, t: float, x: int) -> Any:
            return m.ungated_overpotential[t, x] - (1 - m.rest_leak) * m.reverse_overpotential[t, x]

        @m.Constraint(m.time, m.x)
        def conversion_kinetics(m: Block, t: float, x: int) -> Any:
            core_left = tanh(m.core_fraction[t, x] / LAST_OF_CORE)
            driving_force = core_left * sinh(m.f_at[t] * m.conversion_overpotential[t, x] / 2)
            if cell.reversible_conversion:
                shell_left = tanh(m.shell[t, x] / (LAST_OF_SHELL * m.initial_radius))
                driving_force += shell_left * sinh(m.f_at[t] * m.reverse_overpotential[t, x] / 2)
            return butler_volmer(m.conversion_flux[t, x], m.conversion_exchange[t, x], driving_force)

        @m.Constraint(m.time, m.x)
        def shell_growth(m: Block, t: float, x: int) -> Any:
            """Each formula unit converted takes the lithium that its core did not hold yet."""
            lithium_needed = p.converted_lithium - p.core_lithium * m.surface_lithiation[t, x]
            return m.shell_rate[t, x] == -m.conversion_flux[t, x] * m.molar_volume / lithium_needed

        @m.Constraint(m.x)
        def initial_shell(m: Block, x: int) -> Any:
            return m.shell[0, x] == 0

    def outputs(self, t: float) -> dict[str, Any]:
        return {"conversion_A_m3": self.volumetric_current(self.m.conversion_flux, t)}

    def released_power(self, t: float) -> Any:
        m = self.m
        return self.power(m.conversion_flux, t, self.along_x(m.conversion_ocv, t)) if self.cell.conversion else 0

    def losses(self, t: float) -> dict[str, Any]:
        m = self.m
        if not self.cell.conversion:
            return {}
        return {"kinetic": -self.power(m.conversion_flux, t, self.along_x(m.ungated_overpotential, t))}

    def limits(self, t: float) -> list[Limit]:
        if not self.cell.conversion:
            return []
        consumed = Limit(DISCHARGE, self.mean(self.m.core_fraction, t) - CONSUMED, "the particles are consumed")
        if self.cell.reversible_conversion and not self.cell.intercalation:
            return [consumed, Limit(CHARGE, reversible_share(self, t), "the shell is gone")]
        return [consumed] if stores_charge(self.cell) else [consumed, Limit(CHARGE, 0, ONE_WAY)]


def rate_constant_at_order(cell: "Cell", order: float, concentration: float) -> float:
    """The one that gives the cell's exchange current at this concentration."""
    return cell.conversion_rate_constant * concentration ** (cell.conversion_order - order)


def stores_charge(cell: "Cell") -> bool:
    """Whether anything but conversion can take a charging current."""
    return cell.intercalation or cell.acts("double_layer_capacitance")


def equilibrium_potential(cell: "Cell", p: Any, extent: Any) -> Any:
    """U_conv in V. `p` is the cell, or the model's parameters."""
    if cell.conversion_table:
        return cell.conversion_table.potential(extent)
    return p.conversion_potential - p.conversion_slope * extent


def reversible_share(part: Part, t: float) -> Any:
    """Of the material: what a charge can still turn back into core."""
    is_reversible = part.cell.conversion and part.cell.reversible_conversion
    return 1 - part.mean(part.m.core_fraction, t) - 10 * CONSUMED if is_reversible else 0
