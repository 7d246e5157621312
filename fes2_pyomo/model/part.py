"""What a part of the physics is: its parameters, unknowns, equations, outputs, losses and ending events."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import Field

from ..constants import FARADAY, MICRO
from ..errors import InputError
from ..support.units import in_unit
from ..support.validation import Settings
from .mesh import Mesh
from .modelling import Block, DerivativeVar, Expression, Param, Var

if TYPE_CHECKING:
    from .cell import Cell

DISCHARGE, CHARGE = 1, -1

Edit = Callable[[Block], Any]  # a user's function that changes the model


@dataclass(frozen=True)
class Quantity:
    """What a numeric parameter means, and how it is estimated."""

    unit: str
    low: float
    high: float
    description: str
    step: float | None = None  # a typical change, for one that may be zero; the others vary by their logarithm
    estimable: bool = True
    start: float | None = None  # for one that the cell leaves unset or at zero: the value to start from

    def coordinate(self, value: float) -> float:
        """The value on the scale that a fit uses, where a change of 1 is a large one."""
        return value / self.step if self.step else math.log(value)

    def value_at(self, coordinate: float) -> float:
        return coordinate * self.step if self.step else math.exp(coordinate)

    def in_own_unit(self, name: str, given: Any) -> Any:
        """A text such as "30 um" as a number. Anything else is left as it is."""
        return in_unit(name, given, self.unit) if isinstance(given, str) else given

    def check(self, name: str, given: Any) -> float:
        """The number that was given, if it is in range."""
        value = self.in_own_unit(name, given)
        if isinstance(value, bool) or not isinstance(value, (float, Real)):
            raise InputError(f"{name} must be a number, not {value!r:.60}.")
        if not self.low <= float(value) <= self.high:
            limits = f"{self.low:g} to {self.high:g} {self.unit}".strip()
            raise InputError(f"{name} = {float(value):g} is out of its range, {limits}.")
        return float(value)


def choice(description: str, **default: Any) -> Any:
    """A parameter that shapes the equations."""
    return Field(description=description, **default)


class Limit(NamedTuple):
    """It ends a discharge or a charge when its `room` falls to zero. The `reason` may hold fields of `{cell}`."""

    direction: int
    room: Any
    reason: str


class Part:
    """Writes itself on a Pyomo block. All parts add their unknowns first, and then their equations, in order.

    A part acts on an earlier one by changing its named expressions, just as a user's edit can.
    """

    title: ClassVar[str]  # of its parameters, where they are listed
    parameters: ClassVar[type[Settings]]  # a base of Cell
    needs: ClassVar[tuple[str, ...]] = ()  # its other parameters have no effect unless these are set
    optional: ClassVar[bool] = False  # whether it is then left out of the model
    companions: ClassVar[tuple[str, ...]] = ()  # what a fit must estimate beside the parameter that switches it on

    def __init__(self, m: Block, cell: "Cell", mesh: Mesh, parts: Sequence["Part"] = ()) -> None:
        self.m, self.p, self.cell, self.mesh, self.parts = m, m.parameters, cell, mesh, parts

    @classmethod
    def is_on(cls, cell: "Cell") -> bool:
        return not cls.optional or all(map(cell.acts, cls.needs))

    @classmethod
    def trials(cls, cells: Sequence["Cell"]) -> list[list[str]]:
        """While it is off: each set of parameters to estimate, to see whether it would improve a fit of these cells."""
        return [[cls.needs[-1], *cls.companions]] if cls.needs and all(map(cells[0].acts, cls.needs[:-1])) else []

    @staticmethod
    def implied(cell: "Cell") -> dict[str, float]:
        """The values of other parameters that follow from its own."""
        return {}

    @staticmethod
    def starting_values(cell: "Cell") -> dict[str, float]:
        """Where a fit starts the parameters that the cell leaves unset, if that depends on the cell."""
        return {}

    @classmethod
    def warnings(cls, cell: "Cell") -> list[str]:
        """What a user should know before trusting a run, whether this part is on or off."""
        return []

    @staticmethod
    def check(cell: "Cell") -> None:
        """Raise a ValueError for values that are each in range, but impossible together."""

    def add_unknowns(self) -> None:
        """And the expressions that depend on them alone."""

    def add_equations(self) -> None:
        """As many as it has unknowns."""

    def outputs(self, t: float) -> dict[str, Any]:
        """Columns of the time series, by name. A list runs along x, and is a column of the profiles."""
        return {}

    def released_power(self, t: float) -> Any:
        """What it would give at equilibrium, in W/m². Over all parts, this less the losses is i·V."""
        return 0

    def losses(self, t: float) -> dict[str, Any]:
        """In W/m², by name. Those of several parts that share a name are added."""
        return {}

    def limits(self, t: float) -> list[Limit]:
        return []

    def unknown(
        self,
        name: str,
        axes: tuple[Any, ...],
        guess: float,
        scale: Any,
        doc: str,
        *,
        state: bool = False,
        on: bool = True,
    ) -> None:
        """A `state` also gets NAME_rate. One that is not `on` stands as zero, so that every equation reads the same.

        `scale` is a weight and a size: an error e in y counts as weight · e / max(|y|, size) volts.
        """
        m = self.m
        component = Var(m.time, *axes, initialize=guess, doc=doc) if on else Param(m.time, *axes, default=0)
        m.add_component(name, component)
        m.error_scale.set_value(component, scale, expand=False)
        if state and on:
            m.add_component(f"{name}_rate", DerivativeVar(component, wrt=m.time, initialize=0))

    def follow_temperature(self, *names: str) -> Any:
        """Give `m.at_temperature` these parameters at each time, for a law to scale. Returns that block."""
        m = self.m
        for name in names:
            m.at_temperature.add_component(
                name, Expression(m.time, initialize=dict.fromkeys(m.time, self.p.component(name)))
            )
        return m.at_temperature

    def along_x(self, component: Any, t: float) -> list[Any]:
        return profile(component, self.m.x, t)

    def mean(self, component: Any, t: float) -> Any:
        """Over x."""
        return self.mesh.electrode.mean(self.along_x(component, t))

    def volumetric_current(self, flux: Any, t: float) -> list[Any]:
        """−aFj along x, in A/m³."""
        return [-self.m.specific_area[t, x] * FARADAY * flux[t, x] * MICRO for x in self.m.x]

    def power(self, flux: Any, t: float, volts: Sequence[Any]) -> Any:
        """In W/m². Each drop along x is weighted by the current that suffers it, so the losses add up."""
        currents = zip(self.volumetric_current(flux, t), volts, strict=True)
        return self.p.thickness * self.mesh.electrode.mean([current * drop for current, drop in currents])


def profile(component: Any, nodes: Any, *index: Any) -> list[Any]:
    """A component along its last axis."""
    return [component[(*index, node)] for node in nodes]
