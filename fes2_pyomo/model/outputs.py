"""What a solution is read through, gathered from the parts: columns, losses, and the events that end a step."""

from functools import reduce
from typing import Any

from .functions import ramp
from .modelling import Block, MinExpression, log, sqrt
from .part import CHARGE, DISCHARGE, Limit, Part
from .parts.electrode import mass_loading

EVENTS = (
    *("voltage", "negated_voltage", "room_to_discharge", "room_to_charge", "room_to_hold"),
    *("current", "negated_current", "charge", "negated_charge", "direction", "negated_direction"),
)
TRICKLE = 1e-6  # of 1C: a hold that draws less than this runs neither way


def events(m: Block, limits: list[Limit], t: float) -> list[Any]:
    """What can end a step, by falling to a threshold, in the order of `EVENTS`."""
    to_discharge, to_charge = (
        reduce(_smaller, [one.room for one in limits if one.direction == way] or [1]) for way in (DISCHARGE, CHARGE)
    )
    # A hold may run either way, and each limit counts only while the current runs towards it.
    flow = m.current[t] / (TRICKLE * m.parameters.nominal_capacity * mass_loading(m.parameters))
    to_hold = _smaller(to_discharge + ramp(1 - flow), to_charge + ramp(1 + flow))
    voltage, level, charge = m.voltage[t], current_level(m.current[t]), m.net_charge[t]
    direction = m.current[t] / sqrt(m.current[t] ** 2 + 1e-30)
    return [voltage, -voltage, to_discharge, to_charge, to_hold, level, -level, charge, -charge, direction, -direction]


def current_level(current: Any) -> Any:
    """The size of a current in A/m², on a scale where an event's precision is a small share of it."""
    return log(current**2 + 1e-30) / 200


def _smaller(a: Any, b: Any) -> Any:
    return MinExpression((a, b))


def columns(parts: list[Part], t: float) -> dict[str, Any]:
    """By name. A list runs along x."""
    return {name: output for part in parts for name, output in part.outputs(t).items()}


def powers(parts: list[Part], t: float) -> dict[str, Any]:
    """In W/m², by the name of the column that shows each over the current. The losses add up, whatever an edit did."""
    m, released, losses = parts[0].m, sum(part.released_power(t) for part in parts), dict[str, Any]()
    for name, loss in (item for part in parts for item in part.losses(t).items()):
        losses[name] = losses.get(name, 0) + loss
    from .parts.edit import EditPart  # it imports Pyomo

    if any(isinstance(part, EditPart) for part in parts):
        losses["unexplained"] = released - sum(losses.values()) - m.current[t] * m.voltage[t]
    return {f"loss_{name}_V": loss for name, loss in losses.items()} | {"equilibrium_V": released}
