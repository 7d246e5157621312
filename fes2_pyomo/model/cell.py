"""A cell: the parameters of all the parts, checked together."""

import logging
import math
import os
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from ..constants import FARADAY, SECONDS_PER_HOUR
from ..errors import InputError, unknown_name
from ..support.units import difference_in_unit, in_unit
from ..support.validation import validated
from .continuation import EarlierState
from .curve_files import read_curve
from .laboratory import LABORATORY, sizes_from
from .ocv import Ocv
from .part import Part, Quantity
from .parts import (
    arrhenius,
    conversion,
    double_layer,
    electrode,
    electrolyte,
    heat,
    initial_voltage,
    intercalation,
    lithium,
    nucleation,
    particles,
    separator,
    shell,
)

log = logging.getLogger(__name__)

EDGE = 1e-3  # the exchange current vanishes in an empty or a full core, so no run can start there
AMOUNT = Quantity("", 1e-3, 1e3, "This cell's material over the nominal, which multiplies the area", start=1.0)


class Cell(
    # The parts, in the order in which they write their equations.
    particles.MaterialParameters,
    shell.ShellParameters,
    intercalation.IntercalationParameters,
    conversion.ConversionParameters,
    electrode.ElectrodeParameters,
    electrolyte.ElectrolyteParameters,
    separator.SeparatorParameters,
    lithium.LithiumParameters,
    nucleation.NucleationParameters,
    double_layer.DoubleLayerParameters,
    initial_voltage.StartParameters,
    arrhenius.ArrheniusParameters,
    heat.HeatParameters,
):
    """A porous conversion cathode against lithium. Get one from `load_cell`, and change it with `replace`.

    Each parameter is an attribute, as in `cell.thickness`. `fes2 cell` lists them with their units.

    Attributes:
        name: What results call the cell.
        description: Free text.
        sources: Where each parameter's value came from, by its name.
        uncertainties: The standard deviations of values that a fit holds fixed, by name. Each is a number in the
            parameter's unit, or a text such as "2 um" or "5%".
    """

    name: str = ""
    description: str = ""
    sources: dict[str, str] = Field(default_factory=dict, repr=False)
    uncertainties: dict[str, float | str] = Field(default_factory=dict, repr=False)

    # The parameters that no cell file holds: `amount` and an edit's, and the values that were given for them.
    _added: dict[str, Quantity] = PrivateAttr(default_factory=lambda: {"amount": AMOUNT})
    _given: dict[str, float] = PrivateAttr(default_factory=dict)
    # Those of optional parts that a fit or a design varies, so that the model keeps them even at zero.
    _varied: frozenset[str] = PrivateAttr(default=frozenset())
    _earlier: EarlierState | None = PrivateAttr(default=None)  # where one run goes on from another

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Pydantic's own way to a private attribute is slow, and a run reads them hundreds of times."""
            private = object.__getattribute__(self, "__pydantic_private__") if name in _PRIVATE else None
            return private[name] if private else super().__getattr__(name)

    @model_validator(mode="before")
    @classmethod
    def _in_our_units(cls, values: Any) -> Any:
        return {name: as_value(name, given) for name, given in values.items()} if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        for name, quantity in QUANTITIES.items():
            value = getattr(self, name)
            if (value or quantity.start is None) and not quantity.low <= value <= quantity.high:
                quantity.check(name, value)
        self._imply()
        for name in self.sources.keys() - type(self).model_fields.keys():
            raise unknown_name("parameter in sources", name, PARAMETERS)
        for name in self.uncertainties:
            self.uncertainty(name)
        for part in reversed(PARTS):
            part.check(self)
        return self

    def _imply(self) -> None:
        for part in PARTS:
            vars(self).update(part.implied(self))

    def replace(self, **changes: Any) -> "Cell":
        """A copy with some parameters changed, and checked.

        Args:
            **changes: By name: a number in the unit that `fes2 cell` lists, or a text with its own, such as "30 um".
                `diameter` (m), `active_mass` (kg), `loading` (kg/m²) and `particle_radius` (m) set the sizes that
                follow from them. A curve may be the path of a CSV file. A change of `conversion_order` alone keeps
                the exchange current at the initial concentration.
        """
        added = {
            name: self._added[name].check(name, changes.pop(name))
            for name in (self._added.keys() - QUANTITIES) & changes.keys()
        }
        for name in changes.keys() - type(self).model_fields.keys() - LABORATORY.keys():
            raise unknown_name("parameter", name, [*PARAMETERS, *self._added, *LABORATORY])
        if not isinstance(changes.get("sources", {}), dict):
            raise InputError("sources must be a table that gives the source of each parameter.")
        changes = self._with_what_follows({name: as_value(name, given) for name, given in changes.items()})
        changed = [name for name in PARAMETERS if name in changes and changes[name] != getattr(self, name)]
        sources = {**self.sources, **dict.fromkeys(changed, "set by the user"), **changes.get("sources", {})}
        sources = {name: source for name, source in sources.items() if name not in added}
        cell = validated(Cell, {**vars(self), **changes, "sources": sources})
        cell._added, cell._given, cell._varied = self._added, self._given | added, self._varied
        for part in PARTS:
            for name, value in part.implied(cell).items():
                if name in changed and not math.isclose(changes[name], value, rel_tol=1e-6):
                    log.warning("%s stays at %.6g, as %s implies. Set that to none first.", name, value, part.needs[0])
            idle = [name for name in changed if name in part.parameters.model_fields]
            lacking = idle and [name for name in part.needs if not cell.acts(name)]
            if lacking and lacking[0] not in changes:
                state = str(getattr(cell, lacking[0])).lower().removesuffix(".0")
                log.warning("%s is %s in this cell, so changing %s has no effect.", lacking[0], state, ", ".join(idle))
        if cell.conversion_order == self.conversion_order or "conversion_rate_constant" in changes:
            return cell
        rate_constant = conversion.rate_constant_at_order(self, cell.conversion_order, cell.electrolyte_concentration)
        log.warning(
            "conversion_order changes the unit of conversion_rate_constant. The constant is set to %.4g, "
            "so that the exchange current at the initial concentration stays the same.",
            rate_constant,
        )
        return cell.replace(conversion_rate_constant=rate_constant)

    def _with_what_follows(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The sizes that a laboratory's measures give, and the range of lithiation that a new OCV table covers."""
        if isinstance(changes.get("ocv"), dict):
            changes["ocv"] = validated(Ocv, changes["ocv"], "[ocv]")
        if isinstance(changes.get("ocv"), Ocv) and changes["ocv"].lithiation:
            first, last = changes["ocv"].span
            changes = {"min_lithiation": first, "max_lithiation": last} | changes
        measured = {name: changes.pop(name) for name in LABORATORY if name in changes}
        sizes, source = sizes_from(measured, changes, self)
        return changes | sizes | {"sources": dict.fromkeys(sizes, source) | changes.get("sources", {})}

    def with_values(self, values: Mapping[str, float]) -> "Cell":
        """A copy with other values of the model's parameters, which are not checked here.

        Args:
            values: By name, in each parameter's own unit. Beside the cell's own, it takes the parameters that an
                `edit` adds, and `amount`: this cell's material over the nominal. Those are not saved with the cell.
        """
        cell = self.model_copy(update={name: value for name, value in values.items() if name in QUANTITIES})
        cell._given = self._given | {name: value for name, value in values.items() if name not in QUANTITIES}
        cell._varied = self._varied | OPTIONAL.intersection(values)
        cell._imply()
        return cell

    def acts(self, name: str) -> bool:
        """Whether a parameter is set and isn't zero or false, or else is being varied from zero.

        Args:
            name: The parameter's name.
        """
        value = getattr(self, name)
        return bool(value) or (name in self._varied and QUANTITIES[name].start is None)

    @property
    def parts(self) -> list[type[Part]]:
        """The parts of the physics that are switched on in this cell."""
        return [part for part in PARTS if part.is_on(self)]

    @property
    def acting_parameters(self) -> set[str]:
        """The names of the parameters that have an effect in this cell."""
        return {name for part in self.parts if all(map(self.acts, part.needs)) for name in part.parameters.model_fields}

    @property
    def warnings(self) -> list[str]:
        """What you should know before you trust a run of this cell."""
        return [warning for part in PARTS for warning in part.warnings(self)]

    @property
    def model_parameters(self) -> list[str]:
        """The names under `m.parameters`, without an edit's. A part that is off has none, unless they are varied."""
        return list(_model_parameters(tuple(part.title for part in self.parts), self._varied))

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The unit, range and meaning of each numeric parameter, with those of the edit that it was last run with."""
        return QUANTITIES | self._added

    @property
    def edit_values(self) -> dict[str, float]:
        """The values of the parameters that an `edit` added, by name."""
        return {name: self.value(name) for name in self._added if name != "amount" and name not in QUANTITIES}

    def value(self, name: str) -> float:
        """The value of any parameter that `with_values` takes.

        Args:
            name: The parameter's name.
        """
        if name in QUANTITIES:
            return getattr(self, name) or 0.0
        if (earlier := self._earlier) and name in earlier.values:
            return earlier.values[name]
        if name not in self._given and name not in self._added:
            raise unknown_name("parameter", name, self.quantities)
        return self._given[name] if name in self._given else self._added[name].start or 0.0

    def uncertainty(self, name: str) -> float:
        """The standard deviation that `uncertainties` gives a parameter, in its own unit, or else 0.

        Args:
            name: The parameter's name.
        """
        if name not in QUANTITIES:
            raise unknown_name("parameter in uncertainties", name, QUANTITIES)
        given, unit = str(self.uncertainties.get(name, 0)).strip(), QUANTITIES[name].unit
        what, share = f"The uncertainty of {name}", given.endswith("%")
        size = in_unit(what, given, "") if share else difference_in_unit(what, given, unit)
        if not 0 <= size < math.inf:
            raise InputError(f"{what} must be a standard deviation, or a share such as '5%', not {given}.")
        if not share:
            return size
        return math.log1p(size) if name == "psd_mu" else size * abs(self.value(name))  # a share of the radius

    def starting_value(self, name: str) -> float:
        """Where an estimate starts: at the cell's value, or at a typical one for a part that is off.

        Args:
            name: The parameter's name.
        """
        typical = {own: quantity.start for own, quantity in QUANTITIES.items()}
        for part in PARTS:
            typical |= part.starting_values(self)
        return self.value(name) or typical.get(name) or 0.0

    def estimable(self, name: str) -> Quantity:
        """What is known of a parameter that can be estimated. For any other, an error says why it can't.

        Args:
            name: The parameter's name.
        """
        found = {own: quantity for own, quantity in self.quantities.items() if quantity.estimable and own != "amount"}
        if name in QUANTITIES and name in self._added:
            raise InputError(
                f"{name} can't be estimated: the edit takes its value as a number. Use the variable itself there."
            )
        if name in PARAMETERS and name not in found:
            raise InputError(
                f"{name} can't be estimated: it sets the form or the limits of the model. Compare fits that set it "
                f"to each value instead. These can be estimated: {', '.join(found)}."
            )
        if name not in found and name != "amount":
            raise unknown_name("parameter", name, found)
        return self.quantities[name]

    def bounds(self, name: str) -> tuple[float, float]:
        """The values that a numeric parameter may take in this cell.

        Args:
            name: The parameter's name.
        """
        low, high = self.quantities[name].low, self.quantities[name].high
        fullest = self.max_lithiation if self.intercalation else self.initial_lithiation
        if name == "initial_lithiation" and self.intercalation:
            return max(self.min_lithiation, EDGE), min(self.max_lithiation, 1 - EDGE)
        if name == "initial_voltage" and self.intercalation:
            high, low = (float(self.ocv.potential(theta)) for theta in self.bounds("initial_lithiation"))
        if name == "converted_lithium":
            return max(low, self.core_lithium * fullest * 1.01), high
        if name == "core_lithium" and self.conversion:
            return low, min(high, self.converted_lithium / 1.01)
        return low, high

    @property
    def mass_loading(self) -> float:
        """Active mass per area, in kg/m²."""
        return electrode.mass_loading(self)

    @property
    def one_c(self) -> float:
        """The current density of 1C, in A/m²."""
        return self.mass_loading * self.nominal_capacity

    @property
    def theoretical_capacity(self) -> float:
        """The charge from the start until the material can take no more lithium, in mAh/g."""
        full = self.converted_lithium if self.conversion else self.core_lithium * self.max_lithiation
        return (full - self.core_lithium * self.initial_lithiation) * FARADAY / SECONDS_PER_HOUR / self.molar_mass

    @property
    def rest_voltage(self) -> float:
        """The open-circuit voltage at the start, in V."""
        if self.intercalation:
            return self.initial_voltage or float(self.ocv.potential(self.initial_lithiation))
        return self.initial_voltage or float(conversion.equilibrium_potential(self, self, 0.0))

    @property
    def particle_radius(self) -> float:
        """Three times the particles' volume over their area at the start, in m."""
        return 1e-6 * math.exp(self.psd_mu + 2.5 * self.psd_sigma**2)

    @property
    def structure(self) -> tuple[Any, ...]:
        """What shapes the equations. Cells that share it differ only in numbers."""
        choices = tuple(getattr(self, name) for name in PARAMETERS if name not in QUANTITIES)
        earlier = self._earlier and (self._earlier.mesh, *self._earlier.values)
        titles = tuple(part.title for part in self.parts)
        return *choices, titles, _model_parameters(titles, self._varied), earlier

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in PARAMETERS))


