"""Time, as Radau elements.

pyomo.dae rounds its points to six decimals, which would spoil short elements. So `m.time` counts elements, and
each has its duration in seconds as a fixed variable. One of zero duration carries the states across a jump in current.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.dae.plugins.colloc  # noqa: F401  (registers dae.collocation without the whole of pyomo.environ)
from pyomo.core import Block, Constraint, RangeSet, TransformationFactory, Var
from pyomo.dae import ContinuousSet, DerivativeVar

POINTS_PER_ELEMENT = 3


def add_time(m: Block, durations: Sequence[float]) -> None:
    """`m.time` has the start, and three points in each element."""
    m.time = ContinuousSet(initialize=range(len(durations) + 1))
    TransformationFactory("dae.collocation").apply_to(
        m, wrt=m.time, nfe=len(durations), ncp=POINTS_PER_ELEMENT, scheme="LAGRANGE-RADAU"
    )
    m.elements = RangeSet(0, len(durations) - 1)
    m.duration = Var(m.elements, initialize=dict(enumerate(map(float, durations))), doc="[s]")
    m.duration.fix()


def collocate(m: Block) -> None:
    """Tie each DerivativeVar to its state, as a rate per second: duration × rate = slope of the element's cubic."""
    points, slopes = list(m.time), m.time.get_discretization_info()["adot"]
    position = {t: divmod(index, POINTS_PER_ELEMENT) for index, t in enumerate(points[1:])}

    def equation(rate: DerivativeVar, t: float, *node: int) -> Any:
        if t not in position:
            return Constraint.Skip
        (element, stage), state = position[t], rate.get_state_var()
        own_points = points[POINTS_PER_ELEMENT * element : POINTS_PER_ELEMENT * (element + 1) + 1]
        slope = sum(row[stage + 1] * state[point, *node] for row, point in zip(slopes, own_points, strict=True))
        return m.duration[element] * rate[t, *node] == slope

    for rate in list(m.component_objects(DerivativeVar)):
        collocation = Constraint(rate.index_set(), rule=lambda _, *index, rate=rate: equation(rate, *index))
        m.add_component(f"{rate.local_name}_disc_eq", collocation)
        m.reclassify_component_type(rate, Var)
