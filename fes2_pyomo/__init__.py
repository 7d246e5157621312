"""Simulate, fit and design experiments on conversion cathodes with one Pyomo model."""

import lazy_loader

from .solvers import plugins  # noqa: F401  (registers our solvers with Pyomo)

# The public names stand in __init__.pyi, where editors see them. Each loads on first use, which keeps --help fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
