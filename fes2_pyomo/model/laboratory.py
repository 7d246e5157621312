"""An electrode's sizes from what a laboratory measures: a disc's diameter, its mass or loading, and a radius."""

import math
from collections.abc import Mapping
from typing import Any

from ..constants import MICRO
from ..errors import InputError
from .part import Quantity

LABORATORY = {
    "diameter": Quantity("m", 1e-4, 1, "Diameter of a disc. It sets area"),
    "active_mass": Quantity(
        "kg", 1e-12, 1e3, "Mass of active material. It sets thickness, or porosity if the thickness is given"
    ),
    "loading": Quantity("kg/m²", 1e-6, 100, "Active mass per area. It acts as active_mass does"),
    "particle_radius": Quantity("m", 1e-9, 1e-3, "Three times the particles' volume over their area. It sets psd_mu"),
}
AGREEMENT = 0.01  # between measures that say the same thing


def sizes_from(measured: Mapping[str, Any], changes: Mapping[str, Any], cell: Any) -> tuple[dict[str, float], str]:
    """The parameters that follow, and their source. `changes` are those that are set along with the measures."""
    if not measured:
        return {}, ""
    given = {name: LABORATORY[name].check(name, value) for name, value in measured.items()}
    sizes: dict[str, float] = {}
    source = "from " + " and ".join(f"{name} = {value}" for name, value in measured.items())

    def value(name: str) -> float:
        return cell.quantities[name].check(name, sizes.get(name, changes.get(name, getattr(cell, name))))

    for pair in ("diameter", "area"), ("particle_radius", "psd_mu"), ("active_mass", "loading"):
        if {*pair} <= {*given, *changes}:
            raise InputError("Give either {} or {}, since one follows from the other.".format(*pair))
    if "diameter" in given:
        sizes["area"] = math.pi * given["diameter"] ** 2 / 4
    if "particle_radius" in given:
        sizes["psd_mu"] = math.log(given["particle_radius"] / MICRO) - 2.5 * value("psd_sigma") ** 2
    if not (loading := given.get("loading") or given.get("active_mass", 0) / value("area")):
        return sizes, source
    solid = loading / value("density")  # the thickness that it would have with no pores
    if "thickness" not in changes:
        sizes["thickness"] = solid / (1 - value("porosity"))
    elif "porosity" not in changes:
        sizes["porosity"] = 1 - solid / value("thickness")
    elif not math.isclose(solid, value("thickness") * (1 - value("porosity")), rel_tol=AGREEMENT):
        raise InputError(
            f"The loading is {loading * 100:.4g} mg/cm², but thickness, porosity and density give "
            f"{value('thickness') * (1 - value('porosity')) * value('density') * 100:.4g}. The model counts all of "
            "the solid as active, so leave out thickness or porosity, and it will follow from the mass."
        )
    for name, size in sizes.items():
        cell.quantities[name].check(f"With a loading of {loading * 100:.4g} mg/cm², {name}", size)
    return sizes, source
