"""The estimated parameters, in coordinates where a change of 1 is a large one."""

import math
from dataclasses import dataclass
from typing import Any

from ...cell import Cell
from ...errors import InputError, check_number
from .inputs import Estimate

MAX_AMOUNT = 50.0  # times the shared cell's material, or a share of it


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is its logarithm, or for a parameter that may be zero, its value in typical steps."""

    name: str
    label: str
    owner: int | None  # the one experiment that it belongs to
    step: float | None
    start: float
    low: float
    high: float
    prior: float = 0.0
    prior_sd: float = math.inf
    bounded_by_user: bool = False
    unit: str = ""

    def value(self, coordinate: Any, exp: Any = math.exp) -> Any:
        return coordinate * self.step if self.step else exp(coordinate)

    def derivative(self, coordinate: float) -> float:
        """Of the value, by the coordinate."""
        return self.step or math.exp(coordinate)


def amount(owner: int, owner_name: str) -> Unknown:
    """One experiment's material over that of the shared cell."""
    reach = math.log(MAX_AMOUNT)
    return Unknown("amount", f"the amount of '{owner_name}'", owner, None, 0.0, -reach, reach)


def unknown(estimate: Estimate, cell: Cell, owner: int | None = None, owner_name: str = "") -> Unknown:
    name, quantity = estimate.name, cell.estimable(estimate.name)
    start, (least, most) = cell.starting_value(name), cell.bounds(name)
    for part in ("low", "high", "prior"):
        if getattr(estimate, part) is not None:
            limits = (least, most) if part == "prior" else (-math.inf, math.inf)
            check_number(f"The {part} value of {name}", getattr(estimate, part), *limits)
    low = least if estimate.low is None else max(estimate.low, least)
    high = most if estimate.high is None else min(estimate.high, most)
    if not low < high:
        raise InputError(f"The bounds of {name} leave it no room: its own range is {least:g} to {most:g}.")
    if estimate.prior_sd is not None:
        check_number(f"The prior_sd of {name}", estimate.prior_sd, 1e-9, 1e9)
    elif estimate.prior is not None:
        raise InputError(f"The prior of {name} needs a prior_sd.")
    return Unknown(
        name,
        name if owner is None else f"{name}[{owner_name}]",
        owner,
        quantity.step,
        start=quantity.coordinate(min(max(start, low), high)),
        low=quantity.coordinate(low),
        high=quantity.coordinate(high),
        prior=quantity.coordinate(start if estimate.prior is None else estimate.prior),
        prior_sd=(estimate.prior_sd or math.inf) / (quantity.step or 1),
        bounded_by_user=estimate.low is not None and estimate.high is not None,
        unit=quantity.unit,
    )
