"""How the particles' sizes change as they convert, from the model's own expressions."""

import math

import numpy as np
import pandas as pd
from pyomo.core import ConcreteModel, Param, RangeSet, Set, value
from scipy.stats import lognorm

from ..cell import Cell
from ..model.assembly import add_parameters
from ..model.parts.particles import add_sizes

EVEN_POINTS, LOGARITHMIC_POINTS = 40, 80
SPREADS = 3.5  # standard deviations of ln R, below the median by number and above that by volume


def size_table(cell: Cell) -> pd.DataFrame:
    """A row for each radius: how common it is, and the state when the shell has just consumed particles that large."""
    mu, sigma = cell.psd_mu, cell.psd_sigma
    logarithms = np.linspace(mu - SPREADS * sigma, mu + 3 * sigma**2 + SPREADS * sigma, LOGARITHMIC_POINTS)
    radii = np.union1d(np.linspace(0, math.exp(mu), EVEN_POINTS), np.exp(logarithms))
    m = ConcreteModel()
    m.time, m.x = Set(initialize=[0]), RangeSet(0, len(radii) - 1)
    m.shell = Param(m.time, m.x, initialize=lambda m, t, x: float(radii[x]))
    add_parameters(m, cell, {})
    add_sizes(m, lognormal=True)
    core, radius, area = (
        np.array([value(quantity[0, x]) for x in m.x])
        for quantity in (m.core_fraction, m.particle_radius, m.specific_area)
    )
    return pd.DataFrame(
        {
            "radius_um": radii,
            "probability_density_per_um": lognorm.pdf(radii, sigma, scale=math.exp(mu)),
            "conversion_extent": (1 - core).clip(0),
            "effective_radius_um": radius,
            "specific_area_per_m": area,
        }
    )
