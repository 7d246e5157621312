"""An electrode's sizes from what a laboratory measures: a disc's diameter, and its active mass or loading."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..support.units import in_unit
from .part import Quantity

LABORATORY = {
    "diameter": Quantity("m", 1e-4, 1, "Of a disc, which sets area"),
    "active_mass": Quantity("kg", 1e-12, 1e3, "Sets thickness, or porosity if the thickness is given too"),
    "loading": Quantity("kg/m²", 1e-6, 100, "Active mass for each area, which does the same"),
}
AGREEMENT = 0.01  # between measures that say the same thing


def sizes_from(measured: Mapping[str, Any], changes: Mapping[str, Any], cell: Any) -> tuple[dict[str, float], str]:
    """The parameters that follow, and their source. `changes` are those that are set along with the measures."""
    if not measured:
        return {}, ""
    given = {name: _checked(name, value, LABORATORY[name]) for name, value in measured.items()}
    sizes: dict[str, float] = {}
    source = "from " + " and ".join(f"{name} = {value}" for name, value in measured.items())

    def value(name: str) -> float:
        number = sizes.get(name, changes.get(name, getattr(cell, name)))
        return _checked(name, number, cell.quantities[name])

    if "diameter" in given:
        if "area" in changes:
            raise InputError("Give either diameter or area, since one follows from the other.")
        sizes["area"] = math.pi * given["diameter"] ** 2 / 4
    if "active_mass" in given and "loading" in given:
        raise InputError("Give either active_mass or loading, since with the area one follows from the other.")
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
        _checked(f"With a loading of {loading * 100:.4g} mg/cm², {name}", size, cell.quantities[name])
    return sizes, source


def _checked(name: str, value: Any, quantity: Quantity) -> float:
    return quantity.check(name, in_unit(name, value, quantity.unit) if isinstance(value, str) else value)
