"""Runs a protocol on a cell, with error control in time, x and r."""

from .result import Simulation
from .runs import build_model, simulate

__all__ = ["Simulation", "build_model", "simulate"]
