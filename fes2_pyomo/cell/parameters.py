"""The parameters of a cell, with their units, bounds and meanings."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from ..errors import InputError, unknown_name
from ..support.validation import Settings, validated
from .ocv import Ocv

log = logging.getLogger(__name__)

EDGE = 1e-3  # the exchange current vanishes in an empty or a full core, so no run can start there


@dataclass(frozen=True)
class Quantity:
    """What a numeric parameter means, and how it is estimated."""

    group: str
    unit: str
    low: float
    high: float
    description: str
    step: float | None = None  # a typical change, for one that may be zero; the others vary by their logarithm
    estimable: bool = True


_electrode, _material, _intercalation, _conversion, _electrolyte = (
    partial(Quantity, group) for group in ("Electrode", "Material", "Intercalation", "Conversion", "Electrolyte")
)

AMOUNT = _electrode("", 1e-3, 1e3, "This cell's material over the nominal, which multiplies the area")


def mass_loading(p: Any) -> Any:
    """In kg/m², of a cell or of the model's parameters."""
    return (1 - p.porosity) * p.thickness * p.density


def _choice(group: str, description: str) -> Any:
    return Field(title=group, description=description)


@lru_cache(maxsize=16)
def _first_rise(ocv: Ocv, low: float, high: float) -> float | None:
    theta = np.linspace(low, high, 200)
    return next(iter(theta[1:][np.diff(ocv.potential(theta)) >= 0]), None)


