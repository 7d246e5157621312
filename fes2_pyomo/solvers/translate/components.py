"""Which of Pyomo's components our solvers follow, and the number that a constant one holds."""

from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, value
from pyomo.core.base.component import ActiveComponent
from pyomo.dae import DerivativeVar

from ...errors import InputError

_FOLLOWED = Block, Constraint, Objective, Suffix
_ADVICE = {
    "Arc": "Apply the transformation network.expand_arcs first.",
    "Complementarity": "Apply a transformation such as mpec.simple_nonlinear first.",
    "DerivativeVar": "Discretise it first, with a transformation such as dae.collocation.",
}


def refuse_unfollowed(model: Block) -> None:
    """To leave out a disjunction, say, would be to solve another problem and call it solved."""
    for kind in sorted(model.collect_ctypes(active=True), key=str):
        if kind is DerivativeVar or (issubclass(kind, ActiveComponent) and kind not in _FOLLOWED):
            for member in model.component_data_objects(kind, active=True):
                advice = _ADVICE.get(kind.__name__, "Deactivate it, or write it as smooth constraints.")
                raise InputError(f"This solver can't follow the {kind.__name__} '{member.name}'. {advice}")


def number_in(constant: Any) -> float:
    try:
        return float(value(constant, exception=False))
    except (TypeError, ArithmeticError):
        raise InputError(f"{constant} has no value, or none that is a real number.") from None
