"""The parts of a pulse's overpotential that arise outside the particles, for a reaction spread evenly over x."""

import math

import numpy as np

from ..cell import Cell
from ..constants import FARADAY, GAS_CONSTANT

MIN_SALT = 0.02  # of the initial concentration


def thermal_voltage(cell: Cell) -> float:
    return GAS_CONSTANT * cell.temperature / FARADAY


def electrode_resistance(cell: Cell) -> float:
    """Of the solid and the liquid, in Ω·m²: the limit of Newman and Tobias's solution for slow kinetics."""
    binder, core, share = cell.binder_conductivity, cell.active_conductivity, cell.binder_fraction
    # Bruggeman's effective medium of two phases is a quadratic.
    middle = (3 * share - 1) * binder + (2 - 3 * share) * core
    root = math.sqrt(middle**2 + 8 * binder * core)
    mixed = (middle + root) / 4 if middle > 0 else 2 * binder * core / (root - middle)
    solid = (1 - cell.porosity) ** cell.bruggeman * mixed
    liquid = cell.porosity**cell.bruggeman * cell.electrolyte_conductivity
    return cell.thickness / 3 * (1 / solid + 1 / liquid)


def salt_loss(cell: Cell, current: float, time: np.ndarray) -> np.ndarray:
    """The voltage lost to the salt's gradient, at each time after a current in A/m² is switched on."""
    diffusivity = cell.porosity**cell.bruggeman * cell.electrolyte_diffusivity
    anions = 1 - cell.transference_number
    depletion = anions * current * cell.thickness / (FARADAY * diffusivity * cell.electrolyte_concentration)
    waves, x = (np.arange(12) + 0.5) * np.pi, (np.arange(16) + 0.5) / 16
    growth = -np.expm1(-np.outer(time, waves**2) * diffusivity / (cell.porosity * cell.thickness**2))
    salt = 1 - depletion * (growth * 2 / waves**3) @ np.sin(np.outer(waves, x))
    return -2 * anions * thermal_voltage(cell) * np.log(np.maximum(salt, MIN_SALT)).mean(axis=1)
