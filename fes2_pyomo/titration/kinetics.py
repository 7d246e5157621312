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


def overpotential_at(cell: Cell, theta: np.ndarray, first_theta: float, first_overpotential: float) -> np.ndarray:
    """The overpotential follows the exchange current as the surface fills or empties."""
    theta, scale = np.clip(theta, 1e-3, 1 - 1e-3), 2 * thermal_voltage(cell)
    slowing = np.sqrt(first_theta * (1 - first_theta) / (theta * (1 - theta)))
    return scale * np.arcsinh(np.sinh(first_overpotential / scale) * slowing)
