"""Pyomo's components and functions, each imported when it is first called.

The parts are loaded for their parameters too, but a run whose equations are in the cache never writes them, and
importing Pyomo's core would be a fifth of its time. Code that needs a true class, as `isinstance` does, imports Pyomo.
"""

from functools import cache
from importlib import import_module
from typing import Any


def _deferred(name: str, module: str = "pyomo.core") -> Any:
    find = cache(lambda: getattr(import_module(module), name))
    return lambda *arguments, **options: find()(*arguments, **options)


Block, Constraint, Expression, Param = map(_deferred, ("Block", "Constraint", "Expression", "Param"))
RangeSet, Set, Var = map(_deferred, ("RangeSet", "Set", "Var"))
DerivativeVar = _deferred("DerivativeVar", "pyomo.dae")
MinExpression = _deferred("MinExpression", "pyomo.core.expr.numeric_expr")
asinh, exp, log, sinh, sqrt, tanh, value = map(_deferred, ("asinh", "exp", "log", "sinh", "sqrt", "tanh", "value"))
