"""Limits of the model that have a closed form: at equilibrium, and for a reaction spread evenly over x."""

import math
from functools import lru_cache

import numpy as np

from ..constants import FARADAY, GAS_CONSTANT, SECONDS_PER_HOUR
from .cell import Cell
from .ocv import Ocv
from .parts.arrhenius import ENERGIES, SUFFIX
from .parts.conversion import equilibrium_potential

MIN_SALT = 0.02  # of the initial concentration
SLICES = 24


def at_its_temperature(cell: Cell) -> Cell:
    """With each rate as its Arrhenius law gives it there, and so with that as the reference temperature."""
    warming = (1 / cell.reference_temperature - 1 / cell.temperature) / GAS_CONSTANT
    factors = {name.removesuffix(SUFFIX): math.exp(cell.value(name) * warming) for name in ENERGIES if cell.value(name)}
    rates = {name: cell.value(name) * factor for name, factor in factors.items() if cell.value(name)}
    return cell.with_values({**rates, "reference_temperature": cell.temperature}) if rates else cell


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


def loss_at_once(cell: Cell, current: np.ndarray) -> np.ndarray:
    """The part of the voltage jump that isn't the cathode's kinetics, as a current in A/m² is switched on."""
    separator = cell.separator_thickness / (cell.separator_porosity**cell.bruggeman * cell.electrolyte_conductivity)
    lithium = 2 * thermal_voltage(cell) * np.arcsinh(current / (2 * (cell.lithium_exchange_current or math.inf)))
    return current * (cell.series_resistance + electrode_resistance(cell) + separator) + lithium


def salt_loss(cell: Cell, current: float, time: np.ndarray) -> np.ndarray:
    """The voltage lost to the salt's gradient, at each time after a current in A/m² is switched on.

    It sums the modes of diffusion between thin slices, from the lithium to the collector.
    """
    layers = [(cell.separator_thickness, cell.separator_porosity), (cell.thickness, cell.porosity)]
    width, porosity = np.repeat([(size / SLICES, share) for size, share in layers if size], SLICES, axis=0).T
    halves, anions = width / (2 * porosity**cell.bruggeman * cell.electrolyte_diffusivity), 1 - cell.transference_number
    differences = np.diff(np.eye(len(width)), axis=0)
    transport = differences.T / (halves[1:] + halves[:-1]) @ differences
    flux, sources = anions * current / (FARADAY * cell.electrolyte_concentration), np.zeros(len(width))
    sources[-SLICES:] = -flux / SLICES
    if cell.separator_thickness:
        sources[0] = flux
    else:
        transport[0, 0] += 1 / halves[0]  # to the reservoir at c₀
    scale = (width * porosity) ** -0.5
    rates, modes = np.linalg.eigh(scale[:, None] * transport * scale)
    rates = np.maximum(rates, 1e-12 * rates[-1])  # that of a sealed cell's total salt is zero
    salt = 1 + (-np.expm1(-np.outer(time, rates)) / rates * (scale * sources @ modes)) @ modes.T * scale
    logarithm = np.log(np.maximum(salt, MIN_SALT))
    at_lithium = 1.5 * logarithm[:, 0] - 0.5 * logarithm[:, 1] if cell.separator_thickness else 0
    return 2 * anions * thermal_voltage(cell) * (at_lithium - logarithm[:, -SLICES:].mean(axis=1))


def salt_demand(cell: Cell, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the salt that a current in A/m² takes from the collector's side once it is steady, and the seconds
    in which it would use up all the salt in the pores.
    """
    flux = (1 - cell.transference_number) * current / FARADAY / cell.electrolyte_concentration
    diffusivity = cell.porosity**cell.bruggeman * cell.electrolyte_diffusivity
    return flux * cell.thickness / (2 * diffusivity), cell.porosity * cell.thickness / flux


def core_diffusion(cell: Cell) -> tuple[float, float]:
    """Typical of a discharge: −U′ in V, and the chemical diffusivity over R², in 1/s."""
    first, last = cell.initial_lithiation, cell.max_lithiation
    slope = _typical_slope(cell.ocv, first, last)
    non_ideality = 1 if cell.ideal_diffusion else (first + last) / 2 * slope / thermal_voltage(cell)
    return slope, cell.solid_diffusivity * non_ideality / cell.particle_radius**2


@lru_cache(maxsize=16)
def _typical_slope(ocv: Ocv, first: float, last: float) -> float:
    theta = np.linspace(first, last, 8)
    slopes = np.sort(-(ocv.potential(theta + 1e-4) - ocv.potential(theta)) / 1e-4)
    return max(float(slopes[3:5].mean()), 1e-3)


def filling_rate(cell: Cell, current: np.ndarray) -> np.ndarray:
    """dθ/dt of the mean core, in 1/s, if all of a current in A/m² intercalates."""
    return current * cell.molar_mass / (FARADAY * cell.core_lithium * cell.mass_loading)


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


def open_circuit(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """The capacity in mAh/g and the voltage of a discharge so slow that nothing is lost.

    Each reaction has gone as far as the voltage lets it. A particle that converts gives up its core.
    """
    theta = np.linspace(cell.initial_lithiation, cell.max_lithiation, 401)[: None if cell.intercalation else 1]
    extent = np.linspace(0, 1, 401 if cell.conversion_table else 2)[: None if cell.conversion else 1]
    in_core, converting = cell.ocv.potential(theta), equilibrium_potential(cell, cell, extent)
    filling = np.array([theta, np.interp(-in_core, -converting, extent), in_core])
    growing = np.array([np.interp(-converting, -in_core, theta), extent, converting])
    filled, converted, voltage = np.hstack([filling] * cell.intercalation + [growing] * cell.conversion)
    lithium = cell.core_lithium * filled * (1 - converted) + cell.converted_lithium * converted
    capacity = (lithium - cell.core_lithium * theta[0]) * FARADAY / SECONDS_PER_HOUR / cell.molar_mass
    order = np.argsort(-voltage, kind="stable")
    order = order[: capacity[order].argmax() + 1]
    return capacity[order], voltage[order]
