"""Turns a GITT record into open-circuit voltages, rate constants, diffusivities and a cell."""

from .analysis import gitt
from .result import Titration

__all__ = ["Titration", "gitt"]
