"""What a solution is read through: the losses, the lithium it holds, profiles, and how far it can still go."""

from typing import Any

from pyomo.core import Block

from ..cell import Cell
from ..constants import FARADAY, MICRO
from .core import open_circuit
from .mesh import Mesh
from .variables import profile

CONSUMED = 1e-4  # share of the material that is left when the electrode counts as used up
EVENTS = ("voltage", "negated_voltage", "room_to_discharge", "room_to_charge")
LOSSES = ("shell_electric", "shell_ionic", "electrode", "electrolyte", "diffusion", "kinetic", "series")


def events(m: Block, cell: Cell, mesh: Mesh, t: float) -> dict[str, Any]:
    """What can end a step, by falling to a threshold."""
    mean = mesh.electrode.mean
    core, surface = mean(profile(m.core_fraction, m.x, t)), mean(profile(m.surface_lithiation, m.x, t))
    in_core = surface - m.empty if cell.intercalation else 0
    in_shell = 1 - core - 10 * CONSUMED if cell.conversion and cell.reversible_conversion else 0
    return {
        "voltage": m.voltage[t],
        "negated_voltage": -m.voltage[t],
        "room_to_discharge": core - CONSUMED if cell.conversion else m.full - surface,
        "room_to_charge": in_core + in_shell,
    }


def outputs(m: Block, cell: Cell, mesh: Mesh, t: float) -> dict[str, Any]:
    """Expressions at one time, by name. A list runs along x."""
    p, mean = m.parameters, mesh.electrode.mean
    lithiation = [
        mesh.core.mean(profile(m.lithiation, m.r, t, x)) if cell.intercalation else p.initial_lithiation for x in m.x
    ]
    core = profile(m.core_fraction, m.x, t)
    lithium = [p.core_lithium * lithiation[x] * core[x] + p.converted_lithium * (1 - core[x]) for x in m.x]
    return {
        "voltage_V": m.voltage[t],
        "conversion_extent": 1 - mean(core),
        "lithium_per_fes2": mean(lithium),
        "mean_lithiation": mean(lithiation),
        **_power_losses(m, cell, mesh, t, lithiation),
        "shell_um": profile(m.shell, m.x, t),
        "electrolyte_mol_m3": [p.electrolyte_concentration * m.salt[t, x] for x in m.x],
        "inner_electrolyte_mol_m3": profile(m.inner_concentration, m.x, t),
        "surface_theta": profile(m.surface_lithiation, m.x, t),
        "solid_potential_V": profile(m.solid_potential, m.x, t),
        "liquid_potential_V": profile(m.liquid_potential, m.x, t),
        "inner_solid_potential_V": profile(m.inner_solid_potential, m.x, t),
        "inner_liquid_potential_V": profile(m.inner_liquid_potential, m.x, t),
        "intercalation_A_m3": _volumetric_current(m, m.intercalation_flux, t),
        "conversion_A_m3": _volumetric_current(m, m.conversion_flux, t),
        "particle_radius_um": profile(m.particle_radius, m.x, t),
        "specific_area_per_m": profile(m.specific_area, m.x, t),
        "core_fraction": core,
    }


def _volumetric_current(m: Block, flux: Any, t: float) -> list[Any]:
    return [-m.specific_area[t, x] * FARADAY * flux[t, x] * MICRO for x in m.x]


def _power_losses(m: Block, cell: Cell, mesh: Mesh, t: float, mean_lithiation: list[Any]) -> dict[str, Any]:
    """In W/m². Each drop is weighted by the current of the reaction that suffers it, so the losses add up."""
    p = m.parameters
    intercalating, converting = (_volumetric_current(m, flux, t) for flux in (m.intercalation_flux, m.conversion_flux))

    def power(in_intercalation: list[Any], in_conversion: list[Any] | None = None) -> Any:
        in_conversion = in_conversion or in_intercalation
        local = [intercalating[x] * in_intercalation[x] + converting[x] * in_conversion[x] for x in m.x]
        return p.thickness * mesh.electrode.mean(local)

    bulk_ocv = [open_circuit(m, cell, theta) if cell.intercalation else 0 for theta in mean_lithiation]
    surface_ocv = profile(m.surface_ocv, m.x, t) if cell.intercalation else bulk_ocv
    return {
        "equilibrium": power(bulk_ocv, profile(m.conversion_ocv, m.x, t)),
        "shell_electric": power([m.inner_solid_potential[t, x] - m.solid_potential[t, x] for x in m.x]),
        "shell_ionic": power([m.liquid_potential[t, x] - m.inner_liquid_potential[t, x] for x in m.x]),
        "electrode": power([m.solid_potential[t, x] - m.solid_potential[t, m.x.last()] for x in m.x]),
        "electrolyte": power([-m.liquid_potential[t, x] for x in m.x]),
        "diffusion": power([bulk_ocv[x] - surface_ocv[x] for x in m.x], [0] * len(m.x)),
        "kinetic": power(
            [surface_ocv[x] - m.drive[t, x] for x in m.x], [m.conversion_ocv[t, x] - m.drive[t, x] for x in m.x]
        ),
        "series": m.current[t] ** 2 * p.series_resistance,
    }