class Cell(Settings):
    """A porous conversion cathode against ideal lithium. Get one from `load_cell`, and change it with `replace`."""

    name: str = ""
    description: str = ""

    thickness: Annotated[float, _electrode("m", 1e-7, 5e-3, "Thickness of the cathode")]
    area: Annotated[float, _electrode("m²", 1e-9, 1e3, "Face area, which turns currents in A into densities")]
    porosity: Annotated[float, _electrode("", 0.01, 0.99, "Electrolyte's share of the volume")]
    bruggeman: Annotated[float, _electrode("", 1, 6, "Exponent of the volume share in effective transport")]
    binder_fraction: Annotated[float, _electrode("", 0, 0.99, "Binder's share of the solid, for conduction only", 0.2)]
    binder_conductivity: Annotated[float, _electrode("S/m", 1e-9, 1e7, "Conductivity of the carbon and binder")]
    temperature: Annotated[float, _electrode("K", 150, 1000, "Temperature, which enters through RT/F only")]
    series_resistance: Annotated[float, _electrode("Ω·m²", 0, 10, "Resistance outside the cathode", 1e-3)]
    cutoff_voltage: Annotated[float, _electrode("V", -1, 6, "Voltage that ends a discharge", estimable=False)]

    density: Annotated[float, _material("kg/m³", 100, 25_000, "Density of the active material")]
    molar_mass: Annotated[float, _material("kg/mol", 1e-3, 2, "Mass of one formula unit")]
    nominal_capacity: Annotated[float, _material("mAh/g", 1, 10_000, "Capacity that defines 1C", estimable=False)]
    active_conductivity: Annotated[float, _material("S/m", 1e-14, 1e7, "Conductivity of the core")]
    particles: Literal["lognormal", "monodisperse"] = _choice("Material", "lognormal, or monodisperse at 3V/A of it")
    psd_mu: Annotated[float, _material("ln µm", -7, 6, "Mean of the logarithm of the radius", 1.0)]
    psd_sigma: Annotated[float, _material("", 0.01, 2, "Standard deviation of the logarithm of the radius")]

    intercalation: bool = _choice("Intercalation", "Whether the core stores lithium")
    ideal_diffusion: bool = _choice("Intercalation", "Fick's law in the core, in place of flux down the OCV's gradient")
    core_lithium: Annotated[float, _intercalation("", 0.01, 20, "Lithium per formula unit in a full core")]
    solid_diffusivity: Annotated[float, _intercalation("m²/s", 1e-26, 1e-8, "Diffusivity of lithium in the core")]
    intercalation_rate_constant: Annotated[float, _intercalation("m^2.5/mol^0.5/s", 1e-18, 1e-5, "Rate constant")]
    initial_lithiation: Annotated[float, _intercalation("", 0, 1, "Filled share θ of the core at the start", 0.1)]
    min_lithiation: Annotated[float, _intercalation("", 0, 1, "θ of an empty core", estimable=False)]
    max_lithiation: Annotated[float, _intercalation("", 0, 1, "θ of a full core", estimable=False)]

    conversion: bool = _choice("Conversion", "Whether the core converts into a shell")
    reversible_conversion: bool = _choice("Conversion", "Whether charging shrinks the shell (beyond the paper)")
    converted_lithium: Annotated[float, _conversion("", 0.01, 40, "Lithium per formula unit once converted")]
    conversion_potential: Annotated[float, _conversion("V", 0, 6, "Equilibrium potential", 0.2)]
    conversion_slope: Annotated[float, _conversion("V", 0, 3, "Fall of that potential over the conversion", 0.2)] = 0.0
    conversion_rate_constant: Annotated[float, _conversion("mol/m²/s per (mol/m³)^order", 1e-26, 1, "Rate constant")]
    conversion_order: Annotated[float, _conversion("", 0, 4, "Order in the salt concentration", estimable=False)]
    shell_conductivity: Annotated[float, _conversion("S/m", 1e-14, 1e7, "Electronic conductivity of the shell")]
    shell_diffusivity: Annotated[float, _conversion("m²/s", 1e-22, 1e-2, "Diffusivity of salt in the shell")]

    electrolyte_concentration: Annotated[float, _electrolyte("mol/m³", 10, 20_000, "Salt concentration at the start")]
    electrolyte_diffusivity: Annotated[float, _electrolyte("m²/s", 1e-15, 1e-5, "Diffusivity of the salt")]
    electrolyte_conductivity: Annotated[float, _electrolyte("S/m", 1e-5, 1e4, "Ionic conductivity")]
    transference_number: Annotated[float, _electrolyte("", 0, 1, "Lithium's share of the ionic current", 0.2)]

    ocv: Ocv
    sources: dict[str, str] = Field(default_factory=dict, repr=False)
    _unlisted: dict[str, float] = PrivateAttr(default={"amount": 1.0})  # parameters of the model that no file holds

    @field_validator("particles", mode="before")
    @classmethod
    def _in_any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word

    @model_validator(mode="before")
    @classmethod
    def _numbers_are_not_switches(cls, values: Any) -> Any:
        for name in QUANTITIES:
            if isinstance(values, dict) and isinstance(values.get(name), bool):
                raise ValueError(f"{name} must be a number, not true or false.")
        return values

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        for name, quantity in QUANTITIES.items():
            if not quantity.low <= getattr(self, name) <= quantity.high:
                limits = f"{quantity.low:g} to {quantity.high:g} {quantity.unit}".strip()
                raise ValueError(f"{name} = {getattr(self, name):g} is out of its range, {limits}.")
        for name in self.sources.keys() - type(self).model_fields.keys():
            raise unknown_name("parameter in sources", name, PARAMETERS)
        if not (self.intercalation or self.conversion):
            raise ValueError("intercalation and conversion are both false, so nothing can carry the current.")
        fullest = self.max_lithiation if self.intercalation else self.initial_lithiation
        if self.conversion and self.converted_lithium <= self.core_lithium * fullest:
            raise ValueError(
                f"converted_lithium = {self.converted_lithium:g} must exceed the {self.core_lithium * fullest:g} "
                "that the core can hold by core_lithium."
            )
        if self.intercalation:
            self._check_lithiation_range()
        return self

    def _check_lithiation_range(self) -> None:
        if self.min_lithiation >= self.max_lithiation:
            raise ValueError("min_lithiation must be below max_lithiation.")
        first, last = self.ocv.span
        if self.min_lithiation < first or self.max_lithiation > last:
            raise ValueError(f"min_lithiation and max_lithiation must lie within the OCV table, {first:g} to {last:g}.")
        low, high = self.bounds("initial_lithiation")
        if not low <= self.initial_lithiation <= high:
            raise ValueError(f"initial_lithiation = {self.initial_lithiation:g} must lie from {low:g} to {high:g}.")
        if self.ocv.polynomial and (rise := _first_rise(self.ocv, self.min_lithiation, self.max_lithiation)):
            raise ValueError(
                f"The OCV polynomial must fall as the core fills, but doesn't at lithiation {rise:.3f}. "
                "Check ocv, or narrow min_lithiation and max_lithiation."
            )

    def replace(self, **changes: Any) -> "Cell":
        """A copy with some parameters changed. Changing `conversion_order` alone keeps the exchange current at c₀."""
        for name in changes.keys() - type(self).model_fields.keys():
            raise unknown_name("parameter", name, PARAMETERS)
        if not isinstance(changes.get("sources", {}), dict):
            raise InputError("sources must be a table that gives the source of each parameter.")
        changed = [name for name in PARAMETERS if name in changes and changes[name] != getattr(self, name)]
        sources = {**self.sources, **dict.fromkeys(changed, "set by the user"), **changes.get("sources", {})}
        cell = validated(Cell, {**dict(self), **changes, "sources": sources})
        cell._unlisted = self._unlisted
        for switch, governed in _GOVERNED.items():
            idle = [name for name in changed if name in governed]
            if idle and not getattr(cell, switch) and switch not in changes:
                log.warning("%s is false in this cell, so changing %s has no effect.", switch, ", ".join(idle))
        if cell.conversion_order == self.conversion_order or "conversion_rate_constant" in changes:
            return cell
        change_of_unit = cell.electrolyte_concentration ** (self.conversion_order - cell.conversion_order)
        rate_constant = self.conversion_rate_constant * change_of_unit
        log.warning(
            "conversion_order changes the unit of conversion_rate_constant. It is now %.4g, "
            "which keeps the exchange current at the initial concentration.",
            rate_constant,
        )
        return cell.replace(conversion_rate_constant=rate_constant)

    def with_values(self, values: Mapping[str, float]) -> "Cell":
        """A copy with other values of the model's parameters, which are not checked.

        Args:
            values: By name, in each parameter's own unit. Beside the cell's own, it takes `amount`: this cell's
                material over the nominal, which multiplies the area and is not saved.
        """
        cell = self.model_copy(update={name: value for name, value in values.items() if name in QUANTITIES})
        cell._unlisted = self._unlisted | {name: value for name, value in values.items() if name not in QUANTITIES}
        return cell

    def value(self, name: str, default: float | None = None) -> float:
        """The value of any parameter that `with_values` takes.

        Args:
            name: The parameter's name.
            default: What to return for a name that this cell doesn't know, in place of an error.
        """
        found = getattr(self, name) if name in QUANTITIES else self._unlisted.get(name, default)
        if found is None:
            raise unknown_name("parameter", name, [*QUANTITIES, *self._unlisted])
        return found

    def bounds(self, name: str) -> tuple[float, float]:
        """The values that a numeric parameter may take in this cell."""
        quantity = AMOUNT if name == "amount" else QUANTITIES[name]
        low, high = quantity.low, quantity.high
        if name == "initial_lithiation" and self.intercalation:
            return max(self.min_lithiation, EDGE), min(self.max_lithiation, 1 - EDGE)
        if name == "converted_lithium":
            return max(low, self.core_lithium * self.max_lithiation * 1.01), high
        if name == "core_lithium" and self.conversion:
            return low, min(high, self.converted_lithium / 1.01)
        return low, high

    @property
    def mass_loading(self) -> float:
        """Active mass per area, in kg/m²."""
        return mass_loading(self)

    @property
    def particle_radius(self) -> float:
        """Three times the particles' volume over their area at the start, in m."""
        return 1e-6 * math.exp(self.psd_mu + 2.5 * self.psd_sigma**2)

    @property
    def structure(self) -> tuple[Any, ...]:
        """What shapes the equations. Cells that share it differ only in numbers."""
        return (*(getattr(self, name) for name in CHOICES), self.ocv)

    def __hash__(self) -> int:
        return hash((self.structure, *(getattr(self, name) for name in QUANTITIES)))


QUANTITIES: dict[str, Quantity] = {
    name: field.metadata[0] for name, field in Cell.model_fields.items() if field.annotation is float
}
CHOICES = [name for name, field in Cell.model_fields.items() if field.title]
_GOVERNED = {
    "intercalation": {
        *("ideal_diffusion", "solid_diffusivity", "intercalation_rate_constant"),
        *("min_lithiation", "max_lithiation", "ocv"),
    },
    "conversion": {"reversible_conversion", *(name for name, one in QUANTITIES.items() if one.group == "Conversion")},
}
PARAMETERS = [name for name in Cell.model_fields if name not in ("name", "description", "sources")]
