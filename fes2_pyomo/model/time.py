"""Time, as Radau elements.

pyomo.dae rounds its points to six decimals, which would spoil short elements. So `m.time` counts elements, and
each has its duration in seconds as a fixed variable. One of zero duration carries the states across a jump in current.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.dae.plugins.colloc  # noqa: F401  (registers dae.collocation without the whole of pyomo.environ)
from pyomo.core import Block, Constraint, RangeSet, TransformationFactory, Var
from pyomo.dae import ContinuousSet, DerivativeVar

from ..support.indices import time_position

POINTS_PER_ELEMENT = 3


def add_time(m: Block, durations: Sequence[float]) -> None:
    """`m.time` has the start, and three points in each element. With no elements, the model is of one instant."""
    m.time = ContinuousSet(initialize=range(max(len(durations), 1) + 1))
    if len(durations):
        TransformationFactory("dae.collocation").apply_to(
            m, wrt=m.time, nfe=len(durations), ncp=POINTS_PER_ELEMENT, scheme="LAGRANGE-RADAU"
        )
    else:
        m.time.remove(1)
    m.elements = RangeSet(0, len(durations) - 1)
    m.duration = Var(m.elements, initialize=dict(enumerate(map(float, durations))), doc="[s]")
    m.duration.fix()


def collocate(m: Block) -> None:
    """Tie each DerivativeVar to its state, as a rate per second: duration × rate = slope of the element's cubic."""
    points, slopes = list(m.time), m.time.get_discretization_info().get("adot")
    position = {t: divmod(index, POINTS_PER_ELEMENT) for index, t in enumerate(points[1:])}

    def equation(rate: DerivativeVar, *index: Any) -> Any:
        place = time_position(m, rate) or 0
        if index[place] not in position:
            return Constraint.Skip
        (element, stage), state = position[index[place]], rate.get_state_var()
        own_points = points[POINTS_PER_ELEMENT * element : POINTS_PER_ELEMENT * (element + 1) + 1]
        values = [state[*index[:place], point, *index[place + 1 :]] for point in own_points]
        return m.duration[element] * rate[index] == sum(
            row[stage + 1] * y for row, y in zip(slopes, values, strict=True)
        )

    for rate in list(m.component_objects(DerivativeVar)):
        if position:
            collocation = Constraint(rate.index_set(), rule=lambda _, *index, rate=rate: equation(rate, *index))
            rate.parent_block().add_component(f"{rate.local_name}_disc_eq", collocation)
        rate.parent_block().reclassify_component_type(rate, Var)
