"""What a solution is read through, gathered from the parts: columns, losses, and the events that end a step."""

from functools import reduce
from typing import Any

from pyomo.core import Block

from .functions import ramp
from .part import CHARGE, DISCHARGE, Limit, Part
from .parts.edit import EditPart

EVENTS = ("voltage", "negated_voltage", "room_to_discharge", "room_to_charge")


def events(m: Block, limits: list[Limit], t: float) -> list[Any]:
    """What can end a step, by falling to a threshold, in the order of `EVENTS`."""
    rooms = [reduce(_smaller, [one.room for one in limits if one.direction == way]) for way in (DISCHARGE, CHARGE)]
    return [m.voltage[t], -m.voltage[t], *rooms]


def _smaller(a: Any, b: Any) -> Any:
    return a - ramp(a - b)


def columns(parts: list[Part], t: float) -> dict[str, Any]:
    """By name. A list runs along x."""
    return {name: output for part in parts for name, output in part.outputs(t).items()}


def powers(parts: list[Part], t: float) -> dict[str, Any]:
    """In W/m², by the name of the column that shows each over the current. The losses add up, whatever an edit did."""
    m, released, losses = parts[0].m, sum(part.released_power(t) for part in parts), dict[str, Any]()
    for name, loss in (item for part in parts for item in part.losses(t).items()):
        losses[name] = losses.get(name, 0) + loss
    if any(isinstance(part, EditPart) for part in parts):
        losses["unexplained"] = released - sum(losses.values()) - m.current[t] * m.voltage[t]
    return {f"loss_{name}_V": loss for name, loss in losses.items()} | {"equilibrium_V": released}
