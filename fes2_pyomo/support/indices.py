"""Where the time stands in the index of a Pyomo component."""

from typing import Any


def index_sets(component: Any) -> list[Any]:
    return list(component.index_set().subsets()) if component.is_indexed() else []


def time_position(block: Any, component: Any) -> int | None:
    axes = index_sets(component)
    place = next((place for place, axis in enumerate(axes) if axis is block.time), None)
    return None if place is None else sum(axis.dimen for axis in axes[:place])
