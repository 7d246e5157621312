"""The control equation, which fixes the current under any load, and the charge and time that have passed."""

from typing import Any, NamedTuple

from ..constants import SECONDS_PER_HOUR
from .modelling import Block, Constraint, Set, Var
from .part import Part
from .parts.electrode import mass_loading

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


class Cycler(Part):
    """`m.control` holds what it sets at each time."""

    def add_unknowns(self) -> None:
        m = self.m
        m.control_names = Set(initialize=Control._fields)
        m.control = Var(m.time, m.control_names, initialize=0.0)
        m.control.fix()
        self.unknown("current", (), 0, (0, 1), "i, positive on discharge [A/m²]")
        self.unknown("net_charge", (), 0, (0, 1), "∫ i dt [Ah/m²]", state=True)
        self.unknown("elapsed_seconds", (), 0, (0, 1), "The time since the start [s]", state=True)

    def add_equations(self) -> None:
        m, p = self.m, self.p

        @m.Constraint(m.time)
        def control_equation(m: Block, t: float) -> Any:
            """The set values refer to the nominal cell, and this one has `amount` times its area."""
            load, voltage = Control(*(m.control[t, name] for name in Control._fields)), m.voltage[t]
            drawn = load.set_current(p) + (load.watts / voltage + load.siemens * voltage) / p.area
            held = HOLD_CONDUCTANCE * (load.hold * voltage - load.volts)
            return (1 - load.hold) * p.amount * m.current[t] == drawn + held

        m.charge_counter = Constraint(m.time, rule=lambda m, t: m.net_charge_rate[t] == m.current[t] / SECONDS_PER_HOUR)
        m.cycler_clock = Constraint(m.time, rule=lambda m, t: m.elapsed_seconds_rate[t] == 1)
        m.initial_net_charge = Constraint(expr=m.net_charge[0] == 0)
        m.initial_elapsed_seconds = Constraint(expr=m.elapsed_seconds[0] == 0)


def fix_current(m: Block) -> None:
    """Let the current stand as it is, in place of the control equation, so that a user can change it or free it."""
    m.control_equation.deactivate()
    m.current.fix()
