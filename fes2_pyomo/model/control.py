"""The control equation, which fixes the current under any load, and the charge that has passed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.core import Block, Set, Var
from pyomo.dae import DerivativeVar

from ..cell.parameters import mass_loading
from ..constants import SECONDS_PER_HOUR

HOLD_CONDUCTANCE = 10.0  # S/m²: it only scales the equation, and the path from another load to a held voltage


class Control(NamedTuple):
    """What the cycler sets, positive on discharge. All zero is a rest, and the way from one to another is straight."""

    current_density: Any = 0.0  # A/m²
    amperes: Any = 0.0
    specific_current: Any = 0.0  # A/kg
    watts: Any = 0.0
    siemens: Any = 0.0  # of a resistor
    hold: Any = 0.0  # 1 where the voltage is set
    volts: Any = 0.0

    def set_current(self, p: Any) -> Any:
        """In A/m² of a nominal cell. `p` is a cell, or the model's parameters."""
        return self.current_density + self.amperes / p.area + self.specific_current * mass_loading(p)

    @property
    def is_current(self) -> Any:
        return (self.watts == 0) & (self.siemens == 0) & (self.hold == 0)


def add_control(m: Block, controls: Sequence[Sequence[float]]) -> None:
    """`controls` has a row for each point of `m.time`."""
    p = m.parameters
    m.control_names = Set(initialize=Control._fields)
    m.control = Var(m.time, m.control_names)
    for t, row in zip(m.time, controls, strict=True):
        for name, number in zip(Control._fields, row, strict=True):
            m.control[t, name].fix(number)

    @m.Constraint(m.time)
    def control_equation(m: Block, t: float) -> Any:
        """The set values refer to the nominal cell, and this one has `amount` times its area."""
        load, voltage = Control(*(m.control[t, name] for name in Control._fields)), m.voltage[t]
        drawn = load.set_current(p) + (load.watts / voltage + load.siemens * voltage) / p.area
        return (1 - load.hold) * p.amount * m.current[t] == drawn + HOLD_CONDUCTANCE * (
            load.hold * voltage - load.volts
        )

    m.charge_rate = DerivativeVar(m.charge, wrt=m.time, initialize=0)

    @m.Constraint(m.time)
    def charge_passed(m: Block, t: float) -> Any:
        return m.charge_rate[t] == m.current[t] / SECONDS_PER_HOUR

    @m.Constraint()
    def initial_charge(m: Block) -> Any:
        return m.charge[0] == 0


def fix_current(m: Block) -> None:
    """Let the current stand as it is, in place of the control equation, so that a user can change it or free it."""
    m.control_equation.deactivate()
    m.current.fix()
