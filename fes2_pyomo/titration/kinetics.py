"""The exchange current from the voltage jump."""

import numpy as np

from ..cell import Cell
from ..constants import FARADAY
from .losses import thermal_voltage


def exchange_current(cell: Cell, current: np.ndarray, overpotential: np.ndarray) -> np.ndarray:
    """i₀ in A/m² of particle surface, from i = 2 i₀ a L sinh(Fη/2RT)."""
    surface = 3 * (1 - cell.porosity) / cell.particle_radius * cell.thickness
    return np.abs(current) / (2 * surface * np.sinh(overpotential / (2 * thermal_voltage(cell))))


def rate_constant(cell: Cell, exchange: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """k from i₀ = F k C_max √(θ(1−θ)c)."""
    sites = cell.core_lithium * cell.density / cell.molar_mass
    return exchange / (FARADAY * sites * np.sqrt(theta * (1 - theta) * cell.electrolyte_concentration))
