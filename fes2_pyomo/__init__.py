"""Simulate, fit and design experiments on conversion cathodes with one Pyomo model."""

import importlib

import lazy_loader

from .support import startup

# Importing the plugins registers our solvers with Pyomo.
startup.after_import("pyomo.opt", lambda: importlib.import_module(f"{__name__}.solvers.plugins"))

# The public names stand in __init__.pyi, where editors see them. Each loads on first use, which keeps --help fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
