"""Simulate, fit and design experiments on conversion cathodes with one Pyomo model."""

import lazy_loader

from .support import startup

startup.import_after("pyomo.opt", f"{__name__}.solvers.plugins")  # which registers our solvers with Pyomo

# The public names stand in __init__.pyi, where editors see them. Each loads on first use, which keeps --help fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
