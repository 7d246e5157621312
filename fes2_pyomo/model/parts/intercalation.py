"""Lithium in the core of a particle, and the reaction that puts it there."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from ...constants import MICRO
from ...support.validation import Settings
from ..functions import ramp
from ..kinetics import butler_volmer
from ..modelling import Block, Expression, RangeSet, sinh, sqrt
from ..ocv import Ocv
from ..part import CHARGE, DISCHARGE, Limit, Part, Quantity, choice, profile
from .conversion import reversible_share

if TYPE_CHECKING:
    from ..cell import Cell

# Past either end of its range the OCV turns away by a volt within WALL_WIDTH of θ. A full core then stops
# taking lithium at one x while the others, and conversion, carry on.
WALL_WIDTH = 2e-4
WALL_MARGIN = 6e-4  # room for the wall inside 0 < θ < 1
EMPTY = "the core's surface is empty, at min_lithiation = {cell.min_lithiation:g}"
FULL = "the core's surface is full, at max_lithiation = {cell.max_lithiation:g}, where the OCV ends"


class IntercalationParameters(Settings):
    intercalation: bool = choice("Whether the core stores lithium")
    ideal_diffusion: bool = choice("Whether the core follows Fick's law, and not the OCV's gradient")
    solid_diffusivity: Annotated[float, Quantity("m²/s", 1e-26, 1e-8, "Diffusivity of lithium in the core")]
    intercalation_rate_constant: Annotated[
        float, Quantity("m^2.5/mol^0.5/s", 1e-18, 1e-5, "Rate constant of intercalation")
    ]
    min_lithiation: Annotated[float, Quantity("", 0, 1, "Lithiation of an empty core", estimable=False)]
    max_lithiation: Annotated[float, Quantity("", 0, 1, "Lithiation of a full core", estimable=False)]
    ocv: Ocv = choice("Open-circuit voltage of the core")


class Intercalation(Part):
    """The grid runs over r/R_c. As in the paper, the profile is not affected by the core's shrinking."""

    title, parameters, needs = "Intercalation", IntercalationParameters, ("intercalation",)

    @staticmethod
    def check(cell: "Cell") -> None:
        if not cell.intercalation:
            return
        if cell.min_lithiation >= cell.max_lithiation:
            raise ValueError("min_lithiation must be below max_lithiation.")
        first, last = cell.ocv.span
        if cell.min_lithiation < first or cell.max_lithiation > last:
            raise ValueError(f"min_lithiation and max_lithiation must lie within the OCV table, {first:g} to {last:g}.")
        low, high = cell.bounds("initial_lithiation")
        if not low <= cell.initial_lithiation <= high:
            raise ValueError(f"initial_lithiation = {cell.initial_lithiation:g} must lie from {low:g} to {high:g}.")
        if cell.ocv.polynomial and (rise := _first_rise(cell.ocv, cell.min_lithiation, cell.max_lithiation)):
            raise ValueError(
                f"The OCV polynomial must fall as the core fills, but doesn't at lithiation {rise:.3f}. "
                "Check ocv, or narrow min_lithiation and max_lithiation."
            )

    def add_unknowns(self) -> None:
        m, is_on = self.m, self.cell.intercalation
        m.r = RangeSet(0, self.mesh.r - 1)
        self.unknown("intercalation_flux", (m.x,), 0, (0.005, 1), "j_int [µmol/m²/s]", on=is_on)
        if is_on:
            self.unknown("lithiation", (m.x, m.r), self.cell.initial_lithiation, (0.3, 1), "θ = C/C_max", state=True)

        @m.Expression(m.time, m.x)
        def surface_lithiation(m: Block, t: float, x: int) -> Any:
            return m.lithiation[t, x, m.r.last()] if is_on else self.p.initial_lithiation

    def add_equations(self) -> None:
        m, p, cell, grid = self.m, self.p, self.cell, self.mesh.core
        now = self.follow_temperature("solid_diffusivity", "intercalation_rate_constant")
        if not cell.intercalation:
            return
        m.empty = Expression(expr=WALL_MARGIN + ramp(p.min_lithiation - WALL_MARGIN))
        m.full = Expression(expr=1 - WALL_MARGIN - ramp(1 - WALL_MARGIN - p.max_lithiation))

        @m.Expression(m.time, m.x, doc="U at the surface [V]")
        def surface_ocv(m: Block, t: float, x: int) -> Any:
            return self._open_circuit(m.surface_lithiation[t, x])

        @m.Expression(m.time, m.x, m.r, doc="Ψ = −f ∫ θ U′ dθ, whose gradient drives the flux")
        def diffusion_potential(m: Block, t: float, x: int, r: int) -> Any:
            theta = m.lithiation[t, x, r]
            return theta if cell.ideal_diffusion else m.f_at[t] * cell.ocv.diffusion_integral(theta)

        @m.Constraint(m.time, m.x, m.r)
        def core_diffusion(m: Block, t: float, x: int, r: int) -> Any:
            """∂θ/∂t = D ∇²Ψ, times R_c², which is zero in a consumed particle."""
            diffusivity, radius = now.solid_diffusivity[t] / MICRO**2, m.core_radius[t, x]
            surface_gradient = -m.intercalation_flux[t, x] * radius / (diffusivity * m.max_concentration)
            laplacian = grid.laplacian(profile(m.diffusion_potential, m.r, t, x), r, surface_gradient)
            return radius**2 * m.lithiation_rate[t, x, r] == diffusivity * laplacian

        @m.Constraint(m.x, m.r)
        def initial_core(m: Block, x: int, r: int) -> Any:
            return m.lithiation[0, x, r] == p.initial_lithiation

        @m.Expression(m.time, m.x, doc="i₀/F [µmol/m²/s]")
        def intercalation_exchange(m: Block, t: float, x: int) -> Any:
            theta, rate_constant = m.surface_lithiation[t, x], now.intercalation_rate_constant[t]
            return rate_constant * m.max_concentration * sqrt(theta * (1 - theta) * m.inner_concentration[t, x]) / MICRO

        @m.Constraint(m.time, m.x)
        def intercalation_kinetics(m: Block, t: float, x: int) -> Any:
            driving_force = sinh(m.f_at[t] * (m.drive[t, x] - m.surface_ocv[t, x]) / 2)
            return butler_volmer(m.intercalation_flux[t, x], m.intercalation_exchange[t, x], driving_force)

    def outputs(self, t: float) -> dict[str, Any]:
        m = self.m
        return {
            "surface_theta_at_separator": m.surface_lithiation[t, m.x.first()],
            "surface_theta": self.along_x(m.surface_lithiation, t),
            "intercalation_A_m3": self.volumetric_current(m.intercalation_flux, t),
        }

    def released_power(self, t: float) -> Any:
        m = self.m
        if not self.cell.intercalation:
            return 0
        means = (self.mesh.core.mean(profile(m.lithiation, m.r, t, x)) for x in m.x)
        return self.power(m.intercalation_flux, t, [self._open_circuit(theta) for theta in means])

    def losses(self, t: float) -> dict[str, Any]:
        m = self.m
        if not self.cell.intercalation:
            return {"diffusion": 0}
        at_surface = self.power(m.intercalation_flux, t, self.along_x(m.surface_ocv, t))
        driving = self.power(m.intercalation_flux, t, self.along_x(m.drive, t))
        return {"diffusion": self.released_power(t) - at_surface, "kinetic": at_surface - driving}

    def limits(self, t: float) -> list[Limit]:
        m, surface = self.m, self.mean(self.m.surface_lithiation, t)
        if not self.cell.intercalation:
            return []
        empty = Limit(CHARGE, surface - m.empty + reversible_share(self, t), EMPTY)
        return [empty] if self.cell.conversion else [empty, Limit(DISCHARGE, m.full - surface, FULL)]

    def _open_circuit(self, theta: Any) -> Any:
        """U(θ), with its walls."""
        walls = ramp(self.m.empty - theta) ** 2 - ramp(theta - self.m.full) ** 2
        return self.cell.ocv.potential(theta) + walls / WALL_WIDTH**2


@lru_cache(maxsize=16)
def _first_rise(ocv: Ocv, low: float, high: float) -> float | None:
    theta = np.linspace(low, high, 200)
    return next(iter(theta[1:][np.diff(ocv.potential(theta)) >= 0]), None)