PARTS: list[type[Part]] = [
    part for base in Cell.__bases__ for part in Part.__subclasses__() if vars(part).get("parameters") is base
]
# Each parameter's group, in the order in which they are listed.
PARAMETERS = {
    name: part.title
    for part in sorted(PARTS, key=lambda part: part is not electrode.Electrode)
    for name in part.parameters.model_fields
}
QUANTITIES: dict[str, Quantity] = {name: one for name in PARAMETERS for one in Cell.model_fields[name].metadata}
_PRIVATE = frozenset(Cell.__private_attributes__)
OPTIONAL = frozenset(name for part in PARTS if part.optional for name in part.parameters.model_fields)
CURVES = {"ocv": "lithiation", "conversion_table": "extent"}  # and what each gives the voltage against
CHOICES = [name for name in PARAMETERS if name not in QUANTITIES and name not in CURVES]


@cache
def _model_parameters(titles: tuple[str, ...], varied: frozenset[str]) -> tuple[str, ...]:
    acting = varied.union(*(part.parameters.model_fields for part in PARTS if part.title in titles))
    return *(name for name in QUANTITIES if name in acting), "amount"


def as_value(name: str, given: Any) -> Any:
    """A parameter from what a user may write for it: a number with a unit, "none", or the name of a table's file."""
    if isinstance(given, float):
        return given
    if name in QUANTITIES and isinstance(given, bool):
        raise InputError(f"{name} must be a number, not true or false.")
    if name not in PARAMETERS or not isinstance(given, str | os.PathLike):
        return given
    if str(given).strip().lower() == "none":
        return None
    if name in CURVES:
        return read_curve(given, CURVES[name])
    return QUANTITIES[name].in_own_unit(name, str(given)) if name in QUANTITIES else given
